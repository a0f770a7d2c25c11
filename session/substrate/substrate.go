// Package substrate is the scheme of wallets on Polkadot and other Substrate chains, which authorise an Ed25519 key.
// The wallet does not sign the session's duration, so the holder of that key can change it.
package substrate

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// An Algorithm is a type of account key.
type Algorithm string

// The algorithms of Substrate's keyring.
const (
	Sr25519  Algorithm = "sr25519"
	Ed25519  Algorithm = "ed25519"
	ECDSA    Algorithm = "ecdsa"
	Ethereum Algorithm = "ethereum"
)

func (a Algorithm) check() error {
	switch a {
	case Sr25519, Ed25519, ECDSA, Ethereum:
		return nil
	}
	return fmt.Errorf("the key type %.64q is not sr25519, ed25519, ecdsa or ethereum", a)
}

var didPattern = regexp.MustCompile(`^did:pkh:polkadot:([a-f0-9]+):([a-zA-Z0-9]+)$`)

// Scheme is the [session.Scheme] named "substrate".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "substrate" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:pkh:polkadot:<chain>:<address>.
func (Scheme) Matches(did string) bool { return didPattern.MatchString(did) }

// Verify implements [session.Scheme]. As in Canvas, the signature's form picks the algorithm, whatever key type the
// session declares.
func (Scheme) Verify(topic string, s *session.Session) error {
	data := signin.Authorization(s)
	signature, nonce := data.Bytes("signatureResult", "signature"), data.Bytes("signatureResult", "nonce")
	declared := Algorithm(data.Text("substrateKeyType"))
	if err := checkCopy(data); err != nil {
		return err
	}
	if err := declared.check(); err != nil {
		return err
	}
	r, err := newRequest(topic, s)
	if err != nil {
		return err
	}
	account, err := parseAddress(r.Address)
	if err != nil {
		return err
	}
	if !verify(account, r.signedText(nonce), signature) {
		return signin.NotSigned(r.Address)
	}
	return nil
}

// checkCopy checks the shape of the request that a session carries. Its values are never used.
func checkCopy(data *signin.Data) error {
	texts := []string{"address", "chainId", "issuedAt", "topic", "uri"}
	for _, field := range texts {
		data.Text("data", field)
	}
	if data.Kind("data", "expirationTime") != dagcbor.Null {
		data.Number("data", "expirationTime")
	}
	if data.Err() == nil && dagcbor.NewReader(data.Raw("data")).Map() != len(texts)+1 {
		return errors.New("authorizationData.data has an unknown field")
	}
	return data.Err()
}

// A request is what an account is asked to sign.
type request struct {
	Address        string `cbor:"address"`
	ChainID        string `cbor:"chainId"`
	ExpirationTime *int64 `cbor:"expirationTime"` // always null
	IssuedAt       string `cbor:"issuedAt"`
	Topic          string `cbor:"topic"`
	URI            string `cbor:"uri"`
}

func newRequest(topic string, s *session.Session) (request, error) {
	match := didPattern.FindStringSubmatch(s.DID)
	if match == nil {
		return request{}, fmt.Errorf("%.100q is not a Substrate account", s.DID)
	}
	issued, err := signin.Time(s.Timestamp)
	return request{Address: match[2], ChainID: match[1], IssuedAt: issued, Topic: topic, URI: s.PublicKey}, err
}

// signedText is the nonce and the request's JSON, in hex.
func (r request) signedText(nonce []byte) []byte {
	quote := func(text string) []byte { return dagcbor.AppendJSONText(nil, text) }
	document := fmt.Appendf(nil, `{"address":%s,"chainId":%s,"expirationTime":null,"issuedAt":%s,"topic":%s,"uri":%s}`,
		quote(r.Address), quote(r.ChainID), quote(r.IssuedAt), quote(r.Topic), quote(r.URI))
	return hex.AppendEncode(hex.AppendEncode(nil, nonce), document)
}
