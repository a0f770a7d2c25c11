package verifier

import (
	"maps"
	"slices"
	"sync"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// A dueSet is a queue of work in which each key stands at most once, so it is bounded by what the keys name.
type dueSet[K comparable] struct {
	ready chan struct{}
	mu    sync.Mutex
	keys  map[K]struct{}
}

func newDueSet[K comparable]() *dueSet[K] {
	return &dueSet[K]{ready: make(chan struct{}, 1), keys: make(map[K]struct{})}
}

func (s *dueSet[K]) add(keys ...K) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range keys {
		s.keys[key] = struct{}{}
	}
	s.signal()
}

// take removes up to limit keys, in no order.
func (s *dueSet[K]) take(limit int) (taken []K) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.keys) <= limit {
		taken = slices.Collect(maps.Keys(s.keys))
		s.keys = make(map[K]struct{}) // a map that was once large stays slow to walk
		return taken
	}
	for key := range s.keys {
		if len(taken) == limit {
			break
		}
		taken = append(taken, key)
		delete(s.keys, key)
	}
	s.signal()
	return taken
}

func (s *dueSet[K]) signal() {
	if len(s.keys) > 0 {
		raise(s.ready)
	}
}

func raise(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// watchers are those who wait for news of matches.
type watchers struct {
	mu      sync.Mutex
	byMatch map[amp.MatchID][]watcher
}

type watcher struct {
	news  chan struct{}
	votes bool // count as news
}

func (w *watchers) add(id amp.MatchID, votes bool) (news <-chan struct{}, remove func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byMatch == nil {
		w.byMatch = make(map[amp.MatchID][]watcher)
	}
	added := watcher{make(chan struct{}, 1), votes}
	w.byMatch[id] = append(w.byMatch[id], added)
	return added.news, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.byMatch[id] = slices.DeleteFunc(w.byMatch[id], func(other watcher) bool { return other == added }); len(w.byMatch[id]) == 0 {
			delete(w.byMatch, id)
		}
	}
}

func (w *watchers) wake(action string, ids ...amp.MatchID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, id := range ids {
		for _, watcher := range w.byMatch[id] {
			if watcher.votes || action != amplog.ActionVote {
				raise(watcher.news)
			}
		}
	}
}

func (w *watchers) wakeAll() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, watchers := range w.byMatch {
		for _, watcher := range watchers {
			raise(watcher.news)
		}
	}
}

// turns let one caller at a time weigh what is offered about a subject, so that copies that come together are
// written once, and limits hold. No subject waits for another.
type turns struct {
	mu    sync.Mutex
	taken map[string]*turn
}

type turn struct {
	sync.Mutex
	callers int // who hold it or wait for it
}

func (t *turns) take(subject string) (done func()) {
	t.mu.Lock()
	if t.taken == nil {
		t.taken = make(map[string]*turn)
	}
	own := t.taken[subject]
	if own == nil {
		own = new(turn)
		t.taken[subject] = own
	}
	own.callers++
	t.mu.Unlock()

	own.Lock()
	return func() {
		own.Unlock()
		t.mu.Lock()
		defer t.mu.Unlock()
		if own.callers--; own.callers == 0 {
			delete(t.taken, subject)
		}
	}
}
