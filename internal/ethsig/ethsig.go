// Package ethsig makes and checks Ethereum-style secp256k1 signatures, accepting the forms that ethers accepts.
package ethsig

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
)

// Sign returns r, s and v, with a deterministic nonce, low s, and v of 27 or 28.
func Sign(key *ecdsa.PrivateKey, digest common.Hash) ([]byte, error) {
	signature, err := crypto.Sign(digest[:], key)
	if err != nil {
		return nil, err
	}
	signature[64] += 27
	return signature, nil
}

// Recover returns the address that signed digest. The signature is r, s and v, where v is 0, 1, 27, 28 or an
// EIP-155 value and s is below 2^255, or the 64-byte form of EIP-2098. So one signature has many spellings.
func Recover(digest common.Hash, signature []byte) (common.Address, error) {
	var plain [65]byte
	copy(plain[:], signature)
	switch v := plain[64]; {
	case len(signature) == 64:
		plain[64] = plain[32] >> 7
		plain[32] &= 0x7f
	case len(signature) != 65:
		return common.Address{}, fmt.Errorf("the signature has %d bytes, not 64 or 65", len(signature))
	case plain[32] >= 0x80:
		return common.Address{}, errors.New("the signature has a high s")
	case v == 27 || v == 28 || v >= 35:
		plain[64] = 1 - v&1
	case v > 1:
		return common.Address{}, fmt.Errorf("the signature has the unknown v %d", v)
	}
	point, err := crypto.Ecrecover(digest[:], plain[:])
	if err != nil {
		return common.Address{}, errors.New("no key can have made the signature")
	}
	return common.BytesToAddress(crypto.Keccak256(point[1:])), nil
}

// PersonalDigest returns what a wallet signs for personal_sign (EIP-191).
func PersonalDigest(text []byte) common.Hash {
	return crypto.Keccak256Hash(fmt.Appendf(nil, "\x19Ethereum Signed Message:\n%d", len(text)), text)
}

// IsAddress reports whether text is 0x and 40 hex digits.
func IsAddress(text string) bool { return strings.HasPrefix(text, "0x") && common.IsHexAddress(text) }

// ParseAddress reads 0x and 40 hex digits. Mixed case must be the EIP-55 checksum.
func ParseAddress(text string) (common.Address, error) {
	if !IsAddress(text) {
		return common.Address{}, fmt.Errorf("%.64q is not 0x and 40 hex digits", text)
	}
	address := common.HexToAddress(text)
	if strings.ContainsAny(text, "abcdef") && strings.ContainsAny(text, "ABCDEF") && text != address.Hex() {
		return common.Address{}, fmt.Errorf("the address %s has a wrong EIP-55 checksum", text)
	}
	return address, nil
}

// WalletOf returns the address in a did:pkh:eip155 that an Ethereum scheme has already matched.
func WalletOf(did string) common.Address {
	_, address, _ := SplitDID(did)
	return common.HexToAddress(address)
}

// SplitDID returns the chain ID and the address of a did:pkh:eip155, as they are spelled there.
func SplitDID(did string) (chain, address string, ok bool) {
	rest, ok := strings.CutPrefix(did, "did:pkh:eip155:")
	chain, address, _ = strings.Cut(rest, ":")
	return chain, address, ok && chain != "" && strings.Trim(chain, "0123456789") == "" && IsAddress(address)
}
