package siwe_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

func newWallet(t *testing.T) *siwe.Authorizer {
	return siwe.NewAuthorizer(apptest.Must(crypto.ToECDSA(crypto.Keccak256([]byte("wallet"))))(t))
}

func TestAuthorizerOfAVectorsKey(t *testing.T) {
	apptest.EachValid(t, "siwe", func(t *testing.T, c apptest.Case, s *session.Session) {
		wallet := siwe.NewAuthorizer(apptest.Must(crypto.ToECDSA(c.WalletPrivateKey))(t))
		apptest.Authorizes(t, wallet, c.Topic, *s)
		if !strings.HasSuffix(s.DID, ":"+wallet.Address.Hex()) {
			t.Errorf("the address %s is not that of %s", wallet.Address, s.DID)
		}
	})
}

func TestActs(t *testing.T) {
	wallet := newWallet(t)
	wallet.ChainID, wallet.Domain = 137, "[::1]:8080"
	apptest.Acts(t, wallet)
}

func TestBadDomainIsNotShownToTheWallet(t *testing.T) {
	wallet := newWallet(t)
	wallet.Domain = "example.com/login"
	wallet.Sign = func(context.Context, string) ([]byte, error) { return nil, errors.New("the wallet was asked") }
	_, err := wallet.Authorize(t.Context(), "topic", &session.Session{DID: wallet.DID()}, apptest.Rand(1))
	if err == nil || !strings.Contains(err.Error(), wallet.Domain) {
		t.Errorf("got %v, want an error that names the domain", err)
	}
}

func TestContractWalletIsRefusedWithItsReason(t *testing.T) {
	wallet := newWallet(t)
	log := apptest.Open(t, "topic", session.Config{Schemes: []session.Scheme{siwe.Scheme{}}})
	key := apptest.Must(signers.GenerateKey(signers.Ed25519, apptest.Rand(1)))(t)
	for _, size := range []int{0, 65, 130, 1024} {
		wallet.Sign = func(context.Context, string) ([]byte, error) { return make([]byte, size), nil }
		s := &session.Session{DID: wallet.DID(), PublicKey: key.PublicKey()}
		s.Authorization = apptest.Must(wallet.Authorize(t.Context(), log.Topic(), s, apptest.Rand(2)))(t)
		_, err := log.AppendAs(t.Context(), key, s)
		if apptest.Rule(err) != "session.authorization" || !strings.Contains(err.Error(), "without a chain") {
			t.Errorf("%d bytes: got %v, want a refusal that says a chain is needed", size, err)
		}
		if certain := size != 65; errors.Is(err, session.ErrContractWallet) != certain {
			t.Errorf("%d bytes: %v is ErrContractWallet: want %t", size, err, certain)
		}
	}
}
