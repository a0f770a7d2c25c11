package control

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	progressInterval = 100 * time.Millisecond
	// lastWord is how long a call that has been stopped may take to say so.
	lastWord = time.Second
	// maxCalls are answered at once, and others wait.
	maxCalls    = 256
	acceptRetry = 100 * time.Millisecond
)

var errCallerLeft = errors.New("the command has gone")

// An Exchange is the answering end of a call. Its methods are safe for concurrent use.
type Exchange struct {
	Request
	// Input and Output are the caller's. Input ends with io.EOF only if all of it came.
	Input  io.Reader
	Output io.Writer

	link         *link
	nextProgress atomic.Int64
}

// Answer serves one call and closes the connection. The handler's context also ends when the caller leaves.
func Answer(ctx context.Context, conn net.Conn, handle func(context.Context, *Exchange) error) {
	var reader sync.WaitGroup
	defer reader.Wait()
	defer conn.Close()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	input, feed := io.Pipe()
	context.AfterFunc(ctx, func() {
		feed.CloseWithError(context.Cause(ctx))
		_ = conn.SetDeadline(time.Now().Add(lastWord))
	})

	l := newLink(conn)
	x := &Exchange{Input: input, Output: l, link: l}
	if k, header, err := l.receive(); err != nil || k != kindRequest || json.Unmarshal(header, &x.Request) != nil {
		return
	}
	reader.Go(func() {
		for {
			switch k, payload, err := l.receive(); {
			case err != nil:
				cancel(errCallerLeft)
				return
			case k == kindData:
				_, _ = feed.Write(payload) // fails only once the call is over
			case k == kindEnd:
				feed.Close()
			}
		}
	})
	var failure string
	if err := handle(ctx, x); errors.Is(err, context.Canceled) && ctx.Err() != nil {
		failure = context.Cause(ctx).Error()
	} else if err != nil {
		failure = err.Error()
	}
	_ = l.send(kindEnd, []byte(failure)) // there is nobody else to tell
}

// Result sends one result.
func (x *Exchange) Result(value json.RawMessage) error { return x.link.send(kindResult, value) }

// Notice sends a line for the person at the command.
func (x *Exchange) Notice(text string) { _ = x.link.send(kindNotice, []byte(text)) }

// Progress says how far the work is. It can be called at any rate.
func (x *Exchange) Progress(done, total uint64) {
	now := time.Now().UnixNano()
	if next := x.nextProgress.Load(); now >= next && x.nextProgress.CompareAndSwap(next, now+int64(progressInterval)) {
		_ = x.link.send(kindProgress, binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, done), total))
	}
}

// Serve answers calls until ctx ends. It then closes the listener, and waits for the calls, which end with ctx too.
func Serve(ctx context.Context, listener net.Listener, handle func(context.Context, *Exchange) error) error {
	var work sync.WaitGroup
	defer work.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	work.Go(func() {
		<-ctx.Done()
		listener.Close()
	})
	slots := make(chan struct{}, maxCalls)
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return ctx.Err()
		} else if err != nil { // such as a shortage of files, which passes
			select {
			case <-time.After(acceptRetry):
			case <-ctx.Done():
			}
			continue
		}
		slots <- struct{}{}
		work.Go(func() {
			Answer(ctx, conn, handle)
			<-slots
		})
	}
}
