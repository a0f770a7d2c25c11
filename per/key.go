package per

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/edsig"
)

// An Algorithm is a way to sign receipts.
type Algorithm uint8

// The algorithms, by their numbers in a receipt's signature.
const (
	Ed25519   Algorithm = 1
	Secp256k1 Algorithm = 2
)

const (
	compressedKeySize = 33
	signatureSize     = 64 // under either algorithm
)

// A PublicKey is 32 bytes of Ed25519 or 33 of compressed secp256k1. Keys compare with ==, and
// the zero value is no key. As text it is hex.
type PublicKey struct{ bytes string }

// Algorithm returns the key's algorithm, or 0 for no key.
func (k PublicKey) Algorithm() Algorithm {
	switch len(k.bytes) {
	case ed25519.PublicKeySize:
		return Ed25519
	case compressedKeySize:
		return Secp256k1
	}
	return 0
}

// Address returns the wallet address of a secp256k1 key. Other keys have none.
func (k PublicKey) Address() (common.Address, bool) {
	if k.Algorithm() != Secp256k1 {
		return common.Address{}, false
	}
	point, err := crypto.DecompressPubkey([]byte(k.bytes))
	if err != nil {
		return common.Address{}, false
	}
	return crypto.PubkeyToAddress(*point), true
}

func (k PublicKey) String() string { return hex.EncodeToString([]byte(k.bytes)) }

// MarshalBinary implements [encoding.BinaryMarshaler].
func (k PublicKey) MarshalBinary() ([]byte, error) { return []byte(k.bytes), nil }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (k *PublicKey) UnmarshalBinary(data []byte) error {
	key := PublicKey{string(data)}
	if key.Algorithm() == 0 {
		return fmt.Errorf("a public key has 32 bytes (Ed25519) or 33 (compressed secp256k1), not %d", len(data))
	}
	*k = key
	return nil
}

// MarshalText implements [encoding.TextMarshaler].
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *PublicKey) UnmarshalText(text []byte) error {
	data, err := hex.DecodeString(strings.TrimPrefix(string(text), "0x"))
	if err != nil {
		return fmt.Errorf("public key: %w", err)
	}
	return k.UnmarshalBinary(data)
}

// Verify reports whether the key made a signature by [Signer.SignHash]. It refuses a secp256k1 one with a high s.
func (k PublicKey) Verify(hash Hash, signature []byte) bool {
	if k.Algorithm() == Ed25519 {
		return edsig.Verify([]byte(k.bytes), hash[:], signature)
	}
	return crypto.VerifySignature([]byte(k.bytes), hash[:], signature)
}

// A Signer signs receipts.
type Signer interface {
	PublicKey() PublicKey
	// SignHash returns 64 bytes: an Ed25519 signature with the hash as its message, or the
	// r and low s of an ECDSA signature with the hash as its digest.
	SignHash(Hash) ([]byte, error)
}

// Ed25519Signer returns a signer for the Ed25519 key with the given seed.
func Ed25519Signer(seed [ed25519.SeedSize]byte) Signer {
	key := ed25519.NewKeyFromSeed(seed[:])
	return keySigner{
		public: PublicKey{string(key[ed25519.SeedSize:])},
		sign:   func(hash Hash) ([]byte, error) { return ed25519.Sign(key, hash[:]), nil },
	}
}

// WalletSigner returns a signer for a secp256k1 key.
func WalletSigner(key *ecdsa.PrivateKey) Signer {
	return keySigner{
		public: PublicKey{string(crypto.CompressPubkey(&key.PublicKey))},
		sign: func(hash Hash) ([]byte, error) {
			signature, err := crypto.Sign(hash[:], key)
			if err != nil {
				return nil, err
			}
			return signature[:signatureSize], nil
		},
	}
}

// A keySigner holds its secret in a closure, where printing cannot reach it.
type keySigner struct {
	public PublicKey
	sign   func(Hash) ([]byte, error)
}

func (s keySigner) PublicKey() PublicKey               { return s.public }
func (s keySigner) SignHash(hash Hash) ([]byte, error) { return s.sign(hash) }
