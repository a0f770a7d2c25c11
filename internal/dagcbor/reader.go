package dagcbor

import (
	"bytes"
	"fmt"
	"math"
)

// A Kind is the type of a value, spelled for use in an error message.
type Kind string

// The kinds of value. Absent is the kind of no bytes at all.
const (
	Absent Kind = "nothing"
	Null   Kind = "null"
	Bool   Kind = "a boolean"
	Int    Kind = "an integer"
	Float  Kind = "a float"
	Bytes  Kind = "bytes"
	Text   Kind = "text"
	List   Kind = "a list"
	Map    Kind = "a map"
	Link   Kind = "a link"
)

// KindOf returns the kind of the first value in canonical bytes.
func KindOf(canonical []byte) Kind {
	if len(canonical) == 0 {
		return Absent
	}
	switch canonical[0] & majorMask {
	case majorUint, majorNegative:
		return Int
	case majorBytes:
		return Bytes
	case majorText:
		return Text
	case majorList:
		return List
	case majorMap:
		return Map
	case majorTag:
		return Link
	}
	switch canonical[0] {
	case firstFalse, firstTrue:
		return Bool
	case firstNull:
		return Null
	}
	return Float
}

// A Reader is a cursor over canonical bytes. Its first error sticks, and every later read gives a zero value.
// The slices that it returns alias its input.
type Reader struct {
	data []byte
	at   int
	err  error
}

// NewReader starts at the first value of canonical.
func NewReader(canonical []byte) *Reader { return &Reader{data: canonical} }

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// Failf records an error of the caller's, unless there is one already.
func (r *Reader) Failf(format string, args ...any) {
	if r.err == nil {
		r.err, r.at = fmt.Errorf(format, args...), len(r.data)
	}
}

// Rest returns the bytes not yet read.
func (r *Reader) Rest() []byte { return r.data[r.at:] }

// Kind returns the kind of the next value.
func (r *Reader) Kind() Kind { return KindOf(r.Rest()) }

func (r *Reader) next() token {
	t, err := readToken(r.data, r.at)
	if err != nil {
		r.Failf("%w", err)
		return token{}
	}
	r.at = t.end
	return t
}

func (r *Reader) expect(want Kind) token {
	if found := r.Kind(); found != want {
		r.Failf("expected %s, found %s", want, found)
		return token{}
	}
	return r.next()
}

// List enters a list and returns its length, which is at most the number of bytes left.
func (r *Reader) List() int { return int(r.expect(List).arg) }

// Map enters a map and returns its number of pairs.
func (r *Reader) Map() int { return int(r.expect(Map).arg) }

// Text reads a text string.
func (r *Reader) Text() string { return string(r.TextBytes()) }

// TextBytes reads a text string without copying it.
func (r *Reader) TextBytes() []byte { return r.expect(Text).content(r.data) }

// Bytes reads a byte string.
func (r *Reader) Bytes() []byte { return r.expect(Bytes).content(r.data) }

// Link reads a link and returns its binary CID.
func (r *Reader) Link() []byte {
	r.expect(Link)
	return bytes.TrimPrefix(r.Bytes(), []byte{0})
}

// Bool reads a boolean.
func (r *Reader) Bool() bool { return r.expect(Bool).first == firstTrue }

// Uint reads an integer that is not negative.
func (r *Reader) Uint() uint64 {
	t := r.expect(Int)
	if t.major() == majorNegative {
		r.Failf("expected an unsigned integer, found a negative one")
		return 0
	}
	return t.arg
}

// Int reads an integer that fits 64 signed bits.
func (r *Reader) Int() int64 {
	switch t := r.expect(Int); {
	case t.arg > math.MaxInt64:
		r.Failf("an integer does not fit 64 bits")
		return 0
	case t.major() == majorNegative:
		return ^int64(t.arg)
	default:
		return int64(t.arg)
	}
}

// Raw reads the next whole value and returns its encoding.
func (r *Reader) Raw() []byte {
	start := r.at
	for left := 1; left > 0 && r.err == nil; left-- {
		left += r.next().children()
	}
	if r.err != nil {
		return nil
	}
	return r.data[start:r.at:r.at]
}

// Field follows a path of keys through nested maps, and returns the encoding of the value there, or nil.
func Field(canonical []byte, path ...string) []byte {
	r := NewReader(canonical)
	for _, key := range path {
		left := r.Map()
		for ; left > 0 && string(r.TextBytes()) != key; left-- {
			r.Raw()
		}
		if left == 0 {
			return nil
		}
	}
	return r.Raw()
}
