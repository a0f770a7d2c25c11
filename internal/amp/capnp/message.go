// Package capnp reads and writes Cap'n Proto messages in the standard, unpacked stream framing.
//
// It is written by hand because AMP needs only structs, bytes, text and two kinds of list, and
// the Go library's RPC layer cannot face a network: one bad call ends its process.
//
// Reading never fails on the spot. After the first fault pointers read as null, and
// [Struct.Err] reports the fault, so a decoder checks once, at its end.
package capnp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// The limits on any message. Whoever reads one chooses the limit on its size.
const (
	MaxSegments = 512
	MaxDepth    = 64

	// Pointers may share a target, so a small message could unfold into a huge value. Reading
	// may visit this many times the message's own size, plus the slack in bytes.
	traversalFactor = 2
	traversalSlack  = 1 << 10
)

const (
	word = 8
	// firstRead is the most memory that a segment table can claim before its content arrives.
	firstRead = 4 << 10
)

// ErrMalformed marks a message that breaks the encoding or one of the limits.
var ErrMalformed = errors.New("malformed Cap'n Proto message")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// A Message is one frame that has been read. Neither it nor the values taken from it are safe
// for concurrent use.
type Message struct {
	segments [][]byte
	single   [1][]byte // backs segments in the usual case
	size     int
	budget   int // bytes that may still be visited
	err      error
}

// Read reads one message of at most maxSize bytes, not counting its segment table. It returns
// [io.EOF] only if the stream ends before the message's first byte.
func Read(r io.Reader, maxSize int) (*Message, error) {
	sizes, err := readTable(r)
	if err != nil {
		return nil, err
	}
	var total uint64
	for size := range slices.Chunk(sizes, 4) {
		total += word * uint64(binary.LittleEndian.Uint32(size))
	}
	if total > uint64(maxSize) {
		return nil, malformed("it has %d bytes, and the limit is %d", total, maxSize)
	}
	body, err := readBody(r, int(total))
	if err != nil {
		return nil, err
	}
	m := &Message{size: len(body), budget: traversalFactor*len(body) + traversalSlack}
	m.segments = m.single[:0]
	for size := range slices.Chunk(sizes, 4) {
		n := word * int(binary.LittleEndian.Uint32(size))
		m.segments, body = append(m.segments, body[:n:n]), body[n:]
	}
	if len(m.segments[0]) == 0 {
		return nil, malformed("it has no root")
	}
	return m, nil
}

// Parse reads a frame that holds exactly one message.
func Parse(frame []byte) (*Message, error) {
	r := bytes.NewReader(frame)
	m, err := Read(r, len(frame))
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, malformed("it is cut short")
	case err == nil && r.Len() > 0:
		return nil, malformed("%d bytes follow it", r.Len())
	}
	return m, err
}

// readTable returns the segments' sizes, as four bytes each.
func readTable(r io.Reader) ([]byte, error) {
	first := make([]byte, word)
	if _, err := io.ReadFull(r, first); err != nil {
		return nil, err
	}
	count := uint64(binary.LittleEndian.Uint32(first)) + 1
	if count > MaxSegments {
		return nil, malformed("it has %d segments, and the limit is %d", count, MaxSegments)
	}
	rest, err := readBody(r, int(count/2*word))
	if err != nil {
		return nil, err
	}
	return append(first[4:], rest...)[:4*count], nil
}

// readBody reads size bytes, into a buffer that grows only as they arrive.
func readBody(r io.Reader, size int) ([]byte, error) {
	var body []byte
	for len(body) < size {
		grown := make([]byte, min(size, max(firstRead, 4*len(body))))
		if _, err := io.ReadFull(r, grown[copy(grown, body):]); errors.Is(err, io.EOF) {
			return nil, io.ErrUnexpectedEOF
		} else if err != nil {
			return nil, err
		}
		body = grown
	}
	return body, nil
}

// Size returns the bytes in the message's segments.
func (m *Message) Size() int { return m.size }

// Root returns the struct at the message's root.
func (m *Message) Root() Struct { return Struct{msg: m, pointerCount: 1}.Struct(0) }

// Enclose returns the frame of a new message. Its root has one data word, which is zero, and one
// pointer, to m's root. It follows no pointer, so it works on a message of any shape.
func (m *Message) Enclose() []byte {
	const added = 2 // words, at the end of the first segment
	first := m.segments[0]
	words := len(first) / word
	frame := make([]byte, 0, m.size+word*(len(m.segments)/2+1+added))
	frame = binary.LittleEndian.AppendUint32(frame, uint32(len(m.segments)-1))
	frame = binary.LittleEndian.AppendUint32(frame, uint32(words+added))
	for _, segment := range m.segments[1:] {
		frame = binary.LittleEndian.AppendUint32(frame, uint32(len(segment)/word))
	}
	frame = append(frame, make([]byte, len(frame)%word)...)

	root := pointerAt(first, 0)
	if root != 0 && root.kind() < kindFar {
		root = root.withOffset(root.offset() - (words + 1))
	}
	frame = binary.LittleEndian.AppendUint64(frame, uint64(structPointer(Size{1, 1}).withOffset(words-1)))
	frame = append(frame, first[word:]...)
	frame = binary.LittleEndian.AppendUint64(frame, 0)
	frame = binary.LittleEndian.AppendUint64(frame, uint64(root))
	for _, segment := range m.segments[1:] {
		frame = append(frame, segment...)
	}
	return frame
}

func (m *Message) fail(format string, args ...any) {
	if m.err == nil {
		m.err = malformed(format, args...)
	}
}

// holds reports whether a segment exists and has so many words from start on.
func (m *Message) holds(segment uint32, start int, words uint64) bool {
	if uint64(segment) >= uint64(len(m.segments)) || start < 0 || uint64(start)+words > uint64(len(m.segments[segment])/word) {
		m.fail("a pointer leads out of bounds")
	}
	return m.err == nil
}

// visit charges for reading so many words, and reports whether reading may go on.
func (m *Message) visit(words uint64) bool {
	if words*word > uint64(m.budget) {
		m.fail("its pointers unfold to more than %d times its size", traversalFactor)
	} else {
		m.budget -= int(words * word)
	}
	return m.err == nil
}
