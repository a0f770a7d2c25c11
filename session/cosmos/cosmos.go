// Package cosmos is the scheme of wallets on Cosmos chains, which sign a readable text that authorises an Ed25519
// key. It takes any chain and address prefix, and all four of Canvas's signature types.
package cosmos

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"

	"github.com/cosmos/btcutil/bech32"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"golang.org/x/crypto/ripemd160" //nolint:staticcheck // Cosmos addresses are defined by it

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// maxAddress is bech32's own limit.
const maxAddress = 90

var didPattern = regexp.MustCompile(`^did:pkh:cosmos:([0-9a-z_-]+):([a-zA-F0-9]+)$`)

// Scheme is the [session.Scheme] named "cosmos".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "cosmos" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:pkh:cosmos:<chain>:<address>.
func (Scheme) Matches(did string) bool { return didPattern.MatchString(did) }

// Verify implements [session.Scheme]. Unlike Canvas, it requires a key that comes with the signature to be the
// account's own; otherwise any key could sign for any account.
func (Scheme) Verify(topic string, s *session.Session) error {
	r, err := newRequest(topic, s)
	if err != nil {
		return err
	}
	data := signin.Authorization(s)
	switch signatureType := data.Text("signatureType"); signatureType {
	case "ethereum":
		err = r.checkEthereum(data.Bytes("signature"))
	case "amino":
		err = r.checkAmino(data.Bytes("signature"))
	case "bytes":
		err = r.checkBytes(data.Text("signature", "pub_key", "type"),
			data.Bytes("signature", "pub_key", "value"), data.Bytes("signature", "signature"))
	case "arbitrary":
		err = r.checkArbitrary(data.Text("signature", "pub_key", "value"), data.Text("signature", "signature"))
	default:
		err = fmt.Errorf("the signatureType %.64q is not ethereum, amino, bytes or arbitrary", signatureType)
	}
	if data.Err() != nil {
		return data.Err()
	}
	return err
}

// A request is the text that an account is asked to sign.
type request struct {
	address, text string
}

func newRequest(topic string, s *session.Session) (request, error) {
	match := didPattern.FindStringSubmatch(s.DID)
	if match == nil || len(match[2]) > maxAddress {
		return request{}, fmt.Errorf("%.100q is not a Cosmos account", s.DID)
	}
	chain, address := match[1], match[2]
	period, err := signin.Period(s)
	text := signin.Consent("Cosmos", address, topic) + period + "\nChain ID: " + chain + "\nResources:\n- " + s.PublicKey
	return request{address: address, text: text}, err
}

// signDoc wraps the text as ADR-036 says. No part of it needs escaping.
func (r request) signDoc() []byte {
	return fmt.Appendf(nil, `{"account_number":"0","chain_id":"","fee":{"amount":[],"gas":"0"},"memo":"",`+
		`"msgs":[{"type":"sign/MsgSignData","value":{"data":"%s","signer":"%s"}}],"sequence":"0"}`,
		base64.StdEncoding.EncodeToString([]byte(r.text)), r.address)
}

// isAccount reports whether the request's address spells these 20 bytes.
func (r request) isAccount(account []byte) bool {
	separator := strings.LastIndexByte(r.address, '1')
	if separator < 1 {
		return false
	}
	address, err := bech32.EncodeFromBase256(r.address[:separator], account)
	return err == nil && address == r.address
}

func accountOf(key *secp256k1.PublicKey) []byte {
	inner, outer := sha256.Sum256(key.SerializeCompressed()), ripemd160.New()
	outer.Write(inner[:])
	return outer.Sum(nil)
}
