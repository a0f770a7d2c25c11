package session

import (
	"crypto/sha256"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

const bigIntRefusal = "the payload holds an integer beyond 2^53-1; write it as text or bytes"

// Parse reads an entry's payload, which must have exactly the fields that Canvas defines. It checks no signature.
// The result aliases the entry's bytes.
func Parse(e *gossiplog.Entry) (Payload, error) {
	cbor := e.Payload.Bytes()
	if dagcbor.HasBigInt(cbor) {
		return nil, gossiplog.Refuse(rulePayload, bigIntRefusal)
	}
	p := parser{Reader: *dagcbor.NewReader(cbor)}
	var payload Payload
	switch kind := dagcbor.NewReader(dagcbor.Field(cbor, "type")).TextBytes(); string(kind) {
	case "action":
		payload = p.action()
	case "session":
		payload = p.session()
	case "snapshot":
		payload = p.snapshot()
	default:
		return nil, gossiplog.Refuse(rulePayload, `the payload is not a map whose type is "session", "action" or "snapshot"`)
	}
	if p.Err() != nil {
		return nil, gossiplog.Refuse(rulePayload, "at the field %.64q: %v", p.field, p.Err())
	}
	return payload, nil
}

// A parser reads maps whose fields it is asked for in canonical order: by length, then bytewise.
type parser struct {
	dagcbor.Reader
	field string // the last one reached, for errors
}

// fields counts the pairs left in one map.
type fields struct {
	p    *parser
	left int
}

func (p *parser) fields() fields { return fields{p: p, left: p.Map()} }

// has moves to the value of the next field if that has this name.
func (f *fields) has(name string) bool {
	ahead := f.p.Reader
	if f.left == 0 || string(ahead.TextBytes()) != name {
		return false
	}
	f.p.Reader, f.p.field = ahead, name
	f.left--
	return true
}

// need moves to the value of a required field.
func (f *fields) need(name string) *parser {
	if !f.has(name) && f.p.Err() == nil {
		f.p.field = name
		if f.left > 0 {
			f.p.Failf("found %.64q in its place", f.p.Text())
		}
		f.p.Failf("it is missing")
	}
	return f.p
}

func (f *fields) end() {
	if f.left > 0 && f.p.Err() == nil {
		f.p.field = f.p.Text()
		f.p.Failf("there is no such field")
	}
}

func (p *parser) action() *Action {
	var a Action
	f := p.fields()
	a.DID = f.need("did").Text()
	a.Args = f.need("args").payload()
	a.Name = f.need("name").Text()
	f.need("type").Raw()
	context := f.need("context").fields()
	a.Blockhash, a.Timestamp = context.blockhashAndTimestamp()
	f.end()
	return &a
}

func (p *parser) session() *Session {
	var s Session
	f := p.fields()
	s.DID = f.need("did").Text()
	f.need("type").Raw()
	context := f.need("context").fields()
	if context.has("duration") {
		s.Duration = new(p.Int())
	}
	s.Blockhash, s.Timestamp = context.blockhashAndTimestamp()
	s.PublicKey = f.need("publicKey").Text()
	s.Authorization = f.need("authorizationData").payload()
	f.end()
	return &s
}

// blockhashAndTimestamp reads the end of a context.
func (f *fields) blockhashAndTimestamp() (blockhash *string, timestamp int64) {
	if f.has("blockhash") {
		blockhash = new(f.p.Text())
	}
	timestamp = f.need("timestamp").Int()
	f.end()
	return blockhash, timestamp
}

func (p *parser) snapshot() *Snapshot {
	s := Snapshot{Models: make(map[string][][]byte), Hash: sha256.Sum256(p.Rest())}
	f := p.fields()
	f.need("type").Raw()
	for tables := f.need("models").Map(); tables > 0 && p.Err() == nil; tables-- {
		table := p.Text()
		var rows [][]byte
		for left := p.List(); left > 0 && p.Err() == nil; left-- {
			rows = append(rows, p.Bytes())
		}
		s.Models[table] = rows
	}
	if f.has("effects") {
		for left := p.List(); left > 0 && p.Err() == nil; left-- {
			p.skipEffect()
		}
	}
	f.end()
	return &s
}

func (p *parser) skipEffect() {
	f := p.fields()
	f.need("key").TextBytes()
	if f.need("value").Kind() == dagcbor.Null {
		p.Raw()
	} else {
		p.Bytes()
	}
	f.end()
}

func (p *parser) payload() signers.Payload {
	payload, err := signers.ParsePayload(p.Raw())
	if err != nil {
		p.Failf("%w", err)
	}
	return payload
}
