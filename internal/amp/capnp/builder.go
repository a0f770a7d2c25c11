package capnp

import "encoding/binary"

// A Builder writes one struct of a message that has a single segment. Fields are named as for a
// [Struct]. Set each pointer at most once, and keep the message under 512 MiB, which is all that
// a list's length can express. Naming a field that the struct lacks is a bug, and panics.
type Builder struct {
	frame *[]byte // the segment table and the segment
	start int     // in bytes
	size  Size
}

// New starts a message and returns its root.
func New(root Size) Builder {
	const usualSize = 256
	frame := make([]byte, 2*word, usualSize)
	return Builder{frame: &frame, start: word, size: Size{Pointers: 1}}.NewStruct(0, root)
}

// Frame returns the whole message with its segment table, in the builder's own memory.
func (b Builder) Frame() []byte {
	frame := *b.frame
	binary.LittleEndian.PutUint32(frame[4:], uint32(len(frame)/word-1))
	return frame
}

// SetUint writes an unsigned integer that is width bytes wide, at most 8.
func (b Builder) SetUint(offset, width int, value uint64) {
	var field [word]byte
	binary.LittleEndian.PutUint64(field[:], value)
	end := b.start + int(b.size.DataWords)*word
	copy((*b.frame)[b.start:end:end][offset:offset+width], field[:])
}

// SetBool writes the lowest bit of a byte, and clears the others.
func (b Builder) SetBool(offset int, value bool) {
	var bit uint64
	if value {
		bit = 1
	}
	b.SetUint(offset, 1, bit)
}

// SetUint16 writes a UInt16, an enum or a union's tag.
func (b Builder) SetUint16(offset int, value uint16) { b.SetUint(offset, 2, uint64(value)) }

// SetUint32 writes a UInt32.
func (b Builder) SetUint32(offset int, value uint32) { b.SetUint(offset, 4, uint64(value)) }

// SetUint64 writes a UInt64.
func (b Builder) SetUint64(offset int, value uint64) { b.SetUint(offset, 8, value) }

// slot returns the place of a pointer in the frame.
func (b Builder) slot(slot int) int {
	_ = make([]struct{}, b.size.Pointers)[slot] // a bounds check, which allocates nothing
	return b.start + (int(b.size.DataWords)+slot)*word
}

func (b Builder) put(at int, value uint64) { binary.LittleEndian.PutUint64((*b.frame)[at:], value) }

// allocate adds zeroed words for so many bytes, points a slot at them, and returns their place.
func (b Builder) allocate(slot int, p pointer, size int) int {
	at, start := b.slot(slot), len(*b.frame)
	*b.frame = append(*b.frame, make([]byte, (size+word-1)/word*word)...)
	offset := (start-at)/word - 1
	if p == 0 {
		offset = -1 // an empty struct must not look like null
	}
	b.put(at, uint64(p.withOffset(offset)))
	return start
}

// NewStruct adds a nested struct.
func (b Builder) NewStruct(slot int, size Size) Builder {
	return Builder{b.frame, b.allocate(slot, structPointer(size), size.words()*word), size}
}

// NewStructs adds a list of structs, and returns its elements. An empty list is left null.
func (b Builder) NewStructs(slot, count int, size Size) []Builder {
	if count == 0 {
		return nil
	}
	words := count * size.words()
	start := b.allocate(slot, listPointer(elementStruct, words), (1+words)*word)
	b.put(start, uint64(structPointer(size).withOffset(count)))
	elements := make([]Builder, count)
	for i := range elements {
		elements[i] = Builder{b.frame, start + (1+i*size.words())*word, size}
	}
	return elements
}

// SetData writes bytes. Empty ones are left null.
func (b Builder) SetData(slot int, data []byte) {
	if len(data) > 0 {
		start := b.allocate(slot, listPointer(elementByte, len(data)), len(data))
		copy((*b.frame)[start:], data)
	}
}

// SetText writes a string. An empty one is left null.
func (b Builder) SetText(slot int, text string) {
	if text != "" {
		start := b.allocate(slot, listPointer(elementByte, len(text)+1), len(text)+1)
		copy((*b.frame)[start:], text)
	}
}

// SetUint64s writes a List(UInt64). An empty one is left null.
func (b Builder) SetUint64s(slot int, numbers []uint64) {
	if len(numbers) > 0 {
		start := b.allocate(slot, listPointer(elementWord, len(numbers)), len(numbers)*word)
		for i, number := range numbers {
			b.put(start+i*word, number)
		}
	}
}

// SetCapability writes an index into the capability table that travels with the message.
func (b Builder) SetCapability(slot int, index uint32) {
	b.put(b.slot(slot), kindCapability|uint64(index)<<32)
}
