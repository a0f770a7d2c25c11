package rpc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// A Conn is one end of a connection. It is safe for concurrent use.
type Conn struct {
	socket net.Conn
	limits Limits
	ctx    context.Context
	cancel context.CancelCauseFunc
	done   chan struct{}
	input  *input // belongs to whichever goroutine is the reader

	// mu guards the rest. No I/O, method or hook runs under it. Unexported methods of Conn expect
	// it to be held, unless they take it.
	mu      sync.Mutex
	err     error         // why the connection ended
	workers int           // goroutines, of which the last closes done
	changed chan struct{} // closed when a wait for room may be over; nil if nobody waits
	output  output

	bootstrap *export
	exports   table[export]
	hosted    int        // exports that something holds, in the table or not
	releases  []Releaser // hooks to run; the first is running
	imports   map[uint32]*imported
	clients   int

	questions table[question]
	answers   map[uint32]*Call
	calls     int     // the peer's calls that have not returned
	callBytes int     // in those calls
	ready     []*Call // waiting for the turn
	turn      *Call
	turnReads bool // the goroutine that has the turn is the reader
	turnEnds  time.Time
	turnTimer *time.Timer
}

// NewConn takes over a socket, which may be a TLS one. If open is not nil, it is called first
// and returns the object that the peer gets by Bootstrap; it must not wait on the connection.
func NewConn(socket net.Conn, limits Limits, open func(*Conn) Object) *Conn {
	c := &Conn{
		socket: socket, limits: limits.withDefaults(), done: make(chan struct{}),
		imports: map[uint32]*imported{}, answers: map[uint32]*Call{},
		workers: 1, // this goroutine, in case open closes the connection
	}
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	c.input = newInput(socket, c.limits)
	var bootstrap Object
	if open != nil {
		bootstrap = open(c)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if bootstrap != nil {
		if c.bootstrap = c.host(bootstrap); c.err != nil {
			c.drop(c.bootstrap)
		}
	}
	c.spawn(func() {
		if err := c.input.handshake(c.ctx); err != nil {
			c.fail(err)
		}
		c.work(true)
	})
	c.workers--
	return c
}

// Context returns a context that ends when the connection does. Its cause wraps [ErrClosed] and
// the reason.
func (c *Conn) Context() context.Context { return c.ctx }

// RemoteAddr returns the peer's address.
func (c *Conn) RemoteAddr() net.Addr { return c.socket.RemoteAddr() }

// Close ends the connection without waiting, so a method may call it. Output that is already
// queued has a second to leave.
func (c *Conn) Close() { c.fail(nil) }

// Done is closed once the connection has ended, its methods and hooks have returned, and its
// socket is closed.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Drain waits until none of the peer's calls is under way, or ctx or the connection ends.
func (c *Conn) Drain(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.await(ctx, func() bool { return c.calls == 0 }) // however it ends, there is no more to wait for
}

func (c *Conn) spawn(work func()) {
	c.workers++
	go func() {
		work()
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.workers--; c.workers == 0 {
			close(c.done)
		}
	}()
}

// await lets go of the lock until ready is true, or ctx or the connection ends.
func (c *Conn) await(ctx context.Context, ready func() bool) error {
	for c.err == nil && !ready() {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if c.changed == nil {
			c.changed = make(chan struct{})
		}
		changed := c.changed
		c.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		c.mu.Lock()
	}
	return c.err
}

func (c *Conn) wake() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}

// work runs the calls that are ready. The reader also takes in messages, until the connection
// ends or one of its calls gives up the turn, which starts a new reader.
func (c *Conn) work(reader bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.runReady(reader) && c.await(c.ctx, c.mayRead) == nil {
		c.mu.Unlock()
		raw, m, err := c.input.next(c.ctx)
		c.mu.Lock()
		if err == nil && c.err == nil {
			err = c.receive(raw, &m)
		}
		if err != nil {
			c.end(err)
		}
	}
}

func (c *Conn) receive(raw *capnp.Message, m *message) error {
	switch m.kind {
	case kindBootstrap, kindCall:
		return c.receiveQuestion(m, raw.Size())
	case kindFinish:
		c.receiveFinish(m)
	case kindReturn:
		return c.receiveReturn(m)
	case kindRelease:
		return c.receiveRelease(m)
	case kindAbort:
		return fmt.Errorf("the peer aborted: %.200q", m.failure.Error())
	case kindUnimplemented:
		if m.echo.kind == kindCall || m.echo.kind == kindBootstrap {
			return c.receiveReturn(&message{
				kind: kindUnimplemented, id: m.echo.id, releaseCaps: true,
				failure: Errorf(Unimplemented, "the peer does not take calls"),
			})
		}
	default:
		c.send(replies, raw.Enclose())
	}
	return nil
}

func (c *Conn) fail(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(cause)
}

// end ends the connection, and lets go of everything but the calls that are running.
func (c *Conn) end(cause error) {
	if c.err != nil {
		return
	}
	if errors.Is(cause, ErrProtocol) {
		c.send(replies, abortFrame(cause))
	}
	c.err = ErrClosed
	if cause != nil {
		c.err = fmt.Errorf("%w: %w", ErrClosed, cause)
	}
	c.cancel(c.err)
	c.wake()
	c.closeOutput()
	for _, q := range c.questions.items {
		if q != nil {
			q.settle(nil, c.err)
		}
	}
	for _, call := range c.answers {
		c.receiveFinish(&message{id: call.id})
	}
	for _, e := range c.exports.items {
		if e != nil {
			c.unexport(e)
		}
	}
	if c.bootstrap != nil {
		c.drop(c.bootstrap)
	}
}
