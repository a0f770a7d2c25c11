package logfile

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/canvasd/canvasd/gossiplog"
)

// Counts say what became of a file's lines.
type Counts struct {
	Imported uint64 `json:"imported"`
	Present  uint64 `json:"present"`
	Refused  uint64 `json:"refused"`
}

// A Refusal is a line that was not stored.
type Refusal struct {
	File  string
	Line  int
	Rule  string
	Cause error
}

func (r Refusal) String() string {
	return fmt.Sprintf("%s:%d: refused by rule %s: %v", r.File, r.Line, r.Rule, r.Cause)
}

// Import stores the file's entries, and tells refused of each line that it reads on past. The order of the lines does
// not matter: those that come before a parent wait in a temporary store, so memory stays bounded. An error is never a
// line's fault, and what was counted before it is stored.
func (r *Reader) Import(ctx context.Context, log *gossiplog.Log, refused func(Refusal)) (counts Counts, err error) {
	count := func(l line, added bool) error {
		switch invalid, isInvalid := errors.AsType[*gossiplog.InvalidError](l.err); {
		case isInvalid:
			counts.Refused++
			refused(Refusal{File: r.name, Line: l.number, Rule: invalid.Rule, Cause: invalid.Cause})
		case l.err != nil:
			return l.err
		case added:
			counts.Imported++
		default:
			counts.Present++
		}
		return nil
	}
	var early waitingRoom
	defer func() { err = errors.Join(err, early.close()) }()

	err = insert(ctx, log, r.groups, func(l line, added bool) error {
		if errors.Is(l.err, gossiplog.ErrMissingParents) {
			return early.add(l)
		}
		return count(l, added)
	})
	if err = errors.Join(err, r.failure()); err != nil {
		return counts, err
	}
	err = insert(ctx, log, early.groups, func(l line, added bool) error {
		if missing, ok := errors.AsType[*gossiplog.MissingParentsError](l.err); ok {
			l.err = gossiplog.Refuse(ruleParents, "its parent %s is not in the log: its line is absent or was refused", missing.Parents[0])
		}
		return count(l, added)
	})
	return counts, errors.Join(err, early.err)
}

func (r *Reader) groups(yield func([]line) bool) {
	for {
		if group := r.readGroup(); len(group) == 0 || !yield(group) {
			return
		}
	}
}

// insert offers lines to the log, and reports on each in order.
func insert(ctx context.Context, log *gossiplog.Log, groups iter.Seq[[]line], report func(l line, added bool) error) error {
	var mu sync.Mutex
	var underWay []line // bounded by the log's pipeline
	return log.InsertStream(ctx, func(yield func([][]byte) bool) {
		for group := range groups {
			// A line that is refused already keeps its place with an empty tuple, which no log takes.
			tuples := make([][]byte, len(group))
			for i, l := range group {
				if l.err == nil {
					tuples[i] = l.entry.Tuple
				}
			}
			mu.Lock()
			underWay = append(underWay, group...)
			mu.Unlock()
			if !yield(tuples) {
				return
			}
		}
	}, func(result gossiplog.Result) error {
		mu.Lock()
		l := underWay[0]
		underWay[0], underWay = line{}, underWay[1:]
		mu.Unlock()
		if l.err == nil {
			l.err = result.Err
		}
		return report(l, result.Added)
	})
}

// RefuseAll takes the place of Import when there is no log, as Topic found none to name it. It reports the lines that
// hold no entry, and stops with an error at one that does.
func (r *Reader) RefuseAll(refused func(Refusal)) (counts Counts, err error) {
	for group := range r.groups {
		for _, l := range group {
			invalid, ok := errors.AsType[*gossiplog.InvalidError](l.err)
			if !ok {
				return counts, fmt.Errorf("%s:%d: the first entry comes too late to give the topic; name it", r.name, l.number)
			}
			counts.Refused++
			refused(Refusal{File: r.name, Line: l.number, Rule: invalid.Rule, Cause: invalid.Cause})
		}
	}
	return counts, r.failure()
}
