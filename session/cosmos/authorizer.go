package cosmos

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/sha256"
	"fmt"
	"io"

	"github.com/cosmos/btcutil/bech32"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// An Authorizer is the [session.Authorizer] of a Cosmos account. Set its fields before its first use.
type Authorizer struct {
	Address string // in bech32
	// Sign is the wallet's signAmino: it takes an ADR-036 document in JSON, and returns r and s.
	Sign func(ctx context.Context, text string) ([]byte, error)
	// Ethereum is for chains with Ethereum accounts, such as Evmos. Sign is then personal_sign, of the bare text.
	Ethereum bool
	// ChainID is part of the DID. Empty means "cosmoshub-4".
	ChainID string
}

// NewAuthorizer returns the authorizer of a secp256k1 key at hand, under an address prefix such as "cosmos".
func NewAuthorizer(key *ecdsa.PrivateKey, prefix string) (*Authorizer, error) {
	public, err := secp256k1.ParsePubKey(crypto.CompressPubkey(&key.PublicKey))
	if err != nil {
		return nil, err
	}
	address, err := formatAddress(prefix, accountOf(public))
	if err != nil {
		return nil, err
	}
	return &Authorizer{Address: address, Sign: func(_ context.Context, text string) ([]byte, error) {
		digest := sha256.Sum256([]byte(text))
		signature, err := crypto.Sign(digest[:], key)
		if err != nil {
			return nil, err
		}
		return signature[:compactSize], nil
	}}, nil
}

// NewEthereumAuthorizer is [NewAuthorizer] for a chain with Ethereum accounts.
func NewEthereumAuthorizer(key *ecdsa.PrivateKey, prefix string) (*Authorizer, error) {
	address, err := formatAddress(prefix, crypto.PubkeyToAddress(key.PublicKey).Bytes())
	if err != nil {
		return nil, err
	}
	return &Authorizer{Address: address, Sign: signin.PersonalSign(key), Ethereum: true}, nil
}

func formatAddress(prefix string, account []byte) (string, error) {
	address, err := bech32.EncodeFromBase256(prefix, account)
	if err != nil || prefix == "" || len(address) > maxAddress || !didPattern.MatchString("did:pkh:cosmos:0:"+address) {
		return "", fmt.Errorf("the address prefix %.64q is not 1 to 51 letters and digits", prefix)
	}
	return address, nil
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string {
	return "did:pkh:cosmos:" + cmp.Or(a.ChainID, "cosmoshub-4") + ":" + a.Address
}

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, _ io.Reader) (signers.Payload, error) {
	r, err := newRequest(topic, s)
	if err != nil {
		return signers.Payload{}, err
	}
	signatureType, text := "amino", string(r.signDoc())
	if a.Ethereum {
		signatureType, text = "ethereum", r.text
	}
	signature, err := a.Sign(ctx, text)
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(map[string]any{"signatureType": signatureType, "signature": signature})
}
