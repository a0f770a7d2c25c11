package signin

import (
	"context"
	"crypto/ecdsa"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
)

// EthereumDID returns the DID of an account. Chain 0 stands for mainnet.
func EthereumDID(chain uint64, address common.Address) string {
	return fmt.Sprintf("did:pkh:eip155:%d:%s", max(chain, 1), address.Hex())
}

// EthereumAccount returns the chain ID and the address of a did:pkh:eip155, as they are spelled there.
func EthereumAccount(did string) (chain, address string, err error) {
	chain, address, ok := ethsig.SplitDID(did)
	if !ok {
		return "", "", fmt.Errorf("%.100q is not an Ethereum account", did)
	}
	return chain, address, nil
}

// CheckEthereum returns nil if the account with this EIP-55 address signed digest.
func CheckEthereum(digest common.Hash, signature []byte, address string) error {
	if len(signature) == 0 || len(signature) > 65 {
		return fmt.Errorf("the signature has %d bytes: %w", len(signature), session.ErrContractWallet)
	}
	// A contract wallet can also answer with 65 bytes, which look like any other wrong signature.
	const hint = "if it is a contract wallet, it cannot be checked without a chain"
	signer, err := ethsig.Recover(digest, signature)
	switch {
	case err != nil:
		return fmt.Errorf("%.64q did not sign this session (%s): %w", address, hint, err)
	case signer != common.HexToAddress(address):
		return fmt.Errorf("%.64q did not sign this session (%s)", address, hint)
	case signer.Hex() != address:
		return fmt.Errorf("the address %.64q must be in its EIP-55 form, %s", address, signer.Hex())
	}
	return nil
}

// PersonalSign returns a wallet's personal_sign for a key at hand.
func PersonalSign(key *ecdsa.PrivateKey) func(context.Context, string) ([]byte, error) {
	return func(_ context.Context, text string) ([]byte, error) {
		return ethsig.Sign(key, ethsig.PersonalDigest([]byte(text)))
	}
}

// Nonce returns 128 random bits as hex digits.
func Nonce(rand io.Reader) (string, error) {
	var nonce [16]byte
	if _, err := io.ReadFull(rand, nonce[:]); err != nil {
		return "", fmt.Errorf("make a nonce: %w", err)
	}
	return hex.EncodeToString(nonce[:]), nil
}
