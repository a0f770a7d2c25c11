package atp

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/multiformats/go-multicodec"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/didkey"
)

const scalarSize = 32

// signedDigest hashes a canonical map without its sig field.
func signedDigest(object []byte) []byte {
	var pairs []byte
	count := 0
	r := dagcbor.NewReader(object)
	for range r.Map() {
		if key, value := r.Text(), r.Raw(); key != "sig" {
			pairs = append(dagcbor.AppendText(pairs, key), value...)
			count++
		}
	}
	digest := sha256.Sum256(append(dagcbor.AppendMap(nil, count), pairs...))
	return digest[:]
}

// verify checks r and a low s under a did:key that holds a compressed secp256k1 or P-256 point.
func verify(did string, digest, signature []byte) bool {
	code, key, err := didkey.Parse(did)
	if err != nil || len(key) != 1+scalarSize || len(signature) != 2*scalarSize || didkey.Format(code, key) != did {
		return false
	}
	if code == multicodec.P256Pub {
		return verifyP256(key, digest, signature)
	}
	return code == multicodec.Secp256k1Pub && crypto.VerifySignature(key, digest, signature)
}

func verifyP256(compressed, digest, signature []byte) bool {
	curve := elliptic.P256()
	x, y := elliptic.UnmarshalCompressed(curve, compressed)
	if x == nil {
		return false
	}
	key, err := ecdsa.ParseUncompressedPublicKey(curve, slices.Concat([]byte{4}, compressed[1:], y.FillBytes(make([]byte, scalarSize))))
	r, s := new(big.Int).SetBytes(signature[:scalarSize]), new(big.Int).SetBytes(signature[scalarSize:])
	halfOrder := new(big.Int).Rsh(curve.Params().N, 1)
	return err == nil && s.Cmp(halfOrder) <= 0 && ecdsa.Verify(key, digest, r, s)
}
