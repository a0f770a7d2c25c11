// Package didkey reads and writes did:key identifiers, accepting the spellings that Canvas accepts.
package didkey

import (
	"crypto/ecdsa"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/mr-tron/base58"
	"github.com/multiformats/go-multicodec"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

const (
	prefix = "did:key:z"
	// maxLength is above the longest spelling that Canvas can verify under. Base58 costs quadratic time.
	maxLength = 320
)

// Format returns the did:key of a public key.
func Format(code multicodec.Code, key []byte) string {
	return prefix + base58.Encode(append(binary.AppendUvarint(nil, uint64(code)), key...))
}

// Parse splits a did:key into its key type and its key, and checks neither.
func Parse(did string) (multicodec.Code, []byte, error) {
	if text, ok := strings.CutPrefix(did, prefix); ok && len(did) <= maxLength {
		if raw, err := base58.Decode(text); err == nil {
			if code, key, ok := dagcbor.Uvarint(raw); ok {
				return multicodec.Code(code), key, nil
			}
		}
	}
	return 0, nil, fmt.Errorf("%.100q is not a did:key", did)
}

// Key returns the key in a did:key of one type.
func Key(did string, want multicodec.Code) ([]byte, error) {
	code, key, err := Parse(did)
	if err == nil && code != want {
		return nil, fmt.Errorf("the key %s is of type %s, not %s", did, code, want)
	}
	return key, err
}

// Secp256k1 returns the point in a secp256k1 did:key. Like Canvas it also takes an uncompressed point, with or
// without its first byte, and reads 32 bytes as a private key.
func Secp256k1(did string) (point *ecdsa.PublicKey, err error) {
	key, err := Key(did, multicodec.Secp256k1Pub)
	if err != nil {
		return nil, err
	}
	switch len(key) {
	case 32:
		var private *ecdsa.PrivateKey
		if private, err = crypto.ToECDSA(key); err == nil {
			point = &private.PublicKey
		}
	case 33:
		point, err = crypto.DecompressPubkey(key)
	case 64:
		point, err = crypto.UnmarshalPubkey(append([]byte{4}, key...))
	default:
		point, err = crypto.UnmarshalPubkey(key)
	}
	if err != nil {
		return nil, fmt.Errorf("the key %s is not a secp256k1 point", did)
	}
	return point, nil
}
