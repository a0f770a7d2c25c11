// Package gateway lets a wallet use a federation from a browser, with no login or token: every request is an
// [envelope], signed by EIP-712. Writes go on the log with the envelope inside, so every peer checks the wallet's
// signature again. docs/gateway.md gives the protocol.
package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/cors"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

// Path is where a node serves its gateway.
const Path = "/gateway"

// transferTime is how long a client has to send a request, or to read a reply.
const transferTime = 30 * time.Second

// Config describes a gateway. Rules and Log are required, and zero gives the default of everything else.
type Config struct {
	Rules *federation.Rules
	Log   *gossiplog.Log
	// Writer carries writes to the log. Without one, or without the produce role, they are refused.
	Writer *perlog.Writer
	// Matches answers GET_MATCH. It is normally the member's verifier.
	Matches Matches
	// Accept may refuse an action before it is logged. Its error is shown to the caller.
	Accept func(*envelope.Envelope, *envelope.AppendAction) error

	// BehindProxy takes plain HTTP from beyond loopback, because a proxy in front has done the TLS.
	BehindProxy bool
	// AddressRate and ConnectionRate are the requests a second that one wallet, and one connection, may make: by
	// default 20 and 100, in bursts of five seconds' worth. Beyond loopback, a host's connections count as one.
	AddressRate, ConnectionRate int
	// CacheSize is how many digests are remembered at once, by default 200,000. Past that, requests are refused.
	CacheSize int
	// MaxSockets is how many WebSockets may be open, by default 4,096. Beyond loopback, one host may have 128.
	MaxSockets int
	// A socket is closed if no request is authenticated within FirstRequest, by default 30 s, or if it does not
	// answer as quickly the ping that follows Idle, by default 5 minutes.
	FirstRequest, Idle time.Duration

	Now    func() time.Time
	Logger *slog.Logger
}

// ForMember returns the configuration of a member's gateway.
func ForMember(m *federation.Member) Config {
	writer, _ := m.Writer() // a member without a key serves only reads
	return Config{Rules: m.Rules(), Log: m.Topic().Log(), Writer: writer, Matches: m.Verifier()}
}

// A Gateway is an [http.Handler] for [Path].
type Gateway struct {
	config Config
	gate   *gate
	hub    *hub
	// A wallet's writes take turns, so that two at once cannot both pass a rule that only one may.
	turns [256]sync.Mutex

	lifetime context.Context
	stop     context.CancelFunc
	feeding  sync.WaitGroup
}

// New starts a gateway, which runs until Close.
func New(config Config) (*Gateway, error) {
	if config.Rules == nil || config.Log == nil {
		return nil, errors.New("a gateway needs rules and a log")
	}
	if min(config.AddressRate, config.ConnectionRate, config.CacheSize, config.MaxSockets) < 0 || min(config.FirstRequest, config.Idle) < 0 {
		return nil, errors.New("a gateway's limits cannot be negative")
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	config.FirstRequest, config.Idle = cmp.Or(config.FirstRequest, 30*time.Second), cmp.Or(config.Idle, 5*time.Minute)
	g := &Gateway{
		config: config,
		gate:   newGate(cmp.Or(config.AddressRate, 20), cmp.Or(config.ConnectionRate, 100), cmp.Or(config.CacheSize, 200_000)),
		hub:    newHub(cmp.Or(config.MaxSockets, 4096)),
	}
	g.lifetime, g.stop = context.WithCancel(context.Background())
	from := gossiplog.Cursor(config.Log.Status().Entries)
	g.feeding.Go(func() { g.feed(from) })
	return g, nil
}

// Close ends every WebSocket, and waits for them.
func (g *Gateway) Close() {
	g.stop()
	g.hub.close()
	g.feeding.Wait()
}

// Before returns a handler that serves [Path], and gives every other request to next.
func (g *Gateway) Before(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == Path {
			g.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// ServeHTTP serves pages of any origin, since a request carries its whole credential.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	cors.Allow(w)
	switch {
	case r.TLS == nil && !g.hostOf(r).IsLocal():
		http.Error(w, "beyond loopback the gateway needs TLS", http.StatusForbidden)
	case r.Method == http.MethodGet && strings.EqualFold(r.Header.Get("Upgrade"), "websocket"):
		g.serveSocket(w, r)
	default:
		cors.Route(g.servePost, http.MethodPost)(w, r)
	}
}

// hostOf takes a proxy for local, since its host stands for many clients.
func (g *Gateway) hostOf(r *http.Request) remote.Host {
	if g.config.BehindProxy {
		return remote.Local()
	}
	return remote.HostOf(r.RemoteAddr)
}

// sourceOf names what the rate of a connection is counted against.
func (g *Gateway) sourceOf(r *http.Request) string {
	if host := g.hostOf(r); !host.IsLocal() {
		return host.String()
	}
	return r.RemoteAddr
}

func (g *Gateway) servePost(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(transferTime)) // not every server has deadlines
	message, err := io.ReadAll(io.LimitReader(r.Body, envelope.MaxSize+1))
	if err != nil {
		http.Error(w, "the request's body did not arrive", http.StatusBadRequest)
		return
	}
	_ = control.SetReadDeadline(time.Time{})
	reply, refusal := g.handle(r.Context(), message, g.sourceOf(r), nil)
	_ = control.SetWriteDeadline(time.Now().Add(transferTime))
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if refusal != nil {
		if refusal.Category == envelope.Authentication {
			w.Header().Set("WWW-Authenticate", "EIP-712")
		}
		w.WriteHeader(statusOf(refusal.Category))
	}
	_, _ = w.Write(reply)
}

func statusOf(category envelope.Category) int {
	switch category {
	case envelope.Authentication:
		return http.StatusUnauthorized
	case envelope.Semantic:
		return http.StatusUnprocessableEntity
	case envelope.NotFound:
		return http.StatusNotFound
	case envelope.RateLimit:
		return http.StatusTooManyRequests
	}
	return http.StatusInternalServerError
}

func encode[P any](replyType string, payload P) []byte {
	reply, _ := json.Marshal(envelope.Reply[P]{Type: replyType, Payload: payload}) // no payload has a value that fails
	return reply
}
