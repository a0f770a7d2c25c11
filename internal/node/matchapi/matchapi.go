// Package matchapi serves what a node knows of its federation's matches, over HTTP.
//
//	GET /api/amp/matches/{id}                     all that the log says about a match
//	GET /api/amp/matches/{id}/attestation         its result, as JSON or by the Accept header
//	GET /api/amp/matches/{id}/attestation.capnp   its result, as a Cap'n Proto message
//	GET /api/amp/games                            every game's latest terms
//	GET /api/amp/games/{id}                       the terms of a game's next match
//	GET /api/amp/players/{address}                a rating and record
//	GET /api/amp/players/{address}/matches        a history, newest first: ?limit= and ?after=
//	GET /api/amp/leaderboard                      the best players: ?limit=
//	GET /api/amp/matches/{id}/transcripts         its longest transcripts: ?known=N waits for another number
//	GET /api/amp/matches/{id}/keys/{address}/{key}  whether a session key may seal for a player
//	GET /api/amp/matches/{id}/evidence            a file that proves it offline
//	GET /api/amp/faults                           the keys that have been proved dishonest
//	POST /api/amp/transcripts, rulings, challenges  one of them, as JSON, to go on the log
//
// A failure is its cause as text. There is no authentication, and any origin may call.
package matchapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/cors"
	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/internal/remote"
)

// Prefix starts the path of every route.
const Prefix = "/api/amp/"

// transferTime is how long a client has to read a response.
const transferTime = time.Minute

// Config describes a handler. The zero value will do.
type Config struct {
	// Next gets the requests that match no route here. Nil answers 404.
	Next http.Handler
	// Logger receives the failures that are the node's own. Nil discards them.
	Logger *slog.Logger
	// RemoteRate is how many requests a second an address other than loopback may make to write, or to read
	// transcripts, evidence and faults. Each 16 KiB counts as one more, and ten seconds' worth may come at once.
	RemoteRate int
}

type handler struct {
	verifier   *verifier.Verifier
	logger     *slog.Logger
	perSecond  int
	meters     *remote.Meters[remote.Host]
	waiting    atomic.Int64
	collecting chan struct{}
}

// An endpoint answers a request, or returns why it did not.
type endpoint func(http.ResponseWriter, *http.Request) error

// New returns the routes under [Prefix]. It can be the Next of package httpapi's handler.
func New(v *verifier.Verifier, config Config) http.Handler {
	h := &handler{verifier: v, logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler))}
	h.perSecond, h.collecting = cmp.Or(max(0, config.RemoteRate), DefaultRemoteRate), make(chan struct{}, maxCollecting)
	h.meters = remote.NewMeters[remote.Host](float64(h.perSecond), burstSeconds*h.perSecond)
	routes := http.NewServeMux()
	for path, serve := range map[string]endpoint{
		"matches/{id}":                      h.match,
		"matches/{id}/attestation":          h.negotiatedAttestation,
		"matches/{id}/attestation.json":     h.jsonAttestation,
		"matches/{id}/attestation.capnp":    h.capnpAttestation,
		"games":                             h.games,
		"games/{id}":                        h.game,
		"players/{address}":                 h.player,
		"players/{address}/matches":         h.history,
		"leaderboard":                       h.leaderboard,
		"matches/{id}/transcripts":          h.metered(h.transcripts),
		"matches/{id}/keys/{address}/{key}": h.metered(h.sealKey),
		"matches/{id}/evidence":             h.metered(h.evidence),
		"faults":                            h.metered(h.faults),
	} {
		routes.Handle(Prefix+path, h.route(serve, http.MethodGet, http.MethodHead))
	}
	for path, serve := range map[string]endpoint{"transcripts": h.upload, "rulings": h.rule, "challenges": h.challenge} {
		routes.Handle(Prefix+path, h.route(h.metered(serve), http.MethodPost))
	}
	if config.Next == nil {
		config.Next = http.HandlerFunc(cors.NotFound)
	}
	routes.Handle("/", config.Next)
	return routes
}

func (h *handler) route(serve endpoint, methods ...string) http.HandlerFunc {
	return cors.Route(func(w http.ResponseWriter, r *http.Request) {
		if err := serve(w, r); err != nil {
			h.fail(w, r, err)
		}
	}, methods...)
}

func (h *handler) fail(w http.ResponseWriter, r *http.Request, err error) {
	switch {
	case errors.Is(err, verifier.ErrRejected):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, verifier.ErrSettled):
		http.Error(w, "the match is over, and this can no longer change it", http.StatusConflict)
	default:
		httperr.Answer(w, r, h.logger, err)
	}
}

func writeJSON[T any](w http.ResponseWriter, value T) error {
	text, err := json.Marshal(value)
	if err == nil {
		write(w, "application/json", text)
	}
	return err
}

func write(w http.ResponseWriter, contentType string, body []byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTime))
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_, _ = w.Write(body)
}
