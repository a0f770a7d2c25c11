// Package signin holds what the session schemes share: reading authorization data, and the texts that wallets sign.
package signin

import (
	"fmt"
	"strings"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/session"
)

// Data reads the fields of a dag-cbor map, ignoring the others as Canvas does. Its first error sticks.
type Data struct {
	what string
	cbor []byte
	err  error
}

// Authorization starts reading a session's authorization.
func Authorization(s *session.Session) *Data {
	return NewData("authorizationData", s.Authorization.Bytes())
}

// NewData starts reading canonical bytes, which errors will call what.
func NewData(what string, canonical []byte) *Data { return &Data{what: what, cbor: canonical} }

// Err returns the first error.
func (d *Data) Err() error { return d.err }

// Raw returns the encoding of the value at a path of keys, or nil.
func (d *Data) Raw(path ...string) []byte { return dagcbor.Field(d.cbor, path...) }

// Kind returns the kind of the value at a path of keys.
func (d *Data) Kind(path ...string) dagcbor.Kind { return dagcbor.KindOf(d.Raw(path...)) }

// Text returns the text at a path of keys.
func (d *Data) Text(path ...string) string { return read(d, path, (*dagcbor.Reader).Text) }

// Bytes returns the bytes at a path of keys.
func (d *Data) Bytes(path ...string) []byte { return read(d, path, (*dagcbor.Reader).Bytes) }

// Uint returns the unsigned integer at a path of keys.
func (d *Data) Uint(path ...string) uint64 { return read(d, path, (*dagcbor.Reader).Uint) }

// Link returns the binary CID at a path of keys.
func (d *Data) Link(path ...string) []byte { return read(d, path, (*dagcbor.Reader).Link) }

// Number requires an integer or a float at a path of keys.
func (d *Data) Number(path ...string) {
	if d.Kind(path...) != dagcbor.Float {
		read(d, path, (*dagcbor.Reader).Int)
	}
}

// List returns the encoding of each item of the list at a path of keys.
func (d *Data) List(path ...string) [][]byte {
	return read(d, path, func(r *dagcbor.Reader) (items [][]byte) {
		for range r.List() {
			items = append(items, r.Raw())
		}
		return items
	})
}

func read[T any](d *Data, path []string, method func(*dagcbor.Reader) T) T {
	r := dagcbor.NewReader(d.Raw(path...))
	value := method(r)
	if d.err == nil && r.Err() != nil {
		d.err = fmt.Errorf("%s.%s: %w", d.what, strings.Join(path, "."), r.Err())
	}
	return value
}
