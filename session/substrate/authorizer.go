package substrate

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/oasisprotocol/curve25519-voi/primitives/sr25519"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
)

const (
	polkadot  = "91b171bb158e2d3848fa23a9f1c25182"
	seedSize  = 32
	nonceSize = 16
	// maxAttempts bounds the signatures asked for one session; see looksTagged.
	maxAttempts = 8
)

// An Authorizer is the [session.Authorizer] of a Substrate account. Set its fields before its first use.
type Authorizer struct {
	Address   string // in SS58, or in hex after 0x
	Algorithm Algorithm
	// Sign is the wallet's signRaw. Canvas misreads one ECDSA signature in 85, so it may be asked again.
	// Only sr25519 needs rand.
	Sign func(ctx context.Context, message []byte, rand io.Reader) ([]byte, error)
	// Chain is the first 16 bytes of the genesis hash, in hex. Empty means Polkadot.
	Chain string
}

// NewAuthorizer returns the authorizer of a key at hand, from the 32-byte seed that Substrate's keyring takes.
// Its address is on the generic SS58 network, 42, or in hex for [Ethereum].
func NewAuthorizer(algorithm Algorithm, seed []byte) (*Authorizer, error) {
	if err := algorithm.check(); err != nil {
		return nil, err
	}
	if len(seed) != seedSize {
		return nil, fmt.Errorf("a seed has %d bytes, not %d", seedSize, len(seed))
	}
	switch algorithm {
	case Sr25519:
		return newSr25519(sr25519.MiniSecretKey(seed))
	case Ed25519:
		return newEd25519(ed25519.NewKeyFromSeed(seed)), nil
	default:
		return newECDSA(algorithm, seed)
	}
}

func newSr25519(seed sr25519.MiniSecretKey) (*Authorizer, error) {
	pair := seed.ExpandEd25519().KeyPair()
	account, err := pair.PublicKey().MarshalBinary()
	if err != nil {
		return nil, err
	}
	sign := func(_ context.Context, message []byte, rand io.Reader) ([]byte, error) {
		signature, err := pair.Sign(rand, transcript(message))
		if err != nil {
			return nil, err
		}
		return signature.MarshalBinary()
	}
	return &Authorizer{Address: formatSS58(account), Algorithm: Sr25519, Sign: sign}, nil
}

func newEd25519(key ed25519.PrivateKey) *Authorizer {
	sign := func(_ context.Context, message []byte, _ io.Reader) ([]byte, error) {
		return ed25519.Sign(key, message), nil
	}
	return &Authorizer{Address: formatSS58(key[ed25519.SeedSize:]), Algorithm: Ed25519, Sign: sign}
}

func newECDSA(algorithm Algorithm, seed []byte) (*Authorizer, error) {
	key, err := crypto.ToECDSA(seed)
	if err != nil {
		return nil, fmt.Errorf("import a secp256k1 key: %w", err)
	}
	address, hash := formatSS58(blake(crypto.CompressPubkey(&key.PublicKey))), blake
	if algorithm == Ethereum {
		address = crypto.PubkeyToAddress(key.PublicKey).Hex()
		hash = func(message []byte) []byte { return crypto.Keccak256(message) }
	}
	sign := func(_ context.Context, message []byte, _ io.Reader) ([]byte, error) {
		return crypto.Sign(hash(message), key)
	}
	return &Authorizer{Address: address, Algorithm: algorithm, Sign: sign}, nil
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string {
	return "did:pkh:polkadot:" + cmp.Or(a.Chain, polkadot) + ":" + a.Address
}

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, rand io.Reader) (signers.Payload, error) {
	r, err := newRequest(topic, s)
	if err != nil {
		return signers.Payload{}, err
	}
	var signature []byte
	nonce := make([]byte, nonceSize)
	for range maxAttempts {
		if _, err := io.ReadFull(rand, nonce); err != nil {
			return signers.Payload{}, fmt.Errorf("make a nonce: %w", err)
		}
		if signature, err = a.Sign(ctx, r.signedText(nonce), rand); err != nil {
			return signers.Payload{}, err
		}
		if !a.misread(signature) {
			break
		}
	}
	return signers.NewPayload(map[string]any{
		"signatureResult":  map[string][]byte{"signature": signature, "nonce": nonce},
		"substrateKeyType": a.Algorithm,
		"data":             r,
	})
}

// misread reports whether a plain ECDSA signature would be taken for a tagged one.
func (a *Authorizer) misread(signature []byte) bool {
	return (a.Algorithm == ECDSA || a.Algorithm == Ethereum) && len(signature) == crypto.SignatureLength && looksTagged(signature)
}
