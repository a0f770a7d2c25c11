package evidence

import (
	"bytes"
	"testing"

	"github.com/ethereum/go-ethereum/common/hexutil"
)

func FuzzRead(f *testing.F) {
	var seed bytes.Buffer
	must(0, (&File{Format: format, Topic: "t", Match: "7", Entries: []hexutil.Bytes{{1}}}).Write(&seed))
	must(Read(bytes.NewReader(seed.Bytes())))
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := Read(bytes.NewReader(text))
		if err != nil || file.Match == "" {
			return
		}
		var written bytes.Buffer
		must(0, file.Write(&written))
		if again, err := Read(&written); err != nil || again.digest() != file.digest() {
			t.Errorf("%+v came back as %+v, %v", file, again, err)
		}
	})
}
