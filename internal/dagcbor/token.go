// Package dagcbor checks, reads and writes dag-cbor as Canvas does.
//
// Canvas verifies a signature over the value that JavaScript decodes and encodes again, not over the bytes
// received. No Go library makes that round trip, or writes dag-json in JavaScript's key order and number format,
// so both are written out here. Only [Normalize] judges untrusted bytes; the rest takes its output, and fails
// without panicking on anything else.
package dagcbor

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"

	"github.com/x448/float16"
)

const (
	// MaxDepth is how many lists and maps a payload may nest.
	MaxDepth = 1024
	// MaxSafeInt is the largest integer that a JavaScript number holds exactly.
	MaxSafeInt = 1<<53 - 1
)

// The major types, shifted to their place in a token's first byte.
const (
	majorUint byte = iota << 5
	majorNegative
	majorBytes
	majorText
	majorList
	majorMap
	majorTag
	majorSimple

	majorMask = majorSimple
)

// First bytes of the simple values and floats.
const (
	firstFalse     = 0xf4
	firstTrue      = 0xf5
	firstNull      = 0xf6
	firstUndefined = 0xf7
	firstFloat16   = 0xf9
	firstFloat32   = 0xfa
	firstFloat64   = 0xfb
)

var (
	errTruncated  = errors.New("the data ends inside a value")
	errIndefinite = errors.New("indefinite or reserved length")
	errPadded     = errors.New("an integer or length is in a longer form than needed")
)

// A token is a whole scalar, or the head of a list, map or tag.
type token struct {
	first byte
	arg   uint64 // the number, length, item count or float bits
	end   int    // the offset after the token
}

func (t token) major() byte { return t.first & majorMask }

// content returns the bytes of a text or byte string.
func (t token) content(b []byte) []byte { return b[t.end-int(t.arg) : t.end : t.end] }

// children is how many values follow as part of this one.
func (t token) children() int {
	switch t.major() {
	case majorList:
		return int(t.arg)
	case majorMap:
		return 2 * int(t.arg)
	case majorTag:
		return 1
	}
	return 0
}

// readToken reads the token at an offset. No length or count that it returns exceeds the bytes left.
func readToken(b []byte, at int) (token, error) {
	if at >= len(b) {
		return token{}, errTruncated
	}
	t := token{first: b[at], arg: uint64(b[at] &^ majorMask), end: at + 1}
	if t.arg > 27 {
		return token{}, errIndefinite
	}
	if t.arg >= 24 {
		size := 1 << (t.arg - 24)
		if len(b)-t.end < size {
			return token{}, errTruncated
		}
		t.arg = 0
		for _, c := range b[t.end : t.end+size] {
			t.arg = t.arg<<8 | uint64(c)
		}
		t.end += size
		if t.major() != majorSimple && (t.arg < 24 || size > 1 && t.arg>>(4*size) == 0) {
			return token{}, errPadded
		}
	}
	if major := t.major(); majorBytes <= major && major <= majorMap {
		if t.arg > uint64(len(b)-t.end) {
			return token{}, errTruncated
		}
		if major <= majorText {
			t.end += int(t.arg)
		}
	}
	return t, nil
}

// tokens yields each token of b with its offset, up to the first malformed one.
func tokens(b []byte) iter.Seq2[int, token] {
	return func(yield func(int, token) bool) {
		for at := 0; ; {
			t, err := readToken(b, at)
			if err != nil || !yield(at, t) {
				return
			}
			at = t.end
		}
	}
}

// float widens a float token to 64 bits.
func (t token) float() float64 {
	switch t.first {
	case firstFloat16:
		return float64(float16.Frombits(uint16(t.arg)).Float32())
	case firstFloat32:
		return float64(math.Float32frombits(uint32(t.arg)))
	}
	return math.Float64frombits(t.arg)
}

func (t token) isFloat() bool { return firstFloat16 <= t.first && t.first <= firstFloat64 }

func isSafeInt(f float64) bool { return f == math.Trunc(f) && math.Abs(f) <= MaxSafeInt }

func appendHead(b []byte, major byte, arg uint64) []byte {
	switch {
	case arg < 24:
		return append(b, major|byte(arg))
	case arg <= math.MaxUint8:
		return append(b, major|24, byte(arg))
	case arg <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, major|25), uint16(arg))
	case arg <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(b, major|26), uint32(arg))
	}
	return binary.BigEndian.AppendUint64(append(b, major|27), arg)
}

// AppendList appends the head of a list of n items.
func AppendList(b []byte, n int) []byte { return appendHead(b, majorList, uint64(n)) }

// AppendMap appends the head of a map of n pairs. The caller orders the keys: by length, then bytewise.
func AppendMap(b []byte, n int) []byte { return appendHead(b, majorMap, uint64(n)) }

// AppendText appends a text string.
func AppendText(b []byte, s string) []byte {
	return append(appendHead(b, majorText, uint64(len(s))), s...)
}

// AppendBytes appends a byte string.
func AppendBytes(b, p []byte) []byte { return append(appendHead(b, majorBytes, uint64(len(p))), p...) }

// AppendUint appends an unsigned integer.
func AppendUint(b []byte, u uint64) []byte { return appendHead(b, majorUint, u) }

// AppendInt appends a signed integer.
func AppendInt(b []byte, i int64) []byte {
	if i < 0 {
		return appendHead(b, majorNegative, uint64(^i))
	}
	return AppendUint(b, uint64(i))
}

// AppendNull appends null.
func AppendNull(b []byte) []byte { return append(b, firstNull) }
