package farcaster

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"io"
	"strconv"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// An Authorizer is the [session.Authorizer] of a Farcaster account. Set its fields before its first use.
type Authorizer struct {
	Address common.Address // of the custody wallet
	FID     uint64
	// Sign is the wallet's personal_sign.
	Sign func(ctx context.Context, text string) ([]byte, error)
	// Domain is the site that the wallet shows its user. Empty means "localhost".
	Domain string
	// URI is the page that asks. Empty means the domain's root, over HTTPS.
	URI string
}

// NewAuthorizer returns the authorizer of a custody key at hand.
func NewAuthorizer(key *ecdsa.PrivateKey, fid uint64) *Authorizer {
	return &Authorizer{Address: crypto.PubkeyToAddress(key.PublicKey), FID: fid, Sign: signin.PersonalSign(key)}
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string { return didPrefix + a.Address.Hex() }

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, rand io.Reader) (_ signers.Payload, err error) {
	fid := strconv.FormatUint(a.FID, 10)
	m := newMessage(topic, s, a.Address.Hex(), fid)
	m.Domain = cmp.Or(a.Domain, "localhost")
	m.URI = cmp.Or(a.URI, "https://"+m.Domain+"/")
	if m.Nonce, err = signin.Nonce(rand); err != nil {
		return signers.Payload{}, err
	}
	if m.IssuedAt, err = signin.Time(s.Timestamp); err != nil {
		return signers.Payload{}, err
	}
	text, err := m.Text()
	if err != nil {
		return signers.Payload{}, err
	}
	signature, err := a.Sign(ctx, text)
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(map[string]any{
		"signature": signature, "custodyAddress": m.Address, "fid": fid,
		"siweUri": m.URI, "siweDomain": m.Domain, "siweNonce": m.Nonce, "siweVersion": "1", "siweChainId": optimism,
		"siweIssuedAt": m.IssuedAt, "siweExpirationTime": nil, "siweNotBefore": nil,
	})
}
