package keyfile

import (
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/crypto"
)

const digits = "00aabbccddeeff00aabbccddeeff00aabbccddeeff00aabbccddeeff00aabbcc"

func says(text string) Password { return func() (string, error) { return text, nil } }

func sealed(t *testing.T) string {
	t.Helper()
	key, _ := crypto.HexToECDSA(digits)
	data, err := keystore.EncryptKey(&keystore.Key{PrivateKey: key}, "open sesame", 4, 1)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestSpellingsOfOneKey(t *testing.T) {
	for _, text := range []string{digits, "0x" + digits + "\n", "\n  0X" + strings.ToUpper(digits) + " \n\n", "# mine\n" + digits, "\n" + sealed(t)} {
		if key, err := Parse("f", text, says("open sesame")); err != nil || Hex(key) != digits {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestBadFilesAreNamedAndNotRepeated(t *testing.T) {
	store := sealed(t)
	for text, want := range map[string]string{
		"":                      "f: it is empty",
		"\n" + digits[2:]:       "f:2: want a private key of 64 hex digits, and this has 62",
		digits + "0":            "this has 65",
		`"` + digits + `"`:      "f:1: want a private key of 64 hex digits, and this has other characters",
		digits + "\n" + digits:  "f:2: there is more",
		strings.Repeat("0", 64): "outside the range",
		strings.Repeat("f", 64): "outside the range",
		"{":                     "not an Ethereum keystore",
		`{"version":3}`:         "not an Ethereum keystore",
		store:                   "the password is wrong",
		strings.Replace(store, `"n":4`, `"n":1099511627776`, 1): "want scrypt with",
		strings.Replace(store, `"p":1`, `"p":"1"`, 1):           "want scrypt with",
		strings.Replace(store, `"dklen":32`, `"dklen":1`, 1):    "wrong size",
	} {
		_, err := Parse("f", text, says("guess"))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), digits[2:10]) {
			t.Errorf("%.30q gave %v, want %q", text, err, want)
		}
	}
}
