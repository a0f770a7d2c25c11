package ethsig

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/vectors"
)

type signatureVectors struct {
	PrivateKey, Digest vectors.Hex
	Address            string
	Cases              []struct {
		Name, JS  string
		Signature vectors.Hex
	}
}

func TestVectors(t *testing.T) {
	file := vectors.Load[signatureVectors](t, "canvas/secp256k1.json")
	key, err := crypto.ToECDSA(file.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	digest := common.Hash(file.Digest)
	if got, err := Sign(key, digest); err != nil || !bytes.Equal(got, file.Cases[0].Signature) {
		t.Errorf("Sign = %x, %v", got, err)
	}
	for _, v := range file.Cases {
		signer, err := Recover(digest, v.Signature)
		if accepted := err == nil && signer.Hex() == file.Address; accepted != (v.JS == "accept") {
			t.Errorf("%s: Recover = %s, %v; Canvas says %s", v.Name, signer, err, v.JS)
		}
	}
}

func TestBothFormsOfASignatureNameOneSigner(t *testing.T) {
	key, digest := crypto.ToECDSAUnsafe(bytes.Repeat([]byte{1}, 32)), common.Hash{1}
	usual, _ := Sign(key, digest)
	ledger := append(bytes.Clone(usual[:64]), usual[64]-27)
	for _, signature := range [][]byte{usual, ledger} {
		given := bytes.Clone(signature)
		if signer, err := Recover(digest, given); err != nil || signer != crypto.PubkeyToAddress(key.PublicKey) || !bytes.Equal(given, signature) {
			t.Errorf("%x gave %s, %v, and became %x", signature, signer, err, given)
		}
	}
	if _, err := Recover(digest, usual[:63]); err == nil || ledger[64] > 1 {
		t.Errorf("a short signature gave %v, and ours ends in %d", err, usual[64])
	}
}

func TestParseAddress(t *testing.T) {
	address := vectors.Load[signatureVectors](t, "canvas/secp256k1.json").Address
	letter := strings.IndexAny(address, "abcdef")
	wrongCase := address[:letter] + strings.ToUpper(address[letter:letter+1]) + address[letter+1:]
	for text, valid := range map[string]bool{
		address: true, strings.ToLower(address): true, "0x" + strings.ToUpper(address[2:]): true,
		wrongCase: false, address[2:]: false, "0X" + address[2:]: false, address + "0": false, "": false,
	} {
		if got, err := ParseAddress(text); (err == nil) != valid || valid && got.Hex() != address {
			t.Errorf("ParseAddress(%q) = %s, %v", text, got, err)
		}
	}
}
