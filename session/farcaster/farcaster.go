// Package farcaster is Sign-In with Farcaster: an account's custody wallet authorises an Ed25519 key.
//
// The user is the custody address. Which fid that address holds is known only on chain, so the fid is unchecked.
// The wallet does not sign the session's duration, so the holder of the key can change it.
package farcaster

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

const (
	didPrefix = "did:pkh:farcaster:"
	optimism  = 10 // the chain of Farcaster's registry
	// window is how far the message's own time limits may lie from the session's timestamp, in milliseconds.
	window = int64(time.Hour / time.Millisecond)
)

// Scheme is the [session.Scheme] named "farcaster".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "farcaster" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:pkh:farcaster:<custody address>.
func (Scheme) Matches(did string) bool {
	address, ok := strings.CutPrefix(did, didPrefix)
	return ok && ethsig.IsAddress(address)
}

// Verify implements [session.Scheme]. Unlike Canvas, it requires the custody address to be the DID's; otherwise any
// wallet could sign for any account.
func (Scheme) Verify(topic string, s *session.Session) error {
	data := signin.Authorization(s)
	signature := data.Bytes("signature")
	m := newMessage(topic, s, data.Text("custodyAddress"), data.Text("fid"))
	m.Domain, m.URI, m.Nonce = data.Text("siweDomain"), data.Text("siweUri"), data.Text("siweNonce")
	m.IssuedAt = data.Text("siweIssuedAt")
	m.ExpirationTime, m.NotBefore = textOrNull(data, "siweExpirationTime"), textOrNull(data, "siweNotBefore")
	data.Text("siweVersion") // required, like the chain ID, but unused
	data.Number("siweChainId")
	if data.Err() != nil {
		return data.Err()
	}
	if !strings.EqualFold(s.DID, didPrefix+m.Address) {
		return fmt.Errorf("the custody address %.64q is not that of %.100q", m.Address, s.DID)
	}
	if isTruthy(data.Raw("frame")) { // a frame can pass a wallet nothing but the nonce
		if m.Nonce != base64.RawStdEncoding.EncodeToString([]byte(m.RequestID)) {
			return errors.New("the frame's nonce is not for this topic and key")
		}
		m.RequestID = ""
	}
	if err := checkTimes(m, s.Timestamp); err != nil {
		return err
	}
	text, err := m.Text()
	if err != nil {
		return err
	}
	return signin.CheckEthereum(ethsig.PersonalDigest([]byte(text)), signature, m.Address)
}

// newMessage fills in all but the domain, URI, nonce and times.
func newMessage(topic string, s *session.Session, address, fid string) *signin.EIP4361 {
	return &signin.EIP4361{
		Address: address, Statement: "Farcaster Auth", ChainID: fmt.Sprint(optimism),
		RequestID: "authorize:" + topic + ":" + s.PublicKey,
		// Canvas parses the text after joining it, so an fid can hold further resources.
		Resources: strings.Split("farcaster://fid/"+fid, "\n- "),
	}
}

func checkTimes(m *signin.EIP4361, timestamp int64) error {
	for _, limit := range []struct {
		text        string
		first, last int64
		optional    bool
		complaint   string
	}{
		{m.IssuedAt, timestamp, timestamp, false, "the time of issue %s is not the session's timestamp"},
		{m.ExpirationTime, timestamp, timestamp + window - 1, true, "the expiration time %s is not within the hour after the timestamp"},
		{m.NotBefore, timestamp - window + 1, timestamp, true, "the not-before time %s is not within the hour before the timestamp"},
	} {
		if limit.optional && limit.text == "" {
			continue
		}
		at, err := signin.ParseTime(limit.text)
		if err != nil {
			return err
		}
		if at < limit.first || at > limit.last {
			return fmt.Errorf(limit.complaint, time.UnixMilli(at).UTC().Format(time.RFC3339Nano))
		}
	}
	return nil
}

func textOrNull(data *signin.Data, field string) string {
	if data.Kind(field) == dagcbor.Null {
		return ""
	}
	return data.Text(field)
}

// isTruthy is JavaScript's test of a value. A canonical float is never zero.
func isTruthy(value []byte) bool {
	switch r := dagcbor.NewReader(value); r.Kind() {
	case dagcbor.Absent, dagcbor.Null:
		return false
	case dagcbor.Bool:
		return r.Bool()
	case dagcbor.Int:
		return r.Int() != 0
	case dagcbor.Text:
		return len(r.TextBytes()) > 0
	}
	return true
}
