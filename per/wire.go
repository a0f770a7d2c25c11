package per

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// MaxInputs is the most inputs that one run can have. It bounds a PER's outputs too.
const MaxInputs = 1024

// A Hash is a SHA-256 digest. As text it is 64 hex digits.
type Hash [sha256.Size]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hash) UnmarshalText(text []byte) error { return decodeHex(h[:], string(text)) }

// hashFor hashes data under a label, so that a hash made for one purpose is no use for another.
func hashFor(label string, data []byte) Hash {
	return sha256.Sum256(append([]byte(label+"\x00"), data...))
}

// decodeHex fills into from hex digits in either case, with or without 0x.
func decodeHex(into []byte, text string) error {
	text = strings.TrimPrefix(text, "0x")
	if len(text) != 2*len(into) {
		return fmt.Errorf("want %d hex digits, not %d", 2*len(into), len(text))
	}
	_, err := hex.Decode(into, []byte(text))
	return err
}

func appendSized(b, field []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(field))), field...)
}

func appendRef(b []byte, id ArtifactID) []byte { return appendSized(b, id[:]) }

func appendRefs(b []byte, ids []ArtifactID) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(len(ids)))
	for _, id := range ids {
		b = appendRef(b, id)
	}
	return b
}

// A reader takes big-endian fields from a byte string. After the first fault every field reads
// as zero, and finish reports that fault.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.rest, r.err = nil, err
	}
}

func (r *reader) finish() error {
	if len(r.rest) > 0 {
		r.fail(fmt.Errorf("%d bytes are left over", len(r.rest)))
	}
	return r.err
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail(errors.New("it is cut short"))
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) fill(into []byte) { copy(into, r.take(uint64(len(into)))) }

func (r *reader) integer(width uint64) (n uint64) {
	for _, b := range r.take(width) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) uint8() uint8   { return uint8(r.integer(1)) }
func (r *reader) uint16() uint16 { return uint16(r.integer(2)) }
func (r *reader) uint32() uint32 { return uint32(r.integer(4)) }
func (r *reader) uint64() uint64 { return r.integer(8) }
func (r *reader) sized() []byte  { return r.take(r.integer(4)) }

func (r *reader) ref() (id ArtifactID) {
	field := r.sized()
	copy(id[:], field)
	if len(field) != len(id) || !id.usesSHA256() {
		r.fail(errors.New("a reference is not a SHA-256 artifact ID"))
	}
	return id
}

func (r *reader) refs() (ids []ArtifactID) {
	count := r.uint32()
	if count > MaxInputs {
		r.fail(fmt.Errorf("a list has %d references, and the limit is %d", count, MaxInputs))
	}
	for ; count > 0 && r.err == nil; count-- {
		ids = append(ids, r.ref())
	}
	return ids
}
