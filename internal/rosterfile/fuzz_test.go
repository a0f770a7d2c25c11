package rosterfile

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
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

// A file is refused by name, or holds a roster that the root could sign and that is the same once saved and read again.
func FuzzRead(f *testing.F) {
	domain, _ := perlog.NewDomain("league", fedtest.Named("root").Address)
	robot := per.Principal{Key: per.Ed25519Signer([32]byte{1}).PublicKey(), Roles: []per.Role{per.Audit}}
	draft := File{Roster: domain.Draft(per.Policy{ChainID: 1}, fedtest.Named("a").Principal(), robot)}
	signed := File{Roster: draft.Roster, Signature: make([]byte, 65), Entries: []hexutil.Bytes{{1, 2}}}
	path := filepath.Join(f.TempDir(), "roster.json")
	for _, seed := range []File{draft, signed} {
		if err := seed.Write(path, true); err != nil {
			f.Fatal(err)
		}
		if _, err := Read(path); err != nil {
			f.Fatal(err)
		}
		text, _ := os.ReadFile(path)
		f.Add(text)
		f.Add(slices.Concat([]byte("\uFEFF"), bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))))
		f.Add(text[:len(text)/2])
	}
	read := func(t *testing.T, text []byte) (File, error) {
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
		return Read(path)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := read(t, text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), path+":") {
				t.Errorf("the error names no file: %v", err)
			}
			return
		}
		message, err := file.Roster.Message()
		if err != nil {
			t.Fatal(err)
		}
		saved, _ := json.Marshal(file)
		again, err := read(t, saved)
		messageAgain, _ := again.Roster.Message()
		if savedAgain, _ := json.Marshal(again); err != nil || messageAgain != message || !bytes.Equal(savedAgain, saved) {
			t.Errorf("%s came back as %s, %v", saved, savedAgain, err)
		}
	})
}
