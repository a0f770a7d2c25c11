package server

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/extra"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

const (
	// maxListeners is for each player of a match, so that neither can crowd out the other.
	maxListeners = 16
	// maxPlaces is how many of a connection's latest matches hear of its end.
	maxPlaces = 256
)

// A place is a player in a match.
type place = matchmaker.Departure

// A hall knows which players are connected to which matches, and who listens to them.
type hall struct {
	verifier Verifier
	watchers sync.WaitGroup

	mu        sync.Mutex
	present   map[place]int // by how many connections
	audiences map[amp.MatchID]*audience
}

// A visitor is a connection as the hall knows it, under the hall's lock.
type visitor struct {
	gone      bool
	places    []place // oldest first
	listening map[amp.MatchID]struct{}
}

// An audience is the listeners of one match, for whom one goroutine watches it.
type audience struct {
	listeners []listener
	stop      context.CancelFunc
}

type listener struct {
	schema.MatchListener
	visitor *visitor
	place   place
}

func newHall(v Verifier) *hall {
	return &hall{verifier: v, present: map[place]int{}, audiences: map[amp.MatchID]*audience{}}
}

// enter notes that a connection holds a place. It reports false if the connection has ended meanwhile, and no
// other holds it.
func (h *hall) enter(v *visitor, p place) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !v.gone && !slices.Contains(v.places, p) {
		if len(v.places) == maxPlaces {
			h.vacate(v.places[0])
			v.places = slices.Delete(v.places, 0, 1)
		}
		v.places = append(v.places, p)
		h.present[p]++
	}
	return h.present[p] > 0
}

// forget drops a place in a match that is settled.
func (h *hall) forget(v *visitor, p place) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := slices.Index(v.places, p); i >= 0 {
		v.places = slices.Delete(v.places, i, i+1)
		h.vacate(p)
	}
}

func (h *hall) vacate(p place) (empty bool) {
	if h.present[p]--; h.present[p] > 0 {
		return false
	}
	delete(h.present, p)
	return true
}

// leave drops a connection's listeners, and returns the places that no other connection holds.
func (h *hall) leave(v *visitor) []place {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, id := range slices.Collect(maps.Keys(v.listening)) {
		h.dismiss(id, func(l listener) bool { return l.visitor == v })
	}
	left := slices.DeleteFunc(v.places, func(p place) bool { return !h.vacate(p) })
	v.gone, v.places = true, nil
	return left
}

func (h *hall) listen(v *visitor, p place, l schema.MatchListener) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if v.gone {
		return rpc.ErrClosed
	}
	a := h.audiences[p.Match]
	if a == nil {
		ctx, stop := context.WithCancel(context.Background())
		a = &audience{stop: stop}
		h.audiences[p.Match] = a
		h.watchers.Go(func() { h.watch(ctx, p.Match, a) })
	}
	own := 0
	for _, other := range a.listeners {
		if other.place == p {
			own++
		}
	}
	if own >= maxListeners {
		return fmt.Errorf("subscriber cap reached for match %s (%d/%d); refusing new subscription", p.Match, own, maxListeners)
	}
	if v.listening == nil {
		v.listening = map[amp.MatchID]struct{}{}
	}
	a.listeners, v.listening[p.Match] = append(a.listeners, listener{l, v, p}), struct{}{}
	return nil
}

// watch tells an audience of the final result, at once if there is one already, and dismisses it.
func (h *hall) watch(ctx context.Context, id amp.MatchID, a *audience) {
	var outcome schema.Outcome
	for m, err := range h.verifier.Watch(ctx, id) {
		if err != nil || m.Void {
			break
		}
		if result, ok := m.Result(); ok && result.Value.Standing == amp.Final {
			outcome = settled(result.Value)
			break
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.audiences[id] != a {
		return
	}
	if outcome.Victor != 0 {
		for _, l := range a.listeners {
			_ = l.OnMatchSettled(outcome) // fails only if the client is gone or does not read
		}
	}
	h.dismiss(id, func(listener) bool { return true })
}

// settled leaves out the scores, which nobody signed.
func settled(verdict extra.Verdict) schema.Outcome {
	outcome := schema.Outcome{Type: schema.OutcomeWin, Victor: uint8(verdict.Outcome)}
	switch verdict.Outcome {
	case amp.Draw:
		outcome.Type = schema.OutcomeDraw
	case amp.Cancelled:
		outcome.Type = schema.OutcomeVoid
	}
	outcome.Metadata, _ = json.Marshal(verdict) // none of its fields can fail
	return outcome
}

// dismiss releases listeners of a match. A connection's must all go together.
func (h *hall) dismiss(id amp.MatchID, goes func(listener) bool) {
	a := h.audiences[id]
	a.listeners = slices.DeleteFunc(a.listeners, func(l listener) bool {
		if !goes(l) {
			return false
		}
		delete(l.visitor.listening, id)
		l.Release()
		return true
	})
	if len(a.listeners) == 0 {
		a.stop()
		delete(h.audiences, id)
	}
}

// tellOpponent says nothing of a player who has come back to this node.
func (h *hall) tellOpponent(left place) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if a := h.audiences[left.Match]; a != nil && h.present[left] == 0 {
		for _, l := range a.listeners {
			if l.place != left {
				_ = l.OnOpponentDisconnected() // as in watch
			}
		}
	}
}
