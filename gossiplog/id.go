package gossiplog

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"math/bits"
	"strings"
)

const (
	idSize   = 20
	maxClock = 1<<53 - 1
)

// An ID names an entry: its clock as a varint, then as much of the SHA-256 of its tuple as fits. IDs sort by clock,
// as bytes and as text. No entry has the zero ID.
type ID [idSize]byte

func newID(clock uint64, tuple []byte) (id ID) {
	hash := sha256.Sum256(tuple)
	copy(id[len(appendClock(id[:0], clock)):], hash[:])
	return id
}

// appendClock writes Canvas's big-endian varint: n bytes start with n-1 one bits and a zero bit.
func appendClock(b []byte, clock uint64) []byte {
	size := max(1, (bits.Len64(clock)+6)/7)
	b = append(b, ^byte(0xff>>(size-1))|byte(clock>>(8*(size-1))))
	for i := size - 2; i >= 0; i-- {
		b = append(b, byte(clock>>(8*i)))
	}
	return b
}

// ParseID reads an ID from its 32 base32hex digits, in either case.
func ParseID(text string) (ID, error) {
	key, err := base32.HexEncoding.DecodeString(strings.ToUpper(text))
	if err != nil || len(text) != 32 || len(key) != idSize {
		return ID{}, fmt.Errorf("%.64q is not an entry ID, which has 32 characters of 0-9 and a-v", text)
	}
	return IDFromBytes(key)
}

// IDFromBytes reads an ID from its 20 bytes, which Canvas calls a key.
func IDFromBytes(key []byte) (ID, error) {
	if len(key) != idSize {
		return ID{}, fmt.Errorf("an entry's key has %d bytes, not %d", idSize, len(key))
	}
	if key[0] == 0xff {
		return ID{}, fmt.Errorf("the key %x does not start with a clock", key)
	}
	return ID(key), nil
}

// Clock returns the entry's logical clock.
func (id ID) Clock() uint64 {
	size := bits.LeadingZeros8(^id[0]) + 1
	clock := uint64(id[0] & (0xff >> size))
	for _, b := range id[1:size] {
		clock = clock<<8 | uint64(b)
	}
	return clock
}

// Compare orders IDs, parents before their children.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// String returns the ID in lower-case base32hex.
func (id ID) String() string {
	var text [32]byte
	base32.HexEncoding.Encode(text[:], id[:])
	for i := range text {
		text[i] |= 0x20 // digits have this bit already
	}
	return string(text[:])
}

// MarshalText gives the form of [ID.String].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText takes the form of [ParseID].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
