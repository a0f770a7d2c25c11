package gossiplog

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	// snapshotPatience is how many times Config.Patience a sync stream may hold its snapshot.
	snapshotPatience = 3
	// minRunLength is how many entries a call must ask for to be worth an iterator.
	minRunLength = 32
)

var errAborted = errors.New("the server's time for the stream is up")

// ServeSync answers a peer's sync requests from a snapshot of the log, and closes the stream. After three times
// [Config.Patience] it tells the peer to go on in a new stream. Closing the stream must interrupt its reads and
// writes. An error that matches [ErrProtocol] is the peer's fault; an [*OversizedError] names entries that a stock
// Canvas peer can get only by push.
func (l *Log) ServeSync(ctx context.Context, stream io.ReadWriteCloser) error {
	ctx, cancel := l.whileOpen(ctx)
	defer cancel(nil)
	closeStream := sync.OnceFunc(func() { stream.Close() })
	defer closeStream()
	context.AfterFunc(ctx, closeStream)

	out := &responder{out: bufio.NewWriterSize(stream, 32<<10)}
	timeUp := time.AfterFunc(snapshotPatience*l.config.Patience, func() {
		_ = out.send(abort, nil, true) // the stream ends either way
		cancel(errAborted)
	})
	defer timeUp.Stop()
	stalled := time.AfterFunc((snapshotPatience+1)*l.config.Patience, func() { cancel(violation("it does not read its answers")) })
	defer stalled.Stop()

	err := l.readTree(func(t *tree) error { return serveSnapshot(t, bufio.NewReader(stream), out) })
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, errAborted) {
		return nil
	}
	return err
}

// A responder lets the timer put an abort between two answers.
type responder struct {
	mu      sync.Mutex
	out     *bufio.Writer
	aborted bool
}

func (r *responder) send(member protowire.Number, body []byte, flush bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.aborted {
		return errAborted
	}
	r.aborted = member == abort
	header := protowire.AppendVarint(nil, uint64(1+protowire.SizeBytes(len(body))))
	header = protowire.AppendVarint(protowire.AppendTag(header, member, protowire.BytesType), uint64(len(body)))
	_, _ = r.out.Write(header) // a bufio.Writer repeats its error
	if _, err := r.out.Write(body); err != nil || !flush {
		return err
	}
	return r.out.Flush()
}

func (r *responder) flush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = r.out.Flush() // only called as the stream ends, for another reason
}

func serveSnapshot(t *tree, in *bufio.Reader, out *responder) error {
	defer out.flush()
	for {
		frame, err := readFrame(in)
		if err != nil {
			return err
		}
		call, err := oneOf(frame, getValues)
		if err != nil {
			return err
		}
		body, err := answer(t, call)
		if err != nil {
			return err
		}
		if err := out.send(call.number, body, in.Buffered() == 0); err != nil {
			return err
		}
	}
}

func answer(t *tree, call field) ([]byte, error) {
	switch call.number {
	case getRoot:
		return treeNode{t.root.level, child{hash: t.root.hash}}.appendTo(nil), nil
	case getValues:
		return answerValues(t.tx, call.bytes)
	case getNode, getChildren:
		node, err := decodeNode(call.bytes)
		if err != nil {
			return nil, err
		}
		if call.number == getNode {
			return answerNode(t, node)
		}
		return answerChildren(t, node)
	}
	return nil, violation("a request names no call")
}

func answerNode(t *tree, node treeNode) ([]byte, error) {
	if node.level > t.root.level {
		return nil, nil
	}
	siblings, err := t.update().findRun(node.level+1, node.key, false)
	if i, found := searchChildren(siblings.nodes, node.key); found {
		return treeNode{node.level, siblings.nodes[i]}.appendTo(nil), nil
	}
	return nil, err
}

func answerChildren(t *tree, parent treeNode) (body []byte, err error) {
	if parent.level == 0 {
		return nil, violation("it asked for the children of a leaf")
	}
	children, err := t.children(nodeAddress{parent.level, parent.key})
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	for _, c := range children {
		body = treeNode{parent.level - 1, c}.appendTo(body)
	}
	return body, err
}

func answerValues(tx txn, request []byte) (body []byte, err error) {
	ids, err := repeatedIDs(request)
	if err != nil {
		return nil, err
	}
	read := tx.tuple
	if len(ids) >= minRunLength {
		run := &runReader{tx: tx, it: tx.NewIterator(badger.IteratorOptions{})}
		defer run.it.Close()
		read = run.tuple
	}
	for i, id := range ids {
		tuple, err := read(id)
		if errors.Is(err, ErrNotFound) {
			return nil, violation("it asked for entry %s, which the tree does not hold", id)
		} else if err != nil {
			return nil, err
		}
		if i == 0 { // entries tend to be alike
			body = make([]byte, 0, min(len(ids)*(len(tuple)+8), maxBatchBytes))
		}
		if body = appendField(body, 1, tuple); 1+protowire.SizeBytes(len(body)) > MaxFrameSize {
			return nil, &OversizedError{IDs: ids}
		}
	}
	return body, nil
}

// A runReader reads entries that are mostly neighbours, as those of a catch-up are, without a search for each.
type runReader struct {
	tx     txn
	it     *badger.Iterator
	record []byte
}

// tuple is valid until the next call. A miss is left to the plain read, which can tell absence from damage.
func (r *runReader) tuple(id ID) (_ []byte, err error) {
	key := entryKey(id)
	found := func() bool { return r.it.Valid() && bytes.Equal(r.it.Item().Key(), key) }
	if !found() {
		if r.it.Seek(key); !found() {
			return r.tx.tuple(id)
		}
	}
	if r.record, err = r.it.Item().ValueCopy(r.record); err != nil {
		return nil, err
	}
	r.it.Next()
	return tupleIn(id, r.record)
}
