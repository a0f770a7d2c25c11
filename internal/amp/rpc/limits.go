package rpc

import (
	"cmp"
	"time"
)

// These limits are the same on every connection, as are those of package capnp on segments,
// depth and traversal.
const (
	maxPayloadCaps = 16   // capabilities in one call or return
	maxPathSteps   = 16   // in the target of a pipelined call
	maxReasonSize  = 1024 // bytes of an exception's text; the rest is cut

	readBufferSize = 1024
	closeTimeout   = time.Second // for the last output of a connection that has ended
)

// Limits bound what one connection can cost. A field that is not positive takes its default.
type Limits struct {
	// MessageSize is the most bytes in a message. A larger one from the peer ends the connection,
	// and a larger one of ours fails its call. The default is 256 KiB.
	MessageSize int
	// Calls is the most calls under way in each direction. More from the peer are answered
	// [Overloaded], and more of ours wait. The default is 128.
	Calls int
	// CallBytes is the most bytes in the peer's calls that are under way; more are answered
	// [Overloaded]. The default is twice MessageSize.
	CallBytes int
	// Questions is the most questions that the peer has asked and not finished, answered or not.
	// More are answered [Overloaded]. The default is 1,024.
	Questions int
	// Capabilities is the most capabilities held in each direction. A call that would pass it
	// fails as [Overloaded]. The default is 1,024.
	Capabilities int
	// Unsent bounds output that the peer has yet to take. Past so many bytes of replies nothing
	// more is read, and past so many of calls further ones wait. The default is 64 KiB.
	Unsent int
	// Rate is the most messages read in a second; a faster peer is slowed down. The default is
	// no limit, but see [ServerConfig.RemoteRate].
	Rate int
	// Stall is how long the peer may take over the TLS handshake, the rest of a message that it
	// has begun, or one batch of our output. Between messages it may be silent for ever. The
	// default is 10 s.
	Stall time.Duration
	// Turn is how long a method that does not wait on its context can delay the connection's
	// later calls. The default is 250 ms.
	Turn time.Duration
}

func (l Limits) withDefaults() Limits {
	l.MessageSize = orDefault(l.MessageSize, 256<<10)
	l.Calls = orDefault(l.Calls, 128)
	l.CallBytes = orDefault(l.CallBytes, 2*l.MessageSize)
	l.Questions = orDefault(l.Questions, 1024)
	l.Capabilities = orDefault(l.Capabilities, 1024)
	l.Unsent = orDefault(l.Unsent, 64<<10)
	l.Stall = orDefault(l.Stall, 10*time.Second)
	l.Turn = orDefault(l.Turn, 250*time.Millisecond)
	return l
}

func orDefault[T int | time.Duration](value, fallback T) T { return cmp.Or(max(value, 0), fallback) }
