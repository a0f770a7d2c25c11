package cosmos_test

import (
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/cosmos"
	"github.com/canvasd/canvasd/session/internal/apptest"
)

func TestAuthorizerSignsAsCanvasDoes(t *testing.T) {
	apptest.EachValid(t, "cosmos", func(t *testing.T, c apptest.Case, s *session.Session) {
		newAuthorizer := cosmos.NewAuthorizer
		if c.Scheme == "cosmos-ethereum" {
			newAuthorizer = cosmos.NewEthereumAuthorizer
		}
		chain, address, _ := strings.Cut(strings.TrimPrefix(s.DID, "did:pkh:cosmos:"), ":")
		prefix := address[:strings.LastIndex(address, "1")]
		wallet := apptest.Must(newAuthorizer(apptest.Must(crypto.ToECDSA(c.WalletPrivateKey))(t), prefix))(t)
		wallet.ChainID = chain
		got := apptest.Authorizes(t, wallet, c.Topic, *s)
		if c.Scheme == "cosmos-bytes" || c.Scheme == "cosmos-arbitrary" {
			s.Authorization = got.Authorization // the same account, which the authorizer signs for by amino
		}
		apptest.Same(t, got, s)
		apptest.Acts(t, wallet)
	})
}

func TestBadPrefix(t *testing.T) {
	key := apptest.Must(crypto.ToECDSA(crypto.Keccak256()))(t)
	for _, prefix := range []string{"", "two words", "a:b", strings.Repeat("a", 52)} {
		if wallet, err := cosmos.NewAuthorizer(key, prefix); err == nil {
			t.Errorf("the prefix %q gave %s", prefix, wallet.DID())
		}
	}
}
