package chain

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"

	"github.com/canvasd/canvasd/internal/vectors"
)

func TestTheInterfaceIsAMPs(t *testing.T) {
	type byContract map[string]map[string]vectors.Hex
	file := vectors.Load[struct {
		Selectors, Topics byContract
		Errors            map[string]vectors.Hex
		Returns           []struct {
			Function string
			Data     vectors.Hex
		}
	}](t, "amp/abi.json")
	parsed, err := abi.JSON(strings.NewReader(contractsABI))
	if err != nil {
		t.Fatal(err)
	}
	expect := func(known byContract, signature string, id []byte) {
		for _, ids := range known {
			if bytes.Equal(ids[signature], id) {
				return
			}
		}
		t.Errorf("AMP has no %s", signature)
	}
	for _, method := range parsed.Methods {
		expect(file.Selectors, method.Sig, method.ID)
	}
	for _, event := range parsed.Events {
		expect(file.Topics, event.Sig, event.ID[:])
	}
	for _, known := range parsed.Errors {
		expect(byContract{"": file.Errors}, known.Sig, known.ID[:4])
	}
	for _, returned := range file.Returns {
		name, _, _ := strings.Cut(returned.Function, "(")
		if method, ok := parsed.Methods[name]; ok {
			values, err := method.Outputs.Unpack(returned.Data)
			if again, _ := method.Outputs.Pack(values...); err != nil || !bytes.Equal(again, returned.Data) {
				t.Errorf("%s returns other fields: %v", name, err)
			}
		}
	}
}
