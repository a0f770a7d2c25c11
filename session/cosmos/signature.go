package cosmos

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session/internal/signin"
)

const (
	tendermintKey = "tendermint/PubKeySecp256k1"
	compactSize   = 64 // r and s
	recoveryBase  = 27 // the first byte of a recoverable signature with an even Y
)

func (r request) checkEthereum(signature []byte) error {
	signer, err := ethsig.Recover(ethsig.PersonalDigest([]byte(r.text)), signature)
	if err == nil && !r.isAccount(signer[:]) {
		return signin.NotSigned(r.address)
	}
	return err
}

func (r request) checkAmino(signature []byte) error {
	digest := sha256.Sum256(r.signDoc())
	for parity := range byte(2) {
		key, _, err := ecdsa.RecoverCompact(append([]byte{recoveryBase + parity}, signature...), digest[:])
		if err == nil && r.isAccount(accountOf(key)) {
			return nil
		}
	}
	return signin.NotSigned(r.address)
}

func (r request) checkBytes(keyType string, key, encoded []byte) error {
	if keyType != tendermintKey {
		return fmt.Errorf("the key's type is %.64q, not %s", keyType, tendermintKey)
	}
	signature, err := ecdsa.ParseDERSignature(encoded)
	if err != nil {
		if signature, err = parseCompact(encoded); err != nil {
			return err
		}
	}
	if s := signature.S(); s.IsOverHalfOrder() {
		return errors.New("the signature has a high s")
	}
	return r.checkUnder(key, []byte(r.text), signature)
}

func (r request) checkArbitrary(keyText, signatureText string) error {
	key, err := signin.Base64(base64.StdEncoding, "the key", keyText)
	if err != nil {
		return err
	}
	encoded, err := signin.Base64(base64.StdEncoding, "the signature", signatureText)
	if err != nil {
		return err
	}
	signature, err := parseCompact(encoded)
	if err != nil {
		return err
	}
	return r.checkUnder(key, r.signDoc(), signature)
}

// checkUnder checks a signature that comes with its key, and that the key is the account's.
func (r request) checkUnder(encodedKey, signed []byte, signature *ecdsa.Signature) error {
	key, err := secp256k1.ParsePubKey(encodedKey)
	if err != nil || encodedKey[0] > secp256k1.PubKeyFormatUncompressed { // the hybrid forms are above it
		return errors.New("the key is not a secp256k1 point")
	}
	if !r.isAccount(accountOf(key)) {
		return fmt.Errorf("the key that signed is not that of %s", r.address)
	}
	if digest := sha256.Sum256(signed); !signature.Verify(digest[:], key) {
		return signin.NotSigned(r.address)
	}
	return nil
}

func parseCompact(encoded []byte) (*ecdsa.Signature, error) {
	if len(encoded) != compactSize {
		return nil, fmt.Errorf("the signature has %d bytes, not %d", len(encoded), compactSize)
	}
	var r, s secp256k1.ModNScalar
	if r.SetByteSlice(encoded[:compactSize/2]) || s.SetByteSlice(encoded[compactSize/2:]) {
		return nil, errors.New("the signature's r or s is out of range")
	}
	return ecdsa.NewSignature(&r, &s), nil
}
