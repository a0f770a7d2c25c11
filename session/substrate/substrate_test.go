package substrate

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
)

func TestAuthorizerSignsAsCanvasDoes(t *testing.T) {
	apptest.EachValid(t, "substrate", func(t *testing.T, c apptest.Case, s *session.Session) {
		algorithm := Algorithm(strings.TrimPrefix(c.Scheme, "substrate-"))
		wallet := apptest.Must(NewAuthorizer(algorithm, c.WalletPrivateKey))(t)
		apptest.Acts(t, wallet)

		r := apptest.Must(newRequest(c.Topic, s))(t)
		got, want := apptest.Must(parseAddress(wallet.Address))(t), apptest.Must(parseAddress(r.Address))(t)
		if !bytes.Equal(got, want) {
			t.Errorf("account = %x, want %x", got, want)
		}
		if text := r.signedText(nil); !strings.Contains(c.SignedText, string(text)) {
			t.Errorf("Canvas signed %s, which lacks %s", c.SignedText, text)
		}
	})
}

func TestSignatureThatLooksTaggedIsReplaced(t *testing.T) {
	for _, algorithm := range []Algorithm{ECDSA, Ethereum} {
		wallet := apptest.Must(NewAuthorizer(algorithm, bytes.Repeat([]byte{1}, seedSize)))(t)
		sign, signatures := wallet.Sign, 0
		wallet.Sign = func(ctx context.Context, message []byte, rand io.Reader) ([]byte, error) {
			signatures++
			return sign(ctx, message, rand)
		}
		const sessions = 400
		for timestamp := range int64(sessions) {
			apptest.Authorizes(t, wallet, "topic", session.Session{Timestamp: timestamp})
		}
		if signatures == sessions {
			t.Errorf("%s: no signature had to be replaced", algorithm)
		}
	}
}

func TestParseAddressRefuses(t *testing.T) {
	good := formatSS58(make([]byte, 32))
	for name, address := range map[string]string{
		"empty":         "",
		"bad checksum":  good[:len(good)-1] + "1",
		"short account": formatSS58(make([]byte, 31)),
		"one byte":      "2",
		"odd hex":       "0x123",
		"huge":          strings.Repeat("z", 1<<20),
	} {
		if account, err := parseAddress(address); err == nil {
			t.Errorf("%s: got the account %x", name, account)
		}
	}
}

func TestNewAuthorizerRefuses(t *testing.T) {
	for algorithm, size := range map[Algorithm]int{"rsa": seedSize, Sr25519: seedSize - 1, ECDSA: seedSize} {
		if _, err := NewAuthorizer(algorithm, make([]byte, size)); err == nil {
			t.Errorf("%s takes %d zero bytes", algorithm, size)
		}
	}
}
