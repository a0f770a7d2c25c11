package gossiplog

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/dgraph-io/badger/v4"
)

const (
	maxQueuedRequests = 1024
	// A group is sized to fit one transaction as a rule. One that does not is split.
	maxGroupEntries = 2048
	maxGroupBytes   = 1 << 20
	// maxParents keeps an append small after a flood of heads. It takes the latest, and later appends the rest.
	maxParents = 16384
	// A chain can only be signed in turn, so each so many appends are checked on another core meanwhile.
	appendsPerCheck = 16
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
	err := w.log.store.Update(func(tx txn) (err error) {
		s.txn = tx
		next, err = w.stageGroup(s, group)
		return err
	})
	if err != nil {
		w.frontier = nil
		if half := len(group) / 2; half > 0 && errors.Is(err, badger.ErrTxnTooBig) {
			w.groupSize = min(w.groupSize, half)
			if err := w.write(group[:half]); err != nil {
				return err
			}
			return w.write(group[half:])
		}
		return fmt.Errorf("write to the store: %w", err)
	}
	w.unsaved, w.groupSize = next, min(w.groupSize+8, maxGroupEntries)
	w.log.store.tide.raise(w.frontier.entries)
	w.log.marks.advance(w.frontier.entries, s.staged)
	w.publish()
	for _, c := range group {
		if c.Added && c.draft != nil && w.log.config.OnAppend != nil {
			w.log.config.OnAppend(c.Entry)
		}
	}
	return nil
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

// stageGroup puts the entries that are admitted into the transaction, and returns what it leaves unsaved.
func (w *writer) stageGroup(tx *snapshot, group []*candidate) (unsaved, error) {
	f, before := w.frontier, w.frontier.entries
	leaves, tupleBytes := make([]child, 0, len(group)), 0
	// Appends are signed ahead as a chain, so that their signatures can be checked as a batch. A refusal breaks
	// the chain, and the rest are signed again, fewer at a time.
	signed, ahead := 0, maxBatchEntries
	for i, c := range group {
		if c.draft == nil {
			c.Added, c.Err = false, nil
		} else if i >= signed {
			signed, ahead = i+w.complete(group[i:min(len(group), i+ahead)]), min(2*ahead, maxBatchEntries)
		}
		if c.Err == nil {
			if err := w.stage(tx, c); err != nil {
				return unsaved{}, err
			}
		}
		if c.Added {
			leaves, tupleBytes = append(leaves, child{c.Entry.ID, c.leaf}), tupleBytes+len(c.Entry.Tuple)
		} else if c.draft != nil {
			signed, ahead = 0, 1
		}
	}
	if len(leaves) == 0 {
		return w.unsaved, nil
	}
	next, err := w.unsaved.with(tx.txn, leaves, tupleBytes)
	if err == nil && (w.log.savesAlways || next.due()) {
		next, err = next.save(tx.txn)
	}
	return next, errors.Join(err, f.saveTips(tx.txn, before))
}

// complete makes the entries of the leading appends, each on the one before, and checks them as any peer will.
// It returns how many it has dealt with, at least one.
func (w *writer) complete(group []*candidate) (n int) {
	heads := w.frontier.heads.list()
	if len(heads) > maxParents {
		heads, group = heads[len(heads)-maxParents:], group[:1]
	}
	check := func(signed []*candidate) {
		if err := w.log.check(signed); err != nil {
			for _, c := range signed {
				c.Err = err
			}
		}
	}
	var checks sync.WaitGroup
	defer checks.Wait()
	checked := 0
	for ; n < len(group) && group[n].draft != nil; n++ {
		if signed := group[checked:n]; len(signed) == appendsPerCheck {
			checks.Go(func() { check(signed) })
			checked = n
		}
		c := group[n]
		c.Added = false
		if c.Entry, c.Err = sign(c.draft.signer, w.log.Topic(), heads, c.draft.payload); c.Err != nil {
			break
		}
		c.leaf, heads = leafHash(c.Entry.ID, c.Entry.Tuple), []ID{c.Entry.ID}
	}
	check(group[checked:n])
	return max(n, 1)
}

// stage admits one entry, or records why not. An error is a failure of storage.
func (w *writer) stage(tx *snapshot, c *candidate) error {
	f, e := w.frontier, c.Entry
	if w.log.excerpt {
		e = &Entry{ID: e.ID, Clock: e.Clock, Tuple: e.Tuple, Parents: f.heads.list()}
	}
	if e.Clock < f.nextClock {
		if stored, err := tx.has(entryKey(e.ID)); stored || err != nil {
			return err
		}
	}
	p, err := f.locate(tx.txn, e)
	if errors.Is(err, ErrMissingParents) {
		c.Err = err
		return nil
	} else if err != nil {
		return err
	}
	marks, refused, err := admit(tx, c.admit, p.ancestors)
	if err != nil {
		return err
	}
	if refused != nil {
		c.Err = refusal(e.ID, w.log.config.Rules.Name(), refused)
		return nil
	}
	for _, mark := range marks {
		if err := tx.addMark(e.ID, p.position, mark); err != nil {
			return err
		}
	}
	f.advance(e, p)
	c.Added = true
	return tx.Set(entryKey(e.ID), entryRecord(p, e.Tuple))
}

// admit runs the second part of the rules. A verdict reached while storage was failing does not count.
func admit(from *snapshot, rule Admit, past ancestors) (marks []newMark, refused, failure error) {
	if rule == nil {
		return nil, nil, nil
	}
	admission := &Admission{View: &View{from: from, scope: past}}
	if refused = rule(admission); refused == nil {
		refused = admission.checkLimits()
	}
	return admission.marks, refused, from.failure
}
