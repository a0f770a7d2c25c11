package rpc

import "github.com/canvasd/canvasd/internal/amp/capnp"

// An Object is something that the peer can call.
type Object interface {
	// Call runs one method. It must not keep the call after it returns.
	Call(*Call) error
}

// A Releaser is an [Object] that wants to know when the peer is done with it.
type Releaser interface {
	// Release is called once for each time that the object was given to [Draft.Export], after the
	// last call on it has returned: when the peer lets go, the connection ends, or the object
	// could not be sent. A bootstrap object is released when the connection ends. A connection's
	// hooks run one at a time, on a goroutine of their own.
	Release()
}

// A Draft is the params or results of a call, being written.
type Draft struct {
	body, payload, content capnp.Builder
	objects                []placedObject
}

type placedObject struct {
	slot   int
	object Object
}

// Init makes the struct that is sent. Call it at most once.
func (d *Draft) Init(size capnp.Size) capnp.Builder {
	d.content = d.payload.NewStruct(0, size)
	return d.content
}

// Export puts an object in a pointer slot of the struct from [Draft.Init].
func (d *Draft) Export(slot int, object Object) {
	d.content.SetCapability(slot, uint32(len(d.objects)))
	d.objects = append(d.objects, placedObject{slot, object})
}

// An export is one sending of an object. It is held by the export table while the peer has it,
// by each answer that calls can be pipelined on, and by each call on it.
type export struct {
	object Object
	id     uint32 // while it is in the table
	holds  int
}

type placedExport struct {
	slot int
	*export
}

// A table gives out small IDs, and uses them again.
type table[T any] struct {
	items []*T
	free  []uint32
}

func (t *table[T]) len() int { return len(t.items) - len(t.free) }

func (t *table[T]) get(id uint32) *T {
	if uint64(id) >= uint64(len(t.items)) {
		return nil
	}
	return t.items[id]
}

func (t *table[T]) add(item *T) uint32 {
	if last := len(t.free) - 1; last >= 0 {
		id := t.free[last]
		t.items[id], t.free = item, t.free[:last]
		return id
	}
	t.items = append(t.items, item)
	return uint32(len(t.items) - 1)
}

func (t *table[T]) remove(id uint32) { t.items[id], t.free = nil, append(t.free, id) }

// host returns an export that the caller holds.
func (c *Conn) host(object Object) *export {
	c.hosted++
	return &export{object: object, holds: 1}
}

// hostAll hosts a draft's objects, and then says whether the draft is within the limits.
func (c *Conn) hostAll(d *Draft) (caps []placedExport, err error) {
	for _, placed := range d.objects {
		caps = append(caps, placedExport{placed.slot, c.host(placed.object)})
	}
	const descriptorSize = 16
	if size := len(d.body.Frame()) + descriptorSize*len(caps); size > c.limits.MessageSize {
		return caps, Errorf(Failed, "the message has %d bytes, and the limit is %d", size, c.limits.MessageSize)
	}
	if len(caps) > 0 && c.hosted > c.limits.Capabilities {
		return caps, c.tooManyCapabilities()
	}
	return caps, nil
}

func (c *Conn) tooManyCapabilities() error {
	return Errorf(Overloaded, "the connection is at its limit of %d capabilities; release some", c.limits.Capabilities)
}

// publish gives the peer the exports of a draft.
func (c *Conn) publish(d *Draft, caps []placedExport) {
	for _, e := range caps {
		e.holds++
		e.id = c.exports.add(e.export)
	}
	setCapTable(d.payload, caps)
}

// unexport takes an export from the peer, if the peer still has it.
func (c *Conn) unexport(e *export) {
	if c.exports.get(e.id) == e {
		c.exports.remove(e.id)
		c.drop(e)
	}
}

func (c *Conn) receiveRelease(m *message) error {
	e := c.exports.get(m.id)
	if e == nil || m.count > 1 {
		return violation("it released %d references to capability %d, which is more than it has", m.count, m.id)
	}
	if m.count == 1 {
		c.unexport(e)
	}
	return nil
}

func (c *Conn) dropAll(caps []placedExport) {
	for _, e := range caps {
		c.drop(e.export)
	}
}

func (c *Conn) drop(e *export) {
	if e.holds--; e.holds > 0 {
		return
	}
	c.hosted--
	hook, ok := e.object.(Releaser)
	switch {
	case !ok:
	case c.workers == 0:
		// The connection is done, and this is a call that was made too late.
		go hook.Release()
	default:
		if c.releases = append(c.releases, hook); len(c.releases) == 1 {
			c.spawn(c.runReleases)
		}
	}
}

// runReleases runs the queued hooks. If they fall far behind, the reader waits for them.
func (c *Conn) runReleases() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.releases) > 0 {
		hook := c.releases[0]
		c.mu.Unlock()
		hook.Release()
		c.mu.Lock()
		c.releases[0], c.releases = nil, c.releases[1:]
		c.wake()
	}
}
