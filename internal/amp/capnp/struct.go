package capnp

import (
	"bytes"
	"encoding/binary"
	"strings"
)

// A Struct is a struct being read. Data fields are named by their byte offset, and pointers by
// their slot. A field that the struct lacks reads as zero or null, and so does every field of
// the zero Struct. Nothing that it returns shares memory with the message, except other structs.
type Struct struct {
	msg          *Message
	data         []byte
	segment      uint32
	firstPointer int // in words from the segment's start
	pointerCount int
	depth        int
}

// Err returns the first fault met in reading any part of the struct's message.
func (s Struct) Err() error {
	if s.msg == nil {
		return nil
	}
	return s.msg.err
}

// Uint reads an unsigned integer that is width bytes wide, at most 8.
func (s Struct) Uint(offset, width int) uint64 {
	var field [word]byte
	if offset+width <= len(s.data) {
		copy(field[:], s.data[offset:offset+width])
	}
	return binary.LittleEndian.Uint64(field[:])
}

// Bool reads the lowest bit of a byte.
func (s Struct) Bool(offset int) bool { return s.Uint(offset, 1)&1 != 0 }

// Uint16 reads a UInt16, an enum or a union's tag.
func (s Struct) Uint16(offset int) uint16 { return uint16(s.Uint(offset, 2)) }

// Uint32 reads a UInt32.
func (s Struct) Uint32(offset int) uint32 { return uint32(s.Uint(offset, 4)) }

// Uint64 reads a UInt64.
func (s Struct) Uint64(offset int) uint64 { return s.Uint(offset, 8) }

// follow returns the target of a pointer that is not null, and must be of the given kind.
func (s Struct) follow(slot, kind int, name string) (target, bool) {
	if slot >= s.pointerCount || s.msg.err != nil {
		return target{}, false
	}
	t, ok := s.msg.follow(s.segment, s.firstPointer+slot)
	switch {
	case !ok:
		return target{}, false
	case t.tag.kind() != kind:
		s.msg.fail("pointer %d is not %s", slot, name)
	case s.depth >= MaxDepth:
		s.msg.fail("it nests deeper than %d", MaxDepth)
	}
	return t, s.msg.err == nil
}

// child returns a struct whose bounds have been checked.
func (s Struct) child(segment uint32, start int, size Size) Struct {
	firstPointer := start + int(size.DataWords)
	return Struct{
		msg: s.msg, data: s.msg.segments[segment][start*word : firstPointer*word], segment: segment,
		firstPointer: firstPointer, pointerCount: int(size.Pointers), depth: s.depth + 1,
	}
}

// Struct reads a nested struct.
func (s Struct) Struct(slot int) Struct {
	t, ok := s.follow(slot, kindStruct, "a struct")
	if words := uint64(t.tag.size().words()); !ok || !s.msg.holds(t.segment, t.start, words) || !s.msg.visit(words) {
		return Struct{msg: s.msg}
	}
	return s.child(t.segment, t.start, t.tag.size())
}

// Capability reads an index into the capability table that travels with the message.
func (s Struct) Capability(slot int) (index uint32, ok bool) {
	t, ok := s.follow(slot, kindCapability, "a capability")
	if ok && t.tag.offset() != 0 {
		s.msg.fail("pointer %d is of a reserved kind", slot)
		return 0, false
	}
	return uint32(t.tag >> 32), ok
}

// flatList returns the content of a list of numbers, in place.
func (s Struct) flatList(slot, element int, width uint64, name string) []byte {
	t, ok := s.follow(slot, kindList, name)
	if !ok || t.tag.count() == 0 {
		return nil
	}
	if t.tag.element() != element {
		s.msg.fail("pointer %d is not %s", slot, name)
	}
	size := t.tag.count() * width
	if words := (size + word - 1) / word; !s.msg.holds(t.segment, t.start, words) || !s.msg.visit(words) {
		return nil
	}
	return s.msg.segments[t.segment][t.start*word:][:size]
}

// Data reads bytes. Null and empty both give nil.
func (s Struct) Data(slot int) []byte { return bytes.Clone(s.flatList(slot, elementByte, 1, "Data")) }

// Text reads a string. Bytes that are not UTF-8 become U+FFFD, because clients in C++ send
// whatever their users typed.
func (s Struct) Text(slot int) string {
	raw := s.flatList(slot, elementByte, 1, "Text")
	text, terminated := bytes.CutSuffix(raw, []byte{0})
	if len(raw) > 0 && !terminated {
		s.msg.fail("the Text at pointer %d does not end with a zero byte", slot)
		return ""
	}
	return strings.ToValidUTF8(string(text), "\uFFFD")
}

// Uint64s reads a List(UInt64).
func (s Struct) Uint64s(slot int) []uint64 {
	raw := s.flatList(slot, elementWord, word, "a List(UInt64)")
	if raw == nil {
		return nil
	}
	numbers := make([]uint64, len(raw)/word)
	for i := range numbers {
		numbers[i] = binary.LittleEndian.Uint64(raw[i*word:])
	}
	return numbers
}

// Structs reads a list of at most limit structs. The limit is needed because empty structs take
// no room in a message.
func (s Struct) Structs(slot, limit int) []Struct {
	const name = "a list of structs"
	t, ok := s.follow(slot, kindList, name)
	words := t.tag.count()
	if !ok || words == 0 && t.tag.element() != elementStruct {
		return nil
	}
	if t.tag.element() != elementStruct {
		s.msg.fail("pointer %d is not %s", slot, name)
	}
	if !s.msg.holds(t.segment, t.start, 1+words) {
		return nil
	}
	tag := pointerAt(s.msg.segments[t.segment], t.start)
	count, size := uint64(uint32(tag)>>2), tag.size()
	switch {
	case tag.kind() != kindStruct || count*uint64(size.words()) > words:
		s.msg.fail("the list at pointer %d does not fit its tag", slot)
	case count > uint64(limit):
		s.msg.fail("the list at pointer %d has %d elements, and the limit is %d", slot, count, limit)
	}
	if !s.msg.visit(max(words, count)) || count == 0 {
		return nil
	}
	elements := make([]Struct, count)
	for i := range elements {
		elements[i] = s.child(t.segment, t.start+1+i*size.words(), size)
	}
	return elements
}
