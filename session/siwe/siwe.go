// Package siwe is Sign-In with Ethereum (EIP-4361): a wallet signs a readable text that authorises an Ed25519 key.
package siwe

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// Scheme is the [session.Scheme] named "siwe".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "siwe" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:pkh:eip155:<chain>:<address>.
func (Scheme) Matches(did string) bool {
	_, _, ok := ethsig.SplitDID(did)
	return ok
}

// Verify implements [session.Scheme]. As in Canvas, the domain is compared with nothing.
func (Scheme) Verify(topic string, s *session.Session) error {
	data := signin.Authorization(s)
	signature, domain, nonce := data.Bytes("signature"), data.Text("domain"), data.Text("nonce")
	if data.Err() != nil {
		return data.Err()
	}
	text, address, err := signedText(topic, s, domain, nonce)
	if err != nil {
		return err
	}
	return signin.CheckEthereum(ethsig.PersonalDigest([]byte(text)), signature, address)
}

func signedText(topic string, s *session.Session, domain, nonce string) (text, address string, err error) {
	chainDigits, address, err := signin.EthereumAccount(s.DID)
	if err != nil {
		return "", "", err
	}
	// The chain ID passes through a JavaScript number, which is written with an exponent from 1e21.
	chain, err := strconv.ParseFloat(chainDigits, 64)
	if err != nil || chain >= 1e21 {
		return "", "", fmt.Errorf("the chain ID %.32s is too large", chainDigits)
	}
	issued, expires, err := signin.Times(s)
	if err != nil {
		return "", "", err
	}
	message := signin.EIP4361{
		Domain: domain, Address: address, URI: s.PublicKey, ChainID: dagcbor.FormatNumber(chain), Nonce: nonce,
		IssuedAt: issued, ExpirationTime: expires,
		Resources: []string{"canvas://" + strings.Replace(topic, ":", "#", 1)},
	}
	text, err = message.Text()
	return text, address, err
}

// An Authorizer is the [session.Authorizer] of an Ethereum account. Set its fields before its first use.
type Authorizer struct {
	Address common.Address
	// Sign is the wallet's personal_sign.
	Sign func(ctx context.Context, text string) ([]byte, error)
	// ChainID is part of the DID. Zero means 1, mainnet.
	ChainID uint64
	// Domain is the site that the wallet shows its user. Empty means "localhost".
	Domain string
}

// NewAuthorizer returns the authorizer of a key at hand.
func NewAuthorizer(key *ecdsa.PrivateKey) *Authorizer {
	return &Authorizer{Address: crypto.PubkeyToAddress(key.PublicKey), Sign: signin.PersonalSign(key)}
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string { return signin.EthereumDID(a.ChainID, a.Address) }

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, rand io.Reader) (signers.Payload, error) {
	nonce, err := signin.Nonce(rand)
	if err != nil {
		return signers.Payload{}, err
	}
	domain := cmp.Or(a.Domain, "localhost")
	text, _, err := signedText(topic, s, domain, nonce)
	if err != nil {
		return signers.Payload{}, err
	}
	signature, err := a.Sign(ctx, text)
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(map[string]any{"signature": signature, "domain": domain, "nonce": nonce})
}
