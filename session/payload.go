// Package session implements Canvas's app layer: a wallet authorises a delegate key in a session, and that key then
// signs the user's actions.
//
// [Rules] admit such entries to a log, and a [Signer] writes them. Each kind of wallet is a subpackage that gives a
// [Scheme] for the first and an [Authorizer] for the second, so an app links only the kinds that it uses.
package session

import (
	"crypto/sha256"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// A Payload is what an entry of an app holds: a *[Session], an *[Action] or a *[Snapshot].
type Payload interface{ appPayload() }

// A Session lets a delegate key act for a user. Times are milliseconds, counted from 1970.
type Session struct {
	DID           string          // the user
	PublicKey     string          // the delegate's did:key
	Authorization signers.Payload // the wallet's consent, in the form that its scheme defines
	Timestamp     int64
	Duration      *int64 // nil: the session never expires
	Blockhash     *string
}

// An Action is something that a user did. Its timestamp, in milliseconds since 1970, is the author's word.
type Action struct {
	DID       string
	Name      string
	Args      signers.Payload // normally a list
	Timestamp int64
	Blockhash *string
}

// A Snapshot is the unsigned first entry of an app that starts from existing data.
type Snapshot struct {
	Models map[string][][]byte // each table's rows, in dag-cbor
	Hash   [sha256.Size]byte   // of the whole payload; see [Config.Snapshot]
}

func (*Session) appPayload()  {}
func (*Action) appPayload()   {}
func (*Snapshot) appPayload() {}

// Expiry returns the first timestamp that the session does not cover, if there is one.
func (s *Session) Expiry() (expiry int64, ok bool) {
	if s.Duration == nil {
		return 0, false
	}
	return s.Timestamp + *s.Duration, true
}

// MarshalCBOR gives the session's payload, so that a Session can be appended to a log as it is.
func (s Session) MarshalCBOR() ([]byte, error) {
	b := dagcbor.AppendMap(nil, 5)
	b = appendTextField(b, "did", s.DID)
	b = appendTextField(b, "type", "session")
	b = appendContext(b, s.Timestamp, s.Duration, s.Blockhash)
	b = appendTextField(b, "publicKey", s.PublicKey)
	return append(dagcbor.AppendText(b, "authorizationData"), s.Authorization.Bytes()...), nil
}

// MarshalCBOR gives the action's payload, so that an Action can be appended to a log as it is.
func (a Action) MarshalCBOR() ([]byte, error) {
	args := a.Args.Bytes()
	b := dagcbor.AppendMap(make([]byte, 0, 64+len(a.DID)+len(a.Name)+len(args)), 5)
	b = appendTextField(b, "did", a.DID)
	b = append(dagcbor.AppendText(b, "args"), args...)
	b = appendTextField(b, "name", a.Name)
	b = appendTextField(b, "type", "action")
	return appendContext(b, a.Timestamp, nil, a.Blockhash), nil
}

func appendTextField(b []byte, key, value string) []byte {
	return dagcbor.AppendText(dagcbor.AppendText(b, key), value)
}

func appendContext(b []byte, timestamp int64, duration *int64, blockhash *string) []byte {
	fields := 1
	if duration != nil {
		fields++
	}
	if blockhash != nil {
		fields++
	}
	b = dagcbor.AppendMap(dagcbor.AppendText(b, "context"), fields)
	if duration != nil {
		b = dagcbor.AppendInt(dagcbor.AppendText(b, "duration"), *duration)
	}
	if blockhash != nil {
		b = appendTextField(b, "blockhash", *blockhash)
	}
	return dagcbor.AppendInt(dagcbor.AppendText(b, "timestamp"), timestamp)
}
