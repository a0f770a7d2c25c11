package matchapi

import (
	"context"
	"fmt"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/node/httperr"
)

const (
	defaultLimit = 50
	maxLimit     = 1000
	maxMatchID   = 128
	capnpType    = "application/x-capnp"
)

func (h *handler) findMatch(r *http.Request) (*amplog.Match, error) {
	id, err := parseMatchID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return h.verifier.Match(id)
}

func (h *handler) match(w http.ResponseWriter, r *http.Request) error {
	m, err := h.findMatch(r)
	if err != nil {
		return err
	}
	return writeJSON(w, struct {
		*amplog.Match
		Attestation *Attestation `json:"attestation"`
	}{m, AttestationOf(m)})
}

func (h *handler) negotiatedAttestation(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set("Vary", "Accept")
	if prefersCapnp(strings.Join(r.Header.Values("Accept"), ",")) {
		return h.capnpAttestation(w, r)
	}
	return h.jsonAttestation(w, r)
}

// prefersCapnp reports whether an Accept header names Cap'n Proto, and does not rank JSON as high.
func prefersCapnp(accept string) bool {
	var capnp, json float64
	for item := range strings.SplitSeq(accept, ",") {
		kind, params, _ := mime.ParseMediaType(item)
		weight, err := strconv.ParseFloat(params["q"], 64)
		if err != nil {
			weight = 1
		}
		switch kind {
		case capnpType, "application/capnp":
			capnp = max(capnp, weight)
		case "application/json":
			json = max(json, weight)
		}
	}
	return capnp > json
}

func (h *handler) jsonAttestation(w http.ResponseWriter, r *http.Request) error {
	m, err := h.findMatch(r)
	if err != nil {
		return err
	}
	attestation := AttestationOf(m)
	if attestation == nil {
		return fmt.Errorf("the result of match %s: %w", m.ID, gossiplog.ErrNotFound)
	}
	return writeJSON(w, attestation)
}

func (h *handler) capnpAttestation(w http.ResponseWriter, r *http.Request) error {
	m, err := h.findMatch(r)
	if err != nil {
		return err
	}
	frame, err := server.MarshalAttestation(m)
	if err == nil {
		write(w, capnpType, frame)
	}
	return err
}

func (h *handler) games(w http.ResponseWriter, _ *http.Request) error {
	games, err := h.verifier.Games()
	if err != nil {
		return err
	}
	return writeJSON(w, append([]amplog.Logged[amp.Game]{}, games...))
}

func (h *handler) game(w http.ResponseWriter, r *http.Request) error {
	id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
	if err != nil {
		return httperr.BadRequest("a game ID is a decimal number below 2^64, not %.50q", r.PathValue("id"))
	}
	game, err := h.verifier.Game(amp.GameID(id))
	if err != nil {
		return err
	}
	return writeJSON(w, game)
}

func (h *handler) player(w http.ResponseWriter, r *http.Request) error {
	player, err := parsePlayer(r)
	if err == nil {
		err = h.catchUp(r)
	}
	if err != nil {
		return err
	}
	return writeJSON(w, h.verifier.Rating(player))
}

func (h *handler) history(w http.ResponseWriter, r *http.Request) error {
	player, err := parsePlayer(r)
	if err != nil {
		return err
	}
	limit, err := parseLimit(r)
	if err != nil {
		return err
	}
	after, err := parseMatchID(r.URL.Query().Get("after"))
	if err != nil {
		return err
	}
	page, err := HistoryOf(h.verifier, player, after, limit)
	if err != nil {
		return err
	}
	return writeJSON(w, page)
}

// HistoryOf returns a page of a player's matches: those after a given one, if that is not empty. It holds at least one
// if there is any, and otherwise no more than limit.
func HistoryOf(v *verifier.Verifier, player common.Address, after amp.MatchID, limit int) (History, error) {
	page := History{Matches: []Summary{}}
	for m, err := range v.History(player, after) {
		if err != nil {
			return page, err
		}
		if n := len(page.Matches); n >= max(limit, 1) {
			page.Next = page.Matches[n-1].Match
			break
		}
		page.Matches = append(page.Matches, summarize(m))
	}
	return page, nil
}

func (h *handler) leaderboard(w http.ResponseWriter, r *http.Request) error {
	limit, err := parseLimit(r)
	if err == nil {
		err = h.catchUp(r)
	}
	if err != nil {
		return err
	}
	return writeJSON(w, h.verifier.Leaderboard(limit))
}

// catchUp lets ratings take in the results that the caller may just have seen. Past a second, it makes do.
func (h *handler) catchUp(r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	if err := h.verifier.WaitCaughtUp(ctx); ctx.Err() == nil {
		return err
	}
	return nil
}

func parseMatchID(text string) (amp.MatchID, error) {
	if len(text) > maxMatchID || strings.Trim(text, "0123456789abcdefABCDEF-") != "" {
		return "", httperr.BadRequest("a match ID is a decimal number or a UUID, not %.130q", text)
	}
	return amp.MatchID(strings.ToLower(text)), nil
}

func parsePlayer(r *http.Request) (common.Address, error) {
	player, err := ethsig.ParseAddress(r.PathValue("address"))
	if err != nil {
		return player, httperr.BadRequest("the player's address: %.200s", err)
	}
	return player, nil
}

func parseLimit(r *http.Request) (int, error) {
	text := r.URL.Query().Get("limit")
	if text == "" {
		return defaultLimit, nil
	}
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > maxLimit {
		return 0, httperr.BadRequest("limit must be from 1 to %d, not %.50q", maxLimit, text)
	}
	return limit, nil
}
