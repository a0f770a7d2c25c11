package solana_test

import (
	"crypto/ed25519"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/session/solana"
)

func TestAuthorizerSignsAsCanvasDoes(t *testing.T) {
	apptest.EachValid(t, "solana", func(t *testing.T, c apptest.Case, s *session.Session) {
		wallet := solana.NewAuthorizer(ed25519.NewKeyFromSeed(c.WalletPrivateKey))
		apptest.Same(t, apptest.Authorizes(t, wallet, c.Topic, *s), s)
	})
}

func TestAnotherChainNeedsItsOwnScheme(t *testing.T) {
	wallet := solana.NewAuthorizer(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	wallet.Chain = "Devnet"
	apptest.Acts(t, wallet)
	if (solana.Scheme{}).Matches(wallet.DID()) {
		t.Errorf("the mainnet scheme takes %s", wallet.DID())
	}
}

func TestHugeAddressIsRefusedUnread(t *testing.T) {
	if (solana.Scheme{}).Matches("did:pkh:solana:" + solana.Mainnet + ":" + strings.Repeat("z", 1000)) {
		t.Error("the scheme takes an address of 1,000 digits")
	}
}
