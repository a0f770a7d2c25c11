// Package solana is the scheme of Solana wallets, which sign a readable text that authorises an Ed25519 key.
package solana

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"regexp"

	"github.com/mr-tron/base58"

	"github.com/canvasd/canvasd/internal/edsig"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// Mainnet is the CAIP-2 reference of Solana's main chain.
const Mainnet = "5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp"

// maxAddress is the length of the longest 32 bytes in base58, which takes quadratic time to read.
const maxAddress = 44

// Canvas does not anchor the start of this pattern.
var didPattern = regexp.MustCompile(`did:pkh:solana:([A-Za-z0-9]+):([1-9A-HJ-NP-Za-km-z]+)$`)

// Scheme is the [session.Scheme] of one Solana chain.
type Scheme struct {
	// Chain is a CAIP-2 reference. Empty means [Mainnet].
	Chain string
}

func (c Scheme) chain() string { return cmp.Or(c.Chain, Mainnet) }

// Name is "solana" for [Mainnet], and otherwise "solana:" and the chain.
func (c Scheme) Name() string {
	if c.chain() == Mainnet {
		return "solana"
	}
	return "solana:" + c.Chain
}

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:pkh:solana:<chain>:<address>, with the scheme's chain.
func (c Scheme) Matches(did string) bool {
	_, err := c.address(did)
	return err == nil
}

func (c Scheme) address(did string) (string, error) {
	match := didPattern.FindStringSubmatch(did)
	if match == nil || match[1] != c.chain() || len(match[2]) > maxAddress {
		return "", fmt.Errorf("%.100q is not an account on the Solana chain %s", did, c.chain())
	}
	return match[2], nil
}

// Verify implements [session.Scheme].
func (c Scheme) Verify(topic string, s *session.Session) error {
	data := signin.Authorization(s)
	signature := data.Bytes("signature")
	if data.Err() != nil {
		return data.Err()
	}
	text, address, err := c.signedText(topic, s)
	if err != nil {
		return err
	}
	if key, err := base58.Decode(address); err != nil || !edsig.Verify(key, []byte(text), signature) {
		return signin.NotSigned(address)
	}
	return nil
}

func (c Scheme) signedText(topic string, s *session.Session) (text, address string, err error) {
	if address, err = c.address(s.DID); err != nil {
		return "", "", err
	}
	period, err := signin.Period(s)
	text = signin.Consent("Solana", address, topic) + "\nChain ID: " + c.chain() + period + "\nResources:\n- " + s.PublicKey
	return text, address, err
}

// An Authorizer is the [session.Authorizer] of a Solana account. Set its fields before its first use.
type Authorizer struct {
	Address string // in base58
	// Sign is the wallet's signMessage.
	Sign func(ctx context.Context, text string) ([]byte, error)
	// Chain is a CAIP-2 reference. Empty means [Mainnet].
	Chain string
}

// NewAuthorizer returns the authorizer of a key at hand.
func NewAuthorizer(key ed25519.PrivateKey) *Authorizer {
	return &Authorizer{
		Address: base58.Encode(key[ed25519.SeedSize:]),
		Sign:    func(_ context.Context, text string) ([]byte, error) { return ed25519.Sign(key, []byte(text)), nil },
	}
}

// Scheme implements [session.Authorizer].
func (a *Authorizer) Scheme() session.Scheme { return Scheme{Chain: a.Chain} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string {
	return "did:pkh:solana:" + cmp.Or(a.Chain, Mainnet) + ":" + a.Address
}

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, _ io.Reader) (signers.Payload, error) {
	text, _, err := Scheme{Chain: a.Chain}.signedText(topic, s)
	if err != nil {
		return signers.Payload{}, err
	}
	signature, err := a.Sign(ctx, text)
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(map[string][]byte{"signature": signature})
}
