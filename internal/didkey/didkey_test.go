package didkey

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/multiformats/go-multicodec"
)

func TestLengthLimit(t *testing.T) {
	longest := prefix + strings.Repeat("1", maxLength-len(prefix))
	if _, _, err := Parse(longest); err != nil {
		t.Error(err)
	}
	if _, _, err := Parse(longest + "1"); err == nil {
		t.Error("a longer one was read")
	}
}

func FuzzParse(f *testing.F) {
	key := bytes.Repeat([]byte{1}, 32)
	point := &crypto.ToECDSAUnsafe(key).PublicKey
	f.Add(Format(multicodec.Ed25519Pub, key))
	for _, spelling := range [][]byte{key, crypto.CompressPubkey(point), crypto.FromECDSAPub(point), crypto.FromECDSAPub(point)[1:]} {
		f.Add(Format(multicodec.Secp256k1Pub, spelling))
	}
	f.Fuzz(func(t *testing.T, did string) {
		code, key, err := Parse(did)
		if err != nil {
			return
		}
		if codeAgain, keyAgain, err := Parse(Format(code, key)); err != nil || codeAgain != code || !bytes.Equal(keyAgain, key) {
			t.Errorf("%v %x came back as %v %x, %v", code, key, codeAgain, keyAgain, err)
		}
		if point, err := Secp256k1(did); err == nil {
			if _, err := crypto.UnmarshalPubkey(crypto.FromECDSAPub(point)); err != nil {
				t.Errorf("its point is not on the curve: %v", err)
			}
		}
	})
}
