package rosterfile

import (
	"encoding/hex"
	"strings"
	"testing"
)

func FuzzParseKey(f *testing.F) {
	f.Add("0x0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798")
	f.Add(" ED25519:" + strings.Repeat("ab", 32))
	f.Fuzz(func(t *testing.T, text string) {
		key, err := ParseKey(text)
		if err != nil {
			return
		}
		raw, _ := key.MarshalBinary()
		plain := hex.EncodeToString(raw)
		if len(raw) == 32 {
			plain = ed25519Prefix + plain
		}
		if again, err := ParseKey(plain); err != nil || again != key {
			t.Errorf("%s came back as %v, %v", plain, again, err)
		}
	})
}
