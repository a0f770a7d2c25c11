package signers

import (
	"bytes"
	"fmt"
	"io"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/multiformats/go-multicodec"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/canvasd/canvasd/internal/didkey"
	"github.com/canvasd/canvasd/internal/ethsig"
)

// A KeyType is a signature algorithm.
type KeyType string

// The types of delegate key.
const (
	Ed25519   KeyType = "ed25519"
	Secp256k1 KeyType = "secp256k1"
)

const privateKeySize = 32

// A Key is a delegate key, and a [Signer]. An Ed25519 key signs with [DagCBOR], and a secp256k1 key with the
// EIP-712 codec that fits the payload. Printing a Key never shows its secret.
type Key struct {
	keyType KeyType
	did     string
	codec   Codec // empty: by the payload's type

	// The secret lives only in these closures, where reflection cannot reach it.
	sign   func(signed []byte) ([]byte, error)
	export func() []byte
}

// GenerateKey makes a key from 32 bytes of rand, which should be [crypto/rand.Reader].
func GenerateKey(keyType KeyType, rand io.Reader) (*Key, error) {
	private := make([]byte, privateKeySize)
	if _, err := io.ReadFull(rand, private); err != nil {
		return nil, fmt.Errorf("generate a key: %w", err)
	}
	return ImportKey(keyType, private)
}

// ImportKey makes a key from its 32 private bytes: an Ed25519 seed or a secp256k1 scalar.
func ImportKey(keyType KeyType, private []byte) (*Key, error) {
	if len(private) != privateKeySize {
		return nil, fmt.Errorf("a private key has %d bytes, not %d", privateKeySize, len(private))
	}
	private = bytes.Clone(private)
	k := &Key{keyType: keyType, export: func() []byte { return bytes.Clone(private) }}
	switch keyType {
	case Ed25519:
		key := ed25519.NewKeyFromSeed(private)
		k.did, k.codec = didkey.Format(multicodec.Ed25519Pub, key[ed25519.SeedSize:]), DagCBOR
		k.sign = func(message []byte) ([]byte, error) { return ed25519.Sign(key, message), nil }
	case Secp256k1:
		key, err := crypto.ToECDSA(private)
		if err != nil {
			return nil, fmt.Errorf("import a secp256k1 key: %w", err)
		}
		k.did = didkey.Format(multicodec.Secp256k1Pub, crypto.CompressPubkey(&key.PublicKey))
		k.sign = func(digest []byte) ([]byte, error) { return ethsig.Sign(key, common.Hash(digest)) }
	default:
		return nil, fmt.Errorf("unknown key type %.64q; use %s or %s", keyType, Ed25519, Secp256k1)
	}
	return k, nil
}

// Export returns a copy of the private bytes, as [ImportKey] takes them.
func (k *Key) Export() []byte { return k.export() }

// Type returns the key's algorithm.
func (k *Key) Type() KeyType { return k.keyType }

// PublicKey returns the key's did:key.
func (k *Key) PublicKey() string { return k.did }

// String returns the key's did:key.
func (k *Key) String() string { return k.did }

// WithCodec returns the same key, signing with another codec of its type.
func (k *Key) WithCodec(codec Codec) (*Key, error) {
	if codec.KeyType() != k.keyType {
		return nil, fmt.Errorf("a key of type %s cannot sign with the codec %.64q", k.keyType, codec)
	}
	other := *k
	other.codec = codec
	return &other, nil
}

// Sign implements [Signer]. Signatures are deterministic.
func (k *Key) Sign(m Message) (Signature, error) {
	codec := k.codec
	if codec == "" {
		codec = ActionEIP712
		if payloadType(m.Payload.Bytes()) == "session" {
			codec = SessionEIP712
		}
	}
	signed, err := SignedBytes(codec, m)
	if err != nil {
		return Signature{}, err
	}
	signature, err := k.sign(signed)
	if err != nil {
		return Signature{}, err
	}
	return Signature{Codec: codec, PublicKey: k.did, Bytes: signature}, nil
}
