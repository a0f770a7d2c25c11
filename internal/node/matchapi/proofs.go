package matchapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/node/evidence"
)

const (
	pollTime       = 25 * time.Second
	maxTranscripts = 8 // in one answer
)

func isOver(m *amplog.Match) bool {
	_, decided := m.Result()
	return decided || m.Void
}

func (h *handler) transcripts(w http.ResponseWriter, r *http.Request) error {
	id, err := parseMatchID(r.PathValue("id"))
	if err != nil {
		return err
	}
	known, limit := 0, time.Duration(0)
	if query := r.URL.Query(); query.Has("known") {
		if known, err = strconv.Atoi(query.Get("known")); err != nil || known < 0 {
			return httperr.BadRequest("known is a number of transcripts, not %.50q", query.Get("known"))
		}
		limit = pollTime
	}
	m, err := h.awaitMatch(r, id, limit, func(m *amplog.Match) bool { return len(m.Transcripts) != known || isOver(m) })
	if err != nil {
		return err
	}
	page := client.Transcripts{Count: len(m.Transcripts), Over: isOver(m), Longest: []*amp.Transcript{}}
	err = h.verifier.Log().View(func(view *gossiplog.View) error {
		// A staked match may have either seating, and one must not crowd out the other.
		for _, seating := range []amp.Stake{{}, {PlayerA: m.Opening.Value.B}} {
			summaries := m.TranscriptsFor(seating)
			for _, summary := range summaries[:min(len(summaries), maxTranscripts)] {
				if t, ok := h.verifier.Rules().Transcript(view, summary); ok {
					page.Longest = append(page.Longest, t)
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	slices.SortStableFunc(page.Longest, func(a, b *amp.Transcript) int { return len(b.Frames) - len(a.Frames) })
	text, err := json.Marshal(page)
	if err == nil {
		h.charge(r, len(text))
		write(w, "application/json", text)
	}
	return err
}

func (h *handler) sealKey(w http.ResponseWriter, r *http.Request) error {
	const maxKey = 128
	id, err := parseMatchID(r.PathValue("id"))
	if err != nil {
		return err
	}
	player, err := parsePlayer(r)
	if err != nil {
		return err
	}
	key := r.PathValue("key")
	if len(key) > maxKey {
		return httperr.BadRequest("a did:key has at most %d bytes", maxKey)
	}
	m, err := h.awaitMatch(r, id, newsTime, func(*amplog.Match) bool { return true })
	if err != nil {
		return err
	}
	var entry gossiplog.ID
	err = h.verifier.Log().View(func(view *gossiplog.View) error {
		var ok bool
		if entry, ok = amplog.SealAuthority(view, m, player, key); !ok {
			return httperr.Refuse(http.StatusNotFound, fmt.Errorf("%s had not authorised the key %q when the match was opened", player, key))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return writeJSON(w, map[string]gossiplog.ID{"entry": entry})
}

func (h *handler) evidence(w http.ResponseWriter, r *http.Request) error {
	id, err := parseMatchID(r.PathValue("id"))
	if err != nil {
		return err
	}
	select {
	case h.collecting <- struct{}{}:
		defer func() { <-h.collecting }()
	case <-r.Context().Done():
		return r.Context().Err()
	}
	file, err := evidence.Collect(h.verifier.Log(), id)
	if errors.Is(err, evidence.ErrTooLarge) {
		return httperr.Refuse(http.StatusUnprocessableEntity, err)
	} else if err != nil {
		return err
	}
	var text bytes.Buffer
	if err = file.Write(&text); err == nil {
		h.charge(r, text.Len())
		write(w, "application/json", text.Bytes())
	}
	return err
}

func (h *handler) faults(w http.ResponseWriter, r *http.Request) error {
	if err := h.catchUp(r); err != nil {
		return err
	}
	faults, err := h.verifier.Faults()
	if err != nil {
		return err
	}
	return writeJSON(w, append([]amp.Fault{}, faults...))
}
