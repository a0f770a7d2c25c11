package keyfile

import (
	"fmt"
	"strings"
	"testing"
)

func keystoreWith(kdf, params string) []byte {
	return fmt.Appendf(nil, `{"version":3,"crypto":{"cipher":"aes-128-ctr","ciphertext":"00","cipherparams":{"iv":"%s"},"mac":"00",`+
		`"kdf":%q,"kdfparams":{"salt":"00","dklen":32,%s}}}`, strings.Repeat("0", 32), kdf, params)
}

func TestKeystoreCostLimits(t *testing.T) {
	for _, c := range []struct {
		kdf, params string
		limit       int
	}{
		{"scrypt", `"n":2,"r":1,"p":%d`, maxScryptCost / 2},
		{"pbkdf2", `"prf":"hmac-sha256","c":%d`, maxRounds},
	} {
		_, at := parseKeystore(keystoreWith(c.kdf, fmt.Sprintf(c.params, c.limit)))
		_, past := parseKeystore(keystoreWith(c.kdf, fmt.Sprintf(c.params, c.limit+1)))
		if at != nil || past == nil {
			t.Errorf("%s: at the limit %v; past it %v", c.kdf, at, past)
		}
	}
}

// No file makes the library panic, or opens without its password.
func FuzzKeystore(f *testing.F) {
	f.Add(keystoreWith("scrypt", `"n":2,"r":1,"p":1`))
	f.Add(keystoreWith("pbkdf2", `"prf":"hmac-sha256","c":1`))
	f.Fuzz(func(t *testing.T, file []byte) {
		sealed, _ := parseKeystore(file)
		for _, value := range sealed.KDFParams {
			if n, _ := value.(float64); n > 64 {
				return // slow by design
			}
		}
		if _, err := decrypt(file, func() (string, error) { return "not its password", nil }); err == nil {
			t.Error("it opened")
		}
	})
}
