package rpc

import (
	"errors"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// This file holds all that the package knows of the layouts in the public rpc.capnp.

// The members of Message's union.
const (
	kindUnimplemented = 0
	kindAbort         = 1
	kindCall          = 2
	kindReturn        = 3
	kindFinish        = 4
	kindRelease       = 6
	kindBootstrap     = 8
)

// The members of Return's union.
const (
	returnResults = iota
	returnException
	returnCanceled
)

// The members of CapDescriptor's union that name a capability of the sender.
const (
	capSenderHosted  = 1
	capSenderPromise = 2
)

// A Method names a method of an interface.
type Method struct {
	Interface uint64
	Ordinal   uint16
}

// A message is what the peer sent, with the fields that its kind has.
type message struct {
	kind        uint16
	id          uint32 // of the question, or for a Release of the export
	count       uint32 // Release
	releaseCaps bool   // Finish: those of the results. Return: those of the params
	method      Method
	target      target
	payload     capnp.Struct // holds the content at pointer 0
	caps        []capRef
	failure     error    // an exception, or why a Call cannot be served
	echo        *message // Unimplemented: the kind and ID of what we had sent
}

// A target is an export, or a capability in the results of a question.
type target struct {
	id       uint32
	promised bool
	slot     int
}

// Besides the slots of a struct's pointers, a capability can be at these places.
const (
	slotContent = -1 // it is the whole content, as in the answer to a Bootstrap
	slotNested  = -2 // it is deeper, where we never put one
)

// A capRef is an entry of a capability table. Only one that the sender hosts can be called.
type capRef struct {
	id     uint32
	hosted bool
}

func decode(raw *capnp.Message) (message, error) {
	root := raw.Root()
	m := message{kind: root.Uint16(0)}
	switch m.kind {
	case kindUnimplemented:
		echo := root.Struct(0)
		m.echo = &message{kind: echo.Uint16(0), id: echo.Struct(0).Uint32(0)}
	case kindAbort:
		m.failure = decodeException(root.Struct(0))
	case kindBootstrap:
		m.id = root.Struct(0).Uint32(0)
	case kindCall:
		m.decodeCall(root.Struct(0))
	case kindReturn:
		m.decodeReturn(root.Struct(0))
	case kindFinish:
		body := root.Struct(0)
		m.id, m.releaseCaps = body.Uint32(0), !body.Bool(4) // a default of true is stored inverted
	case kindRelease:
		body := root.Struct(0)
		m.id, m.count = body.Uint32(0), body.Uint32(4)
	}
	return m, root.Err()
}

func (m *message) decodeCall(call capnp.Struct) {
	m.id, m.method = call.Uint32(0), Method{call.Uint64(8), call.Uint16(4)}
	m.decodePayload(call.Struct(1))
	if call.Uint16(6) != 0 {
		m.failure = Errorf(Unimplemented, "results can be sent only to the caller")
	}
	switch to := call.Struct(0); to.Uint16(4) {
	case 0:
		m.target = target{id: to.Uint32(0)}
	case 1:
		m.target = decodePromisedAnswer(to.Struct(0))
	default:
		m.failure = Errorf(Unimplemented, "the call's target is of an unknown kind")
	}
}

func decodePromisedAnswer(promised capnp.Struct) target {
	const noop, getPointerField = 0, 1
	t := target{id: promised.Uint32(0), promised: true, slot: slotContent}
	for _, step := range promised.Structs(0, maxPathSteps) {
		if op := step.Uint16(0); op == getPointerField && t.slot == slotContent {
			t.slot = int(step.Uint16(2))
		} else if op != noop {
			t.slot = slotNested
		}
	}
	return t
}

func (m *message) decodeReturn(ret capnp.Struct) {
	m.id, m.releaseCaps = ret.Uint32(0), !ret.Bool(4)
	switch ret.Uint16(6) {
	case returnResults:
		m.decodePayload(ret.Struct(0))
	case returnException:
		m.failure = decodeException(ret.Struct(0))
	case returnCanceled:
		m.failure = Errorf(Failed, "the peer cancelled the call")
	default:
		m.failure = errors.New("the peer sent the results elsewhere, which was not asked for")
	}
}

func (m *message) decodePayload(payload capnp.Struct) {
	m.payload = payload
	for _, descriptor := range payload.Structs(1, maxPayloadCaps) {
		kind := descriptor.Uint16(0)
		m.caps = append(m.caps, capRef{descriptor.Uint32(4), kind == capSenderHosted || kind == capSenderPromise})
	}
}

func decodeException(exception capnp.Struct) error {
	return &Error{Kind(exception.Uint16(4)), shorten(exception.Text(0))}
}

// newMessage returns the body of a new message. Every body that has an ID starts with it.
func newMessage(kind, dataWords, pointers uint16) capnp.Builder {
	root := capnp.New(capnp.Size{DataWords: 1, Pointers: 1})
	root.SetUint16(0, kind)
	return root.NewStruct(0, capnp.Size{DataWords: dataWords, Pointers: pointers})
}

func withID(body capnp.Builder, id uint32) []byte {
	body.SetUint32(0, id)
	return body.Frame()
}

func newBootstrap() capnp.Builder { return newMessage(kindBootstrap, 1, 1) }

func newCall(importID uint32, method Method) (call, payload capnp.Builder) {
	call = newMessage(kindCall, 3, 3)
	call.SetUint16(4, method.Ordinal)
	call.SetUint64(8, method.Interface)
	call.NewStruct(0, capnp.Size{DataWords: 1, Pointers: 1}).SetUint32(0, importID)
	return call, call.NewStruct(1, capnp.Size{Pointers: 2})
}

// newReturn leaves the params' capabilities alone: each gets a Release of its own.
func newReturn(member uint16) capnp.Builder {
	ret := newMessage(kindReturn, 2, 1)
	ret.SetBool(4, true)
	ret.SetUint16(6, member)
	return ret
}

func newResults() (ret, payload capnp.Builder) {
	ret = newReturn(returnResults)
	return ret, ret.NewStruct(0, capnp.Size{Pointers: 2})
}

func setCapTable(payload capnp.Builder, caps []placedExport) {
	for i, descriptor := range payload.NewStructs(1, len(caps), capnp.Size{DataWords: 1, Pointers: 1}) {
		descriptor.SetUint16(0, capSenderHosted)
		descriptor.SetUint32(4, caps[i].id)
	}
}

func setException(exception capnp.Builder, err error) {
	exception.SetUint16(4, uint16(kindOf(err)))
	exception.SetText(0, shorten(err.Error()))
}

func exceptionFrame(id uint32, err error) []byte {
	ret := newReturn(returnException)
	setException(ret.NewStruct(0, capnp.Size{DataWords: 1, Pointers: 1}), err)
	return withID(ret, id)
}

func canceledFrame(id uint32) []byte { return withID(newReturn(returnCanceled), id) }

func abortFrame(err error) []byte {
	abort := newMessage(kindAbort, 1, 1)
	setException(abort, err)
	return abort.Frame()
}

func finishFrame(id uint32, releaseResultCaps bool) []byte {
	finish := newMessage(kindFinish, 1, 0)
	finish.SetBool(4, !releaseResultCaps)
	return withID(finish, id)
}

func releaseFrame(id, count uint32) []byte {
	release := newMessage(kindRelease, 1, 0)
	release.SetUint32(4, count)
	return withID(release, id)
}
