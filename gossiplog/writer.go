package gossiplog

import (
	"context"
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"
)

const (
	maxQueuedRequests = 1024
	// A group is sized to fit one transaction as a rule. One that does not is split.
	maxGroupEntries = 2048
	maxGroupBytes   = 1 << 20
	// maxGroupPositions ends a commit early. On a wide graph a small entry can have a large record.
	maxGroupPositions = 1 << 20
)

// A request is a batch that waits for the writer.
type request struct {
	ctx   context.Context
	batch []candidate
	done  chan error
}

// submit queues a batch. Its results are valid if wait then returns nil.
func (l *Log) submit(ctx context.Context, batch []candidate) *request {
	r := &request{ctx: ctx, batch: batch, done: make(chan error, 1)}
	select {
	case l.requests <- r:
	case <-ctx.Done():
		r.done <- context.Cause(ctx)
	case <-l.stopped:
	}
	return r
}

// wait does not heed the request's context, so that a caller always learns whether its entries were stored.
func (l *Log) wait(r *request) error {
	select {
	case err := <-r.done:
		return err
	case <-l.stopped:
	}
	select {
	case err := <-r.done:
		return err
	default:
		return ErrClosed
	}
}

// The writer is the one goroutine that changes a store. Each commit costs a sync to disk, so it takes all the
// requests that came during the last one together.
type writer struct {
	log      *Log
	frontier *frontier // nil after a failed commit, which leaves it ahead of the store
	unsaved  unsaved   // as of the last commit
	// groupSize is how many entries to gather. It shrinks when a group does not fit a transaction, and creeps back.
	groupSize int
}

func (w *writer) run() {
	defer close(w.log.stopped)
	for w.log.lifetime.Err() == nil {
		select {
		case first := <-w.log.requests:
			requests, group := w.gather(first)
			err := w.write(group)
			for _, r := range requests {
				w.log.refusals.count(r.batch)
				r.done <- err
			}
		case <-w.log.lifetime.Done():
		}
	}
}

func (w *writer) gather(next *request) (requests []*request, group []*candidate) {
	for size := 0; ; next = <-w.log.requests {
		if err := context.Cause(next.ctx); err != nil {
			next.done <- err
		} else {
			requests = append(requests, next)
			for i := range next.batch {
				if c := &next.batch[i]; !c.settled {
					group, size = append(group, c), size+c.size()
				}
			}
		}
		if len(w.log.requests) == 0 || len(group) >= w.groupSize || size >= maxGroupBytes {
			return requests, group
		}
	}
}

func (c *candidate) size() int {
	if c.draft != nil {
		return len(c.draft.payload.Bytes())
	}
	return len(c.tuple)
}

func (w *writer) write(group []*candidate) error {
	if len(group) == 0 {
		return nil
	}
	if w.frontier == nil {
		if err := w.load(); err != nil {
			return err
		}
	}
	s := &snapshot{entries: w.frontier.entries, cache: &w.log.marks, staged: make(map[string][]storedMark)}
	var next unsaved
	var staged int
	rewind := w.frontier.checkpoint()
	err := w.log.store.Update(func(tx txn) (err error) {
		s.txn = tx
		next, staged, err = w.stageGroup(s, group)
		return err
	})
	if half := len(group) / 2; half > 0 && errors.Is(err, badger.ErrTxnTooBig) {
		rewind()
		w.log.marks.reset(w.frontier.entries)
		w.groupSize = min(w.groupSize, half)
		if err := w.write(group[:half]); err != nil {
			return err
		}
		return w.write(group[half:])
	} else if err != nil {
		w.frontier = nil
		return fmt.Errorf("write to the store: %w", err)
	}
	w.unsaved, w.groupSize = next, min(w.groupSize+8, maxGroupEntries)
	w.log.store.tide.raise(w.frontier.entries)
	w.log.marks.advance(w.frontier.entries, s.staged)
	w.publish()
	for _, c := range group[:staged] {
		if c.Added && c.draft != nil && w.log.config.OnAppend != nil {
			w.log.config.OnAppend(c.Entry)
		}
	}
	return w.write(group[staged:])
}

func (w *writer) load() error {
	return w.log.store.View(func(tx txn) error {
		f, err := loadFrontier(tx)
		if err != nil {
			return err
		}
		if w.unsaved, err = recoverUnsaved(tx, f); err != nil {
			return err
		}
		w.frontier = f
		w.log.marks.reset(f.entries)
		return nil
	})
}

// publish shows readers the new state, and wakes those who wait for one.
func (w *writer) publish() {
	f, previous := w.frontier, w.log.latest.Load()
	if previous != nil && previous.Entries == f.entries {
		return
	}
	status := Status{Topic: w.log.Topic(), Entries: f.entries, Heads: f.heads.list(), Clock: f.nextClock, Root: w.unsaved.root.hash}
	w.log.latest.Store(&moment{status, w.unsaved, make(chan struct{})})
	if previous != nil {
		close(previous.passed)
	}
}
