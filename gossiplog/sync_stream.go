package gossiplog

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// An Opener opens a new sync stream to one peer. Closing the stream must interrupt its reads and writes.
type Opener = func(context.Context) (io.ReadWriteCloser, error)

// A syncStream is the client's end of one stream. Requests go out ahead of their answers.
type syncStream struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	stream   io.ReadWriteCloser
	shut     func() error
	in       *bufio.Reader
	patience time.Duration
	silence  *time.Timer
	requests chan []byte
	writing  sync.WaitGroup
}

func (l *Log) dialSync(ctx context.Context, open Opener) (*syncStream, error) {
	stream, err := open(ctx)
	if err != nil {
		return nil, err
	}
	s := &syncStream{stream: stream, shut: sync.OnceValue(stream.Close), patience: l.config.Patience}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	s.in = bufio.NewReaderSize(s, 32<<10)
	s.silence = time.AfterFunc(s.patience, func() { s.cancel(violation("it sent nothing for %v", s.patience)) })
	s.silence.Stop()
	context.AfterFunc(s.ctx, func() { _ = s.shut() })
	s.requests = make(chan []byte, maxValueCalls+1)
	s.writing.Go(s.write)
	return s, nil
}

// write has a goroutine of its own, since a peer may read no more until its answers are read.
func (s *syncStream) write() {
	for {
		select {
		case frames := <-s.requests:
			_, _ = s.stream.Write(frames) // a failure shows as a missing answer
		case <-s.ctx.Done():
			return
		}
	}
}

// Read gives the peer a fixed time to send something.
func (s *syncStream) Read(p []byte) (int, error) {
	s.silence.Reset(s.patience)
	defer s.silence.Stop()
	return s.stream.Read(p)
}

func (s *syncStream) close() {
	_ = s.shut() // every answer that we need has been read
	s.cancel(nil)
	s.writing.Wait()
}

// ask queues calls of one kind. There is room for all that can be open, unless the peer answers what it has not read.
func (s *syncStream) ask(call protowire.Number, bodies ...[]byte) {
	if len(bodies) == 0 {
		return
	}
	var frames []byte
	for _, body := range bodies {
		frames = appendFrame(frames, appendField(nil, call, body))
	}
	s.silence.Reset(s.patience)
	defer s.silence.Stop()
	select {
	case s.requests <- frames:
	case <-s.ctx.Done():
	}
}

// answer reads the response to the oldest open call.
func (s *syncStream) answer(call protowire.Number) ([]byte, error) {
	frame, err := readFrame(s.in)
	if err != nil {
		if s.ctx.Err() != nil {
			return nil, context.Cause(s.ctx)
		}
		if errors.Is(err, ErrProtocol) {
			return nil, err
		}
		return nil, &brokenError{err}
	}
	switch response, err := oneOf(frame, abort); {
	case err != nil:
		return nil, err
	case response.number == abort:
		return nil, errAborted
	case response.number != call:
		return nil, violation("it answered call %d with %d", call, response.number)
	default:
		return response.bytes, nil
	}
}

// A brokenError says that a stream ended before its answers did.
type brokenError struct{ cause error }

func (e *brokenError) Error() string { return "the sync stream ended early: " + e.cause.Error() }
func (e *brokenError) Unwrap() error { return e.cause }

func (s *syncStream) root() (treeNode, error) {
	s.ask(getRoot, nil)
	body, err := s.answer(getRoot)
	if err != nil {
		return treeNode{}, err
	}
	member, err := oneOf(body, 1)
	if err != nil {
		return treeNode{}, err
	}
	top, err := decodeNode(member.bytes)
	if err == nil && (top.level > maxLevel || top.key != ID{} || top.level == 0 && top.hash != emptyRoot().hash) {
		err = violation("its root is not that of any tree")
	}
	return top, err
}

// children reads the answer for one node, and checks it against the node's hash.
func (s *syncStream) children(parent treeNode) (children []child, err error) {
	body, err := s.answer(getChildren)
	if err != nil {
		return nil, err
	}
	for f := range fields(body, &err) {
		if f.number != 1 {
			continue
		}
		node, err := decodeNode(f.bytes)
		if err != nil {
			return nil, err
		}
		if n := len(children); node.level != parent.level-1 || n == 0 && node.key != parent.key || n > 0 && node.key.Compare(children[n-1].key) <= 0 {
			return nil, violation("the children of a node on level %d are out of place", parent.level)
		}
		children = append(children, node.child)
	}
	if err == nil && (len(children) == 0 || parentHash(children) != parent.hash) {
		err = violation("the children of a node on level %d do not give its hash", parent.level)
	}
	return children, err
}

// PeerRoot asks a peer for its Merkle root.
func (l *Log) PeerRoot(ctx context.Context, open Opener) (Hash, error) {
	s, err := l.dialSync(ctx, open)
	if err != nil {
		return Hash{}, err
	}
	defer s.close()
	top, err := s.root()
	return top.hash, err
}
