package rosterfile

import (
	"encoding/hex"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

func TestAFirstRosterMustBeTheOneThatWasSigned(t *testing.T) {
	root, path := fedtest.Named("root"), filepath.Join(t.TempDir(), "roster.json")
	domain, _ := perlog.NewDomain("league", root.Address)
	signed, err := Sign(t.Context(), domain.Draft(per.Policy{ChainID: 1}, fedtest.Named("a").Principal()), root.Key)
	if err != nil || signed.Write(path, false) != nil {
		t.Fatal(err)
	}
	file, err := Read(path)
	if err != nil {
		t.Fatal(err)
	}
	if entries, err := file.Genesis(t.Context()); err != nil || len(entries) == 0 {
		t.Fatalf("%d entries, %v", len(entries), err)
	}
	file.Roster.Principals[0] = fedtest.Named("b").Principal()
	if _, err := file.Genesis(t.Context()); err == nil || !strings.Contains(err.Error(), "not the one that the root signed") {
		t.Errorf("an edited file gave %v", err)
	}
}

func TestSpellingsOfAPublicKey(t *testing.T) {
	wallet := fedtest.Named("a")
	want := wallet.Principal().Key
	for _, text := range []string{want.String(), " 0x" + strings.ToUpper(want.String()), hex.EncodeToString(crypto.FromECDSAPub(&wallet.Key.PublicKey))} {
		if key, err := ParseKey(text); key != want || err != nil || !names(text, want) {
			t.Errorf("%q gave %v, %v", text, key, err)
		}
	}
	ed := per.Ed25519Signer([32]byte{1}).PublicKey()
	if key, err := ParseKey("ed25519:" + ed.String()); key != ed || err != nil {
		t.Errorf("an Ed25519 key gave %v, %v", key, err)
	}
	for _, text := range []string{"", ed.String(), wallet.Address.Hex(), "05" + want.String()[2:]} {
		if _, err := ParseKey(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	if !names(wallet.Address.Hex(), want) || names(fedtest.Named("b").Address.Hex(), want) {
		t.Error("an address must name its own key alone")
	}
}
