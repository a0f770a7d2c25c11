package capnp

import "encoding/binary"

// A Size is the shape of a struct.
type Size struct{ DataWords, Pointers uint16 }

func (s Size) words() int { return int(s.DataWords) + int(s.Pointers) }

// A pointer is one word of a pointer section. Zero is null.
type pointer uint64

// The kinds of pointer.
const (
	kindStruct = iota
	kindList
	kindFar
	kindCapability
)

// The kinds of list element that this package handles.
const (
	elementByte   = 2
	elementWord   = 5
	elementStruct = 7
)

func pointerAt(segment []byte, index int) pointer {
	return pointer(binary.LittleEndian.Uint64(segment[index*word:]))
}

func structPointer(s Size) pointer { return pointer(s.DataWords)<<32 | pointer(s.Pointers)<<48 }

func listPointer(element, count int) pointer {
	return kindList | pointer(element)<<32 | pointer(count)<<35
}

func (p pointer) kind() int { return int(p & 3) }

// offset counts the words from the end of a struct or list pointer to its target.
func (p pointer) offset() int { return int(int32(p) >> 2) }

func (p pointer) withOffset(offset int) pointer {
	return p&^0xFFFFFFFC | pointer(uint32(offset)<<2)
}

func (p pointer) size() Size    { return Size{uint16(p >> 32), uint16(p >> 48)} }
func (p pointer) element() int  { return int(p >> 32 & 7) }
func (p pointer) count() uint64 { return uint64(p >> 35) }

func (p pointer) isDoubleFar() bool { return p&4 != 0 }

// landing returns the place that a far pointer names.
func (p pointer) landing() (segment uint32, index int) { return uint32(p >> 32), int(uint32(p) >> 3) }

// A target is where a pointer leads, with the word that describes what lies there.
type target struct {
	tag     pointer
	segment uint32
	start   int // in words; not yet checked against the segment
}

// follow resolves the pointer at a place in the message, through a landing pad if it has one.
func (m *Message) follow(segment uint32, index int) (target, bool) {
	p := pointerAt(m.segments[segment], index)
	if p.kind() != kindFar {
		return target{p, segment, index + 1 + p.offset()}, p != 0
	}
	segment, index = p.landing()
	if !m.holds(segment, index, 1) {
		return target{}, false
	}
	pad := pointerAt(m.segments[segment], index)
	if p.isDoubleFar() != (pad.kind() == kindFar) || p.isDoubleFar() && pad.isDoubleFar() {
		m.fail("a far pointer has the wrong kind of landing pad")
		return target{}, false
	}
	if !p.isDoubleFar() {
		return target{pad, segment, index + 1 + pad.offset()}, pad != 0
	}
	if !m.holds(segment, index, 2) {
		return target{}, false
	}
	t := target{tag: pointerAt(m.segments[segment], index+1)}
	t.segment, t.start = pad.landing()
	return t, true
}
