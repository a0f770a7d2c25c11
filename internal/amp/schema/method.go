package schema

import (
	"context"

	"github.com/canvasd/canvasd/internal/amp/capnp"
	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// These are the params and results that have no type of their own.

// none has no fields.
type none struct{}

func (none) size() capnp.Size { return size(0, 0) }
func (none) fields(*codec)    {}

// A gameNumber is one UInt64.
type gameNumber uint64

func (*gameNumber) size() capnp.Size  { return size(1, 0) }
func (g *gameNumber) fields(c *codec) { number(c, 0, g) }

// A truth is one Bool.
type truth bool

func (*truth) size() capnp.Size  { return size(1, 0) }
func (t *truth) fields(c *codec) { flag(c, 0, (*bool)(t)) }

// A blob is one Data.
type blob []byte

func (*blob) size() capnp.Size  { return size(0, 1) }
func (b *blob) fields(c *codec) { data(c, 0, (*[]byte)(b)) }

// A box is one struct.
type box struct{ content message }

func (box) size() capnp.Size  { return size(0, 1) }
func (b box) fields(c *codec) { nested(c, 0, b.content) }

// A handing is a message with a capability in one more pointer, after its own. The sender sets
// object, and the receiver gets client.
type handing struct {
	message
	object rpc.Object
	client *rpc.Client
}

func (h *handing) slot() int { return int(h.message.size().Pointers) }

func (h *handing) size() capnp.Size {
	s := h.message.size()
	s.Pointers++
	return s
}

func write(m message, draft *rpc.Draft) {
	encode(m, draft.Init(m.size()))
	if h, ok := m.(*handing); ok {
		draft.Export(h.slot(), h.object)
	}
}

func read(m message, payload rpc.Payload) error {
	err := decode(m, payload.Content)
	if h, ok := m.(*handing); ok && err == nil {
		h.client, err = payload.Client(h.slot())
	}
	return err
}

// serve reads a call's params, runs the method and writes its results.
func serve(call *rpc.Call, params, results message, run func() error) error {
	if err := read(params, call.Params); err != nil {
		return err
	}
	if err := run(); err != nil {
		return err
	}
	write(results, &call.Results)
	return nil
}

// An interfaceID, with the ordinal of one of the interface's methods, names that method.
type interfaceID uint64

// ordinal returns which of the interface's methods a call is for, or -1 if it is for another interface.
func (id interfaceID) ordinal(call *rpc.Call) int {
	if call.Method.Interface != uint64(id) {
		return -1
	}
	return int(call.Method.Ordinal)
}

func unimplemented(call *rpc.Call) error {
	return rpc.Errorf(rpc.Unimplemented, "method %d of interface %#x is unimplemented", call.Method.Ordinal, call.Method.Interface)
}

// A stub calls one interface of a peer's object.
type stub struct {
	*rpc.Client
	id interfaceID
}

func connect(ctx context.Context, conn *rpc.Conn, id interfaceID) (stub, error) {
	client, err := conn.Bootstrap(ctx)
	return stub{client, id}, err
}

func (s stub) method(ordinal uint16) rpc.Method {
	return rpc.Method{Interface: uint64(s.id), Ordinal: ordinal}
}

func (s stub) call(ctx context.Context, ordinal uint16, params, results message) error {
	return s.Call(ctx, s.method(ordinal),
		func(draft *rpc.Draft) { write(params, draft) },
		func(payload rpc.Payload) error { return read(results, payload) })
}

func (s stub) send(ordinal uint16, params message) error {
	return s.Send(s.method(ordinal), func(draft *rpc.Draft) { write(params, draft) })
}
