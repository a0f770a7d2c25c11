package rpc

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/time/rate"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// An input reads a connection's messages, at the pace and within the time that its limits allow.
type input struct {
	socket   net.Conn
	limits   Limits
	buffered *bufio.Reader
	pace     *rate.Limiter // nil if there is no limit
	begun    bool          // part of a message has arrived
	timed    bool          // the socket has a read deadline
}

func newInput(socket net.Conn, limits Limits) *input {
	in := &input{socket: socket, limits: limits}
	in.buffered = bufio.NewReaderSize(in, readBufferSize)
	if limits.Rate > 0 {
		in.pace = rate.NewLimiter(rate.Limit(limits.Rate), limits.Rate)
	}
	return in
}

func (in *input) handshake(ctx context.Context) error {
	secure, ok := in.socket.(interface{ HandshakeContext(context.Context) error })
	if !ok {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, in.limits.Stall)
	defer cancel()
	if err := secure.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("TLS handshake: %w", err)
	}
	return nil
}

// Read fills the buffer. Most messages arrive whole, and so never cost a deadline.
func (in *input) Read(p []byte) (int, error) {
	if in.begun && !in.timed {
		in.timed = true
		if err := in.socket.SetReadDeadline(time.Now().Add(in.limits.Stall)); err != nil {
			return 0, err
		}
	}
	return in.socket.Read(p)
}

func (in *input) next(ctx context.Context) (raw *capnp.Message, m message, err error) {
	if in.pace != nil {
		if err := in.pace.Wait(ctx); err != nil {
			return nil, m, err
		}
	}
	if raw, err = in.frame(); err == nil {
		m, err = decode(raw)
	}
	if errors.Is(err, capnp.ErrMalformed) {
		err = fmt.Errorf("%w: %w", ErrProtocol, err)
	}
	return raw, m, err
}

func (in *input) frame() (*capnp.Message, error) {
	if in.begun = false; in.timed {
		in.timed = false
		if err := in.socket.SetReadDeadline(time.Time{}); err != nil {
			return nil, err
		}
	}
	if _, err := in.buffered.Peek(1); err != nil {
		return nil, err
	}
	in.begun = true
	raw, err := capnp.Read(in.buffered, in.limits.MessageSize)
	if err != nil {
		return nil, fmt.Errorf("reading a message: %w", err)
	}
	return raw, nil
}

// Output is counted in two lanes. Only unsent replies stop the reader: if our own calls did, two
// busy peers could each wait for the other to read.
type lane int

const (
	replies lane = iota
	requests
	lanes
)

// An output holds frames for the writer, a goroutine that lives only while there are any.
type output struct {
	queue   []byte
	queued  [lanes]int // bytes in queue
	unsent  [lanes]int // those, and the bytes being written
	writing bool
}

func (c *Conn) mayRead() bool {
	return c.output.unsent[replies] <= c.limits.Unsent && len(c.releases) <= c.limits.Capabilities
}

// send queues a frame, and takes over its memory. It never waits.
func (c *Conn) send(l lane, frame []byte) {
	if c.err != nil {
		return
	}
	out := &c.output
	if out.queue == nil {
		out.queue = frame
	} else {
		out.queue = append(out.queue, frame...)
	}
	out.queued[l] += len(frame)
	out.unsent[l] += len(frame)
	c.startWriter()
}

func (c *Conn) startWriter() {
	if !c.output.writing {
		c.output.writing = true
		c.spawn(c.write)
	}
}

// closeOutput has the writer send what it can in a short time, and then close the socket.
func (c *Conn) closeOutput() {
	_ = c.socket.SetWriteDeadline(time.Now().Add(closeTimeout)) // a broken socket fails its write too
	c.startWriter()
}

func (c *Conn) write() {
	out := &c.output
	c.mu.Lock()
	for len(out.queue) > 0 {
		batch, sizes := out.queue, out.queued
		out.queue, out.queued = nil, [lanes]int{}
		if c.err == nil {
			_ = c.socket.SetWriteDeadline(time.Now().Add(c.limits.Stall)) // as in closeOutput
		}
		c.mu.Unlock()
		_, err := c.socket.Write(batch)
		c.mu.Lock()
		for l, size := range sizes {
			out.unsent[l] -= size
		}
		c.wake()
		if err != nil {
			c.end(fmt.Errorf("writing: %w", err))
			out.queue = nil
		}
	}
	ended := c.err != nil
	out.writing = ended // so that this is the last writer
	c.mu.Unlock()
	if ended {
		c.socket.Close()
	}
}
