package eip712_test

import (
	"fmt"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/internal/apptest"
)

func TestAuthorizerSignsAsCanvasDoes(t *testing.T) {
	apptest.EachValid(t, "eip712", func(t *testing.T, c apptest.Case, s *session.Session) {
		wallet := eip712.NewAuthorizer(apptest.Must(crypto.ToECDSA(c.WalletPrivateKey))(t))
		apptest.Must(fmt.Sscanf(s.DID, "did:pkh:eip155:%d:", &wallet.ChainID))(t)
		apptest.Same(t, apptest.Authorizes(t, wallet, c.Topic, *s), s)
		apptest.Acts(t, wallet)
	})
}
