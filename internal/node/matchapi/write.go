package matchapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/per"
)

// newsTime is how long a request waits for a match or a receipt that this node has not heard of. The players may
// have learnt of it from another node.
const newsTime = 2 * time.Second

func (h *handler) upload(w http.ResponseWriter, r *http.Request) error {
	t, err := readJSON[amp.Transcript](h, w, r, "a transcript")
	if err != nil {
		return err
	}
	return h.carry(w, r, t.Match, func() error { return h.verifier.Upload(r.Context(), &t) })
}

func (h *handler) rule(w http.ResponseWriter, r *http.Request) error {
	ruling, err := readJSON[amp.Ruling](h, w, r, "a ruling")
	if err != nil {
		return err
	}
	return h.carry(w, r, ruling.Match, func() error { return h.verifier.Rule(r.Context(), ruling) })
}

func (h *handler) challenge(w http.ResponseWriter, r *http.Request) error {
	c, err := readJSON[amp.Challenge](h, w, r, "a challenge")
	if err != nil {
		return err
	}
	offer := func() error { return h.verifier.Challenge(r.Context(), c) }
	if c.Receipt == (gossiplog.ID{}) {
		return h.carry(w, r, c.Match, offer)
	}
	if err := h.mayCarry(); err != nil {
		return err
	}
	ctx, done := h.patience(r, newsTime)
	defer done()
	_ = h.verifier.Log().WaitFor(ctx, c.Receipt) // if it does not come, the log says so
	return answerOffer(w, offer())
}

// carry offers something about a match to the log.
func (h *handler) carry(w http.ResponseWriter, r *http.Request, id amp.MatchID, offer func() error) error {
	if _, err := parseMatchID(string(id)); err != nil || id == "" {
		return cmp.Or(err, httperr.BadRequest("the body has no matchId"))
	}
	if err := h.mayCarry(); err != nil {
		return err
	}
	if _, err := h.awaitMatch(r, id, newsTime, func(*amplog.Match) bool { return true }); err != nil {
		return err
	}
	return answerOffer(w, offer())
}

func answerOffer(w http.ResponseWriter, err error) error {
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); ok {
		return httperr.BadRequest("refused by rule %s: %w", invalid.Rule, invalid.Cause)
	} else if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func (h *handler) mayCarry() error {
	roster, err := h.verifier.Roster()
	if err != nil || roster.Has(h.verifier.Address(), per.Produce) {
		return err
	}
	return httperr.Refuse(http.StatusMisdirectedRequest, fmt.Errorf(
		"this node only follows the log, as it has no key on the roster; send this to the HTTP API of any of the verifiers %v", roster.Verifiers()))
}

// patience returns a context for waiting, which has ended already if too many others wait.
func (h *handler) patience(r *http.Request, limit time.Duration) (_ context.Context, done func()) {
	if h.waiting.Add(1) > maxWaiting {
		limit = 0
	}
	ctx, cancel := context.WithTimeout(r.Context(), limit)
	return ctx, func() {
		cancel()
		h.waiting.Add(-1)
	}
}

// awaitMatch returns a match once it is as wanted, or else as it is when time runs out.
func (h *handler) awaitMatch(r *http.Request, id amp.MatchID, limit time.Duration, wanted func(*amplog.Match) bool) (*amplog.Match, error) {
	ctx, done := h.patience(r, limit)
	defer done()
	for m, err := range h.verifier.Watch(ctx, id) {
		if err == nil && wanted(m) || err != nil && ctx.Err() == nil {
			return m, err
		}
	}
	return h.verifier.Match(id)
}
