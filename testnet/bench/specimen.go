package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

// A specimen is a log of some shape and size, whose costs are measured.
type specimen struct {
	kind      kind
	dir       string // as a node's
	log, twin *gossiplog.Log
	founder   *author
	history   history
	ids       []gossiplog.ID // of the entries that it was built from
	random    *rand.Rand
	trips     []int // of each scattered sync
}

func (s *specimen) store() string     { return node.StoreDir(s.dir, topic) }
func (s *specimen) twinStore() string { return s.dir + "-twin" }

// share scales down the work of one round for a log of under 10,000 entries.
func (s *specimen) share(most int) int { return min(most, max(1, most*len(s.ids)/10_000)) }

func (s *specimen) build(ctx context.Context, from shape, size int) (err error) {
	s.random = rand.New(rand.NewPCG(1, uint64(size)))
	if s.founder, err = newAuthor(ctx, s.kind); err != nil {
		return err
	}
	if s.history, err = from.history(ctx, s.founder, size); err != nil {
		return err
	}
	if s.log, err = s.kind.open(s.store()); err != nil {
		return err
	}
	var signing error
	err = s.log.InsertStream(ctx, func(yield func([][]byte) bool) {
		for left := size; left > 0; left -= checkBatch {
			var tuples [][]byte
			if tuples, signing = s.history.tuples(min(left, checkBatch)); signing != nil || !yield(tuples) {
				return
			}
		}
	}, func(r gossiplog.Result) error {
		if r.Added {
			s.ids = append(s.ids, r.Entry.ID)
		}
		return mustBeAdded(r)
	})
	if err := errors.Join(err, signing, s.log.Close()); err != nil {
		return err
	}
	if err := copyStore(s.twinStore(), s.store()); err != nil {
		return err
	}
	s.twin, err = s.kind.open(s.twinStore())
	return err
}

// copyStore syncs the copy, so that its way to disk does not hold up the commits that are timed.
func copyStore(to, from string) error {
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return err
	}
	files, err := os.ReadDir(to)
	for _, name := range files {
		file, err := os.OpenFile(filepath.Join(to, name.Name()), os.O_RDWR, 0)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
	}
	return err
}

func (s *specimen) close() (err error) {
	if s == nil {
		return nil
	}
	for _, log := range []*gossiplog.Log{s.log, s.twin} {
		if log != nil {
			err = errors.Join(err, log.Close())
		}
	}
	return errors.Join(err, os.RemoveAll(s.twinStore()))
}

func (s *specimen) anyID() gossiplog.ID { return s.ids[s.random.IntN(len(s.ids))] }

func (s *specimen) timeStartUp(context.Context) (_ time.Duration, err error) {
	if err := s.log.Close(); err != nil {
		return 0, err
	}
	began := time.Now()
	if s.log, err = s.kind.open(s.store()); err != nil {
		return 0, err
	}
	return time.Since(began), expect("entries", int(s.log.Status().Entries), len(s.ids))
}

func (s *specimen) timeRead(context.Context) (time.Duration, error) {
	return timeEach(s.share(2000), func(int) error {
		id := s.anyID()
		entry, err := s.log.Get(id)
		if err != nil {
			return err
		}
		return expect("the entry read", entry.ID, id)
	})
}

// timeScatteredSync gives the twin ten entries on parents from all over the log, and fetches them.
func (s *specimen) timeScatteredSync(ctx context.Context) (time.Duration, error) {
	const scattered = 10
	tuples, err := history(func() (*gossiplog.Entry, error) { return s.founder.signOn(s.anyID()) }).tuples(scattered)
	if err != nil {
		return 0, err
	}
	if _, err := insert(ctx, s.twin, tuples); err != nil {
		return 0, err
	}
	peer, began := &pipedPeer{log: s.twin}, time.Now()
	added, err := s.log.Sync(ctx, peer.open)
	took := time.Since(began)
	s.trips = append(s.trips, int(peer.trips.Load()))
	return took, errors.Join(err, expect("entries fetched", added, scattered), expect("the log", contentsOf(s.log), contentsOf(s.twin)))
}

func (s *specimen) timeInsert(ctx context.Context) (time.Duration, error) {
	tuples, err := s.history.tuples(s.share(checkBatch))
	if err != nil {
		return 0, err
	}
	return insert(ctx, s.log, tuples)
}

func (s *specimen) timeAppend(ctx context.Context) (time.Duration, error) {
	return timeEach(s.share(50), func(int) error {
		payload, err := s.founder.payload()
		if err == nil {
			_, err = s.log.AppendAs(ctx, s.founder.key, payload)
		}
		return err
	})
}

func (s *specimen) timeConcurrentAppends(ctx context.Context) (time.Duration, error) {
	return timeAppends(ctx, concurrentWriters, s.share(3*concurrentWriters), s.log)
}

// timeRefusal stores a session beside the first entry, and offers actions under it that descend from all the rest.
func (s *specimen) timeRefusal(ctx context.Context) (time.Duration, error) {
	stranger, err := newAuthor(ctx, s.kind)
	if err != nil {
		return 0, err
	}
	heads := s.founder.last
	opening, err := stranger.line().tuples(2) // the session, and an action to show that it is good
	if err != nil {
		return 0, err
	}
	if _, err := insert(ctx, s.log, opening); err != nil {
		return 0, err
	}
	actions, err := history(func() (*gossiplog.Entry, error) { return stranger.signOn(heads...) }).tuples(s.share(100))
	if err != nil {
		return 0, err
	}
	return timeEach(len(actions), func(i int) error {
		_, err := s.log.Insert(ctx, actions[i])
		if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); ok {
			return expect("the rule", invalid.Rule, "session.missing")
		}
		return errors.Join(fmt.Errorf("action %d was not refused", i), err)
	})
}
