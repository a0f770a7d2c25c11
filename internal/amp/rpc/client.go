package rpc

import (
	"cmp"
	"errors"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// An imported is a capability of the peer. It is held by each [Client] for it, and by each
// payload that names it and is still being read.
type imported struct {
	id       uint32
	received uint32 // times that the peer has sent it, all given back in one Release
	holds    int
}

// A Payload is the params or results of a call, being read. It is valid only until the function
// that was given it returns.
type Payload struct {
	Content capnp.Struct

	conn *Conn
	caps []*imported // nil where there is nothing that we can call
}

// Client returns the capability in a pointer slot of the content. The caller must release it.
func (p Payload) Client(slot int) (*Client, error) {
	index, ok := p.Content.Capability(slot)
	if !ok || uint64(index) >= uint64(len(p.caps)) || p.caps[index] == nil {
		return nil, cmp.Or(p.Content.Err(), errors.New("a capability is missing, or is not hosted by its sender"))
	}
	c := p.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.clients >= c.limits.Capabilities {
		return nil, c.tooManyCapabilities()
	}
	c.clients++
	p.caps[index].holds++
	return &Client{conn: c, imported: p.caps[index]}, nil
}

// receivePayload imports a message's capabilities, which the payload then holds.
func (c *Conn) receivePayload(m *message) Payload {
	p := Payload{Content: m.payload, conn: c}
	for _, ref := range m.caps {
		var imp *imported
		if ref.hosted {
			if imp = c.imports[ref.id]; imp == nil {
				imp = &imported{id: ref.id}
				c.imports[ref.id] = imp
			}
			imp.received++
			imp.holds++
		}
		p.caps = append(p.caps, imp)
	}
	return p
}

// unwrap steps from rpc.capnp's Payload struct, where receivePayload starts, to its content.
func (p Payload) unwrap() Payload {
	p.Content = p.Content.Struct(0)
	return p
}

func (c *Conn) dropImports(caps []*imported) {
	for _, imp := range caps {
		if imp == nil {
			continue
		}
		if imp.holds--; imp.holds == 0 {
			delete(c.imports, imp.id)
			c.send(replies, releaseFrame(imp.id, imp.received))
		}
	}
}

// A Client calls one of the peer's objects. It is safe for concurrent use.
type Client struct {
	conn     *Conn
	imported *imported
	released bool // guarded by the connection's lock
}

// Conn returns the connection that the client calls over.
func (cl *Client) Conn() *Conn { return cl.conn }

// Release lets the peer free the object. Calls already made go on, and a second Release does nothing.
func (cl *Client) Release() {
	c := cl.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if !cl.released {
		cl.released = true
		c.clients--
		c.dropImports([]*imported{cl.imported})
	}
}
