package farcaster_test

import (
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/farcaster"
	"github.com/canvasd/canvasd/session/internal/apptest"
)

func TestAuthorizerOfAVectorsKey(t *testing.T) {
	apptest.EachValid(t, "siwf", func(t *testing.T, c apptest.Case, s *session.Session) {
		wallet := farcaster.NewAuthorizer(apptest.Must(crypto.ToECDSA(c.WalletPrivateKey))(t), 7)
		if got := apptest.Authorizes(t, wallet, c.Topic, *s); got.DID != s.DID {
			t.Errorf("DID = %s, want %s", got.DID, s.DID)
		}
		apptest.Acts(t, wallet)
	})
}

func TestCustodyAddressIsComparedInAnyCase(t *testing.T) {
	apptest.EachValid(t, "siwf", func(t *testing.T, c apptest.Case, s *session.Session) {
		s.DID = strings.ToLower(s.DID)
		if err := (farcaster.Scheme{}).Verify(c.Topic, s); err != nil {
			t.Error(err)
		}
		if err := (farcaster.Scheme{}).Verify("another."+c.Topic, s); err == nil {
			t.Error("the session also serves another topic")
		}
	})
}
