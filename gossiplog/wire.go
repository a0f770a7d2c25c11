package gossiplog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// MaxFrameSize is the largest message on a push or sync stream, as in Canvas.
const MaxFrameSize = 4 << 20

var errFrameSize = violation("a frame is over %d bytes", MaxFrameSize)

// readFrame returns io.EOF only if the stream ends between frames.
func readFrame(in *bufio.Reader) ([]byte, error) {
	const maxLengthBytes = 5
	var size int64
	for i := 0; ; i++ {
		b, err := in.ReadByte()
		if i > 0 && errors.Is(err, io.EOF) {
			return nil, io.ErrUnexpectedEOF
		} else if err != nil {
			return nil, err
		}
		if size |= int64(b&0x7f) << (7 * i); size > MaxFrameSize || i == maxLengthBytes {
			return nil, errFrameSize
		}
		if b < 0x80 {
			break
		}
	}
	// A large frame gets its memory as its bytes arrive, not on the peer's word.
	frame := bytes.NewBuffer(make([]byte, 0, min(size, 256<<10)+bytes.MinRead))
	_, err := io.CopyN(frame, in, size)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return frame.Bytes(), err
}

func appendFrame(b, message []byte) []byte { return protowire.AppendBytes(b, message) }

func appendField(b []byte, number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(b, number, protowire.BytesType), value)
}

// A field is one field of a protobuf message. The messages are few and flat, and reading them in place lets
// entries alias their frame and lets a count be refused before it is allocated.
type field struct {
	number protowire.Number
	bytes  []byte
	varint uint64
}

// fields yields a message's fields. If it is malformed they end early, and *failure says so.
func fields(message []byte, failure *error) iter.Seq[field] {
	return func(yield func(field) bool) {
		for rest := message; len(rest) > 0; {
			number, kind, size := protowire.ConsumeField(rest)
			if size < 0 {
				*failure = violation("a message is not protobuf: %v", protowire.ParseError(size))
				return
			}
			_, _, tagSize := protowire.ConsumeTag(rest)
			f := field{number: number}
			switch kind {
			case protowire.BytesType:
				f.bytes, _ = protowire.ConsumeBytes(rest[tagSize:])
			case protowire.VarintType:
				f.varint, _ = protowire.ConsumeVarint(rest[tagSize:])
			}
			if rest = rest[size:]; !yield(f) {
				return
			}
		}
	}
}

// oneOf returns the last field with a number from 1 to last, or the zero field.
func oneOf(message []byte, last protowire.Number) (chosen field, err error) {
	for f := range fields(message, &err) {
		if f.number <= last {
			chosen = f
		}
	}
	return chosen, err
}

// repeated returns the values of field 1, of which there may be at most limit.
func repeated(message []byte, limit int) (values [][]byte, err error) {
	for f := range fields(message, &err) {
		if f.number != 1 {
			continue
		}
		if len(values) == limit {
			return nil, violation("a list has more than %d items", limit)
		}
		values = append(values, f.bytes)
	}
	return values, err
}

// repeatedIDs reads field 1 as a list of keys.
func repeatedIDs(message []byte) (ids []ID, err error) {
	for f := range fields(message, &err) {
		if f.number != 1 {
			continue
		}
		id, err := IDFromBytes(f.bytes)
		if err != nil {
			return nil, violation("%v", err)
		}
		ids = append(ids, id)
	}
	return ids, err
}

// The members of a sync request, and of its response.
const (
	getRoot protowire.Number = iota + 1
	getNode
	getChildren
	getValues
	abort
)

// A treeNode is a node on the wire. A request names one in the same form, without the hash.
type treeNode struct {
	level int
	child
}

func appendAddress(b []byte, level int, key ID) []byte {
	if level > 0 {
		b = protowire.AppendVarint(protowire.AppendTag(b, 1, protowire.VarintType), uint64(level))
	}
	if key != (ID{}) {
		b = appendField(b, 2, key[:])
	}
	return b
}

// appendTo adds the node as field 1 of a message.
func (n treeNode) appendTo(b []byte) []byte {
	return appendField(b, 1, appendField(appendAddress(make([]byte, 0, 48), n.level, n.key), 3, n.hash[:]))
}

func decodeNode(message []byte) (n treeNode, err error) {
	for f := range fields(message, &err) {
		switch {
		case f.number == 1:
			n.level = int(min(f.varint, maxLevel+1))
		case f.number == 2 && len(f.bytes) > 0:
			if n.key, err = IDFromBytes(f.bytes); err != nil {
				return n, violation("%v", err)
			}
		case f.number == 3 && len(f.bytes) != hashSize:
			return n, violation("a node's hash has %d bytes, not %d", len(f.bytes), hashSize)
		case f.number == 3:
			n.hash = Hash(f.bytes)
		}
	}
	return n, err
}
