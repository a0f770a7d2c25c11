// Package schema gives AMP's messages as plain structs and its interfaces as Go interfaces, so
// that neither a server nor a client touches Cap'n Proto. amp/schema/amp.capnp describes the
// same wire format.
//
// A server implements the interfaces and hands the first to [ServeGame], [ServeRelayer] or
// [ServeTelemetry]. A client gets the same interfaces from [ConnectGame], [ConnectRelayer] or
// [ConnectTelemetry]. An error's text reaches the caller, in an [*rpc.Error].
//
// A connection's methods start in the order sent, and each holds up the next until it returns
// or waits on its context: see package rpc. The context ends when the caller gives up, except
// for the methods that say otherwise. Arguments belong to the method, and may be kept.
package schema

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// maxListLength bounds a list of structs, whose elements may take no room on the wire.
const maxListLength = 64

// A message is a struct with a layout. One description serves both reading and writing.
type message interface {
	size() capnp.Size
	fields(*codec)
}

// A codec moves a message's fields, in from a struct or out to one. Numbers are placed by byte
// offset, and all else by pointer slot.
type codec struct {
	writing bool
	in      capnp.Struct
	out     capnp.Builder
	err     error
}

func size(dataWords, pointers uint16) capnp.Size {
	return capnp.Size{DataWords: dataWords, Pointers: pointers}
}

func encode(m message, out capnp.Builder) { m.fields(&codec{writing: true, out: out}) }

func decode(m message, in capnp.Struct) error {
	c := codec{in: in}
	m.fields(&c)
	return cmp.Or(in.Err(), c.err)
}

func marshal(m message) []byte {
	root := capnp.New(m.size())
	encode(m, root)
	return root.Frame()
}

func unmarshal(m message, frame []byte) error {
	parsed, err := capnp.Parse(frame)
	if err != nil {
		return err
	}
	return decode(m, parsed.Root())
}

func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64](c *codec, offset int, field *T) {
	width := bits.Len64(uint64(^T(0))) / 8
	if c.writing {
		c.out.SetUint(offset, width, uint64(*field))
	} else {
		*field = T(c.in.Uint(offset, width))
	}
}

func float(c *codec, offset int, field *float32) {
	if c.writing {
		c.out.SetUint32(offset, math.Float32bits(*field))
	} else {
		*field = math.Float32frombits(c.in.Uint32(offset))
	}
}

func flag(c *codec, offset int, field *bool) {
	if c.writing {
		c.out.SetBool(offset, *field)
	} else {
		*field = c.in.Bool(offset)
	}
}

// data moves a Data field. As a string it keeps its bytes, even if they are not UTF-8.
func data[T string | []byte](c *codec, slot int, field *T) {
	if c.writing {
		c.out.SetData(slot, []byte(*field))
	} else {
		*field = T(c.in.Data(slot))
	}
}

// fixed moves a Data field that has exactly one length.
func fixed(c *codec, slot int, name string, field []byte) {
	if c.writing {
		c.out.SetData(slot, field)
	} else if got := c.in.Data(slot); len(got) == len(field) {
		copy(field, got)
	} else if c.err == nil {
		c.err = fmt.Errorf("%s has %d bytes, not %d", name, len(got), len(field))
	}
}

func text(c *codec, slot int, field *string) {
	if c.writing {
		c.out.SetText(slot, *field)
	} else {
		*field = c.in.Text(slot)
	}
}

func numbers(c *codec, slot int, field *[]uint64) {
	if c.writing {
		c.out.SetUint64s(slot, *field)
	} else {
		*field = c.in.Uint64s(slot)
	}
}

func nested(c *codec, slot int, field message) {
	if c.writing {
		encode(field, c.out.NewStruct(slot, field.size()))
	} else {
		c.err = cmp.Or(c.err, decode(field, c.in.Struct(slot)))
	}
}

func players(c *codec, slot int, field *[]PlayerInfo) {
	if c.writing {
		for i, element := range c.out.NewStructs(slot, len(*field), new(PlayerInfo).size()) {
			encode(&(*field)[i], element)
		}
		return
	}
	*field = nil
	for i, element := range c.in.Structs(slot, maxListLength) {
		*field = append(*field, PlayerInfo{})
		c.err = cmp.Or(c.err, decode(&(*field)[i], element))
	}
}
