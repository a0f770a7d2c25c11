package dagcbor

import (
	"encoding/binary"
	"math"
	"slices"
	"unicode/utf8"
)

// repair re-encodes a value that the checker has passed.
func repair(b []byte) []byte {
	fixed := repairScalars(b)
	return newOutline(fixed).appendSorted(make([]byte, 0, len(fixed)), 0)
}

func repairScalars(b []byte) []byte {
	out := make([]byte, 0, len(b))
	for at, t := range tokens(b) {
		switch {
		case t.first == firstUndefined:
			out = AppendNull(out)
		case t.isFloat() && isSafeInt(t.float()):
			out = AppendInt(out, int64(t.float()))
		case t.isFloat():
			out = binary.BigEndian.AppendUint64(append(out, firstFloat64), math.Float64bits(t.float()))
		case t.major() == majorText && !utf8.Valid(t.content(b)):
			out = AppendText(out, repairText(t.content(b)))
		default:
			out = append(out, b[at:t.end]...)
		}
	}
	return MapLinks(out, func(link []byte) []byte {
		link, _ = canonicalLink(link) // the checker has passed it
		return link
	})
}

// repairText puts one U+FFFD for each longest prefix of a character, as the WHATWG decoder does. Go's own
// conversions put one for each byte, or one for each run.
func repairText(text []byte) string {
	out := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			for size < len(text) && !utf8.FullRune(text[:size+1]) {
				size++
			}
		}
		out = utf8.AppendRune(out, r)
		text = text[size:]
	}
	return string(out)
}

// An outline knows where each value of well-formed data ends, so that maps can be reordered in time that does
// not grow with their depth.
type outline struct {
	data []byte
	ends []uint32 // by a value's offset
}

// A pair is a map's key, with the offsets of the key and of its value.
type pair struct {
	key            []byte
	keyAt, valueAt int
}

func newOutline(data []byte) outline {
	o := outline{data: data, ends: make([]uint32, len(data))}
	o.measure(0)
	return o
}

func (o outline) token(at int) token {
	t, _ := readToken(o.data, at) // the data is well formed
	return t
}

func (o outline) measure(at int) (end int) {
	t := o.token(at)
	end = t.end
	for range t.children() {
		end = o.measure(end)
	}
	o.ends[at] = uint32(end)
	return end
}

func (o outline) sortedPairs(head token, compare func(a, b []byte) int) []pair {
	pairs := make([]pair, head.arg)
	at := head.end
	for i := range pairs {
		key := o.token(at)
		pairs[i] = pair{key: key.content(o.data), keyAt: at, valueAt: key.end}
		at = int(o.ends[key.end])
	}
	slices.SortFunc(pairs, func(a, b pair) int { return compare(a.key, b.key) })
	return pairs
}

func (o outline) appendSorted(out []byte, at int) []byte {
	t := o.token(at)
	out = append(out, o.data[at:t.end]...)
	if t.major() == majorMap {
		for _, p := range o.sortedPairs(t, compareKeys) {
			out = o.appendSorted(append(out, o.data[p.keyAt:p.valueAt]...), p.valueAt)
		}
		return out
	}
	for child := t.end; child < int(o.ends[at]); child = int(o.ends[child]) {
		out = o.appendSorted(out, child)
	}
	return out
}
