package substrate

import (
	"bytes"
	"crypto/ed25519"
	"slices"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/oasisprotocol/curve25519-voi/primitives/sr25519"
	"golang.org/x/crypto/blake2b"
)

// A verifier checks one algorithm.
type verifier func(account, message, signature []byte) bool

// verify guesses the algorithm as polkadot.js does.
func verify(account, message, signature []byte) bool {
	verifiers := []verifier{verifyEd25519, verifySr25519, verifyECDSA} // in the order of their tags
	if looksTagged(signature) {
		return verifiers[signature[0]](account, message, signature[1:])
	}
	wrapped := slices.Concat([]byte("<Bytes>"), message, []byte("</Bytes>")) // what browser wallets sign
	return slices.ContainsFunc(verifiers, func(check verifier) bool {
		return check(account, message, signature) || check(account, wrapped, signature)
	})
}

// looksTagged reports whether a signature's first byte is taken to name its algorithm. One plain ECDSA signature
// in 85 looks so by chance, and fails.
func looksTagged(signature []byte) bool {
	return (len(signature) == 65 || len(signature) == 66) && signature[0] <= 2
}

func verifyEd25519(account, message, signature []byte) bool {
	return len(account) == ed25519.PublicKeySize && ed25519.Verify(account, message, signature)
}

func verifySr25519(account, message, signature []byte) bool {
	key, err := sr25519.NewPublicKeyFromBytes(account)
	if err != nil {
		return false
	}
	parsed, err := sr25519.NewSignatureFromBytes(signature)
	return err == nil && key.Verify(transcript(message), parsed)
}

func transcript(message []byte) *sr25519.SigningTranscript {
	return sr25519.NewSigningContext([]byte("substrate")).NewTranscriptBytes(message)
}

// verifyECDSA takes Substrate's own form, over BLAKE2b, and Ethereum's, over Keccak.
func verifyECDSA(account, message, signature []byte) bool {
	if len(signature) != crypto.SignatureLength || signature[crypto.RecoveryIDOffset] > 1 {
		return false
	}
	if key, err := crypto.SigToPub(blake(message), signature); err == nil {
		compressed := crypto.CompressPubkey(key)
		if bytes.Equal(account, compressed) || bytes.Equal(account, blake(compressed)) {
			return true
		}
	}
	key, err := crypto.SigToPub(crypto.Keccak256(message), signature)
	return err == nil && bytes.HasSuffix(account, crypto.PubkeyToAddress(*key).Bytes())
}

func blake(data []byte) []byte {
	hash := blake2b.Sum256(data)
	return hash[:]
}
