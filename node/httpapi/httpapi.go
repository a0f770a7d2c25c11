// Package httpapi serves a node's topics as a Canvas server does: the HTTP API
// and, on the same port, browser mode.
//
//	GET  /api/status            entries, heads, clock, Merkle root, peers
//	GET  /api/clock             the heads and the next clock
//	GET  /api/messages          a page of entries
//	GET  /api/messages/count    the size of a range
//	GET  /api/messages/{id}     one entry
//	POST /api/messages          store an entry that was signed elsewhere
//	GET  /api/ancestors/{id}    an entry's ancestors at 1, 2, 4, … clocks back
//	GET  /api/connections       the peers
//
// Every joined topic has the same routes under /topics/{topic}/api, and
// GET /topics lists their statuses. There is no authentication and any origin
// may call: a topic's rules alone decide what is stored.
package httpapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/cors"
	"github.com/canvasd/canvasd/node"
)

// transferTime is how long a client has to send a body, or to read a response.
const transferTime = time.Minute

// Config describes a handler. The zero value serves only /topics.
type Config struct {
	// Topic is served under /api, and to WebSockets on any path outside /topics.
	Topic string
	// Next gets the requests that match no route here, so that a server can
	// have pages and /api routes of its own. It gets no WebSocket upgrades:
	// route those before they reach this handler. Nil answers 404.
	Next http.Handler
	// Logger receives the failures that are the node's own. Nil discards them.
	Logger *slog.Logger
}

type handler struct {
	node     *node.Node
	cfg      Config
	routes   *http.ServeMux
	sockets  *http.ServeMux
	decoders chan struct{} // a body takes many times its size while it is decoded
}

// An endpoint answers a request for one topic, or returns why it did not.
type endpoint func(http.ResponseWriter, *http.Request, *node.Topic) error

// methods are the endpoints of one path.
type methods struct{ get, post endpoint }

// New returns a handler for the topics that n has joined when each request
// comes. Mount it at the root. The server should set a ReadHeaderTimeout.
func New(n *node.Node, cfg Config) http.Handler {
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	if cfg.Next == nil {
		cfg.Next = http.HandlerFunc(cors.NotFound)
	}
	h := &handler{
		node:     n,
		cfg:      cfg,
		routes:   http.NewServeMux(),
		sockets:  http.NewServeMux(),
		decoders: make(chan struct{}, runtime.GOMAXPROCS(0)),
	}
	for path, m := range map[string]methods{
		"/status":         {get: getStatus},
		"/clock":          {get: getClock},
		"/messages":       {get: listMessages, post: h.postMessage},
		"/messages/count": {get: countMessages},
		"/messages/{id}":  {get: getMessage},
		"/ancestors/{id}": {get: getAncestors},
		"/connections":    {get: getConnections},
	} {
		for _, pattern := range []string{"/api" + path, "/topics/{topic}/api" + path} {
			h.routes.Handle(pattern, h.route(m))
			h.routes.Handle(pattern+"/{$}", h.route(m))
		}
	}
	h.routes.HandleFunc("GET /topics", h.listTopics)
	h.routes.Handle("/", cfg.Next)
	for _, pattern := range []string{"/", "/topics/{topic}", "/topics/{topic}/"} {
		h.sockets.HandleFunc(pattern, h.serveSocket)
	}
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		h.sockets.ServeHTTP(w, r)
	} else {
		h.routes.ServeHTTP(w, r)
	}
}

func (h *handler) serveSocket(w http.ResponseWriter, r *http.Request) {
	if topic, err := h.topic(r); err != nil {
		h.fail(w, r, err)
	} else {
		topic.BrowserHandler().ServeHTTP(w, r)
	}
}

func (h *handler) route(m methods) http.HandlerFunc {
	allowed := []string{http.MethodGet, http.MethodHead}
	if m.post != nil {
		allowed = append(allowed, http.MethodPost)
	}
	return cors.Route(func(w http.ResponseWriter, r *http.Request) {
		serve := m.get
		if r.Method == http.MethodPost {
			serve = m.post
		}
		topic, err := h.topic(r)
		if err == nil {
			err = serve(w, r, topic)
		}
		if err != nil {
			h.fail(w, r, err)
		}
	}, allowed...)
}

func (h *handler) topic(r *http.Request) (*node.Topic, error) {
	name := cmp.Or(r.PathValue("topic"), h.cfg.Topic)
	if name == "" {
		return nil, refuse(http.StatusNotFound, "this server has no default topic; GET /topics lists those under /topics/{topic}/api")
	}
	topic, ok := h.node.Topic(name)
	if !ok {
		return nil, refuse(http.StatusNotFound, "this node has not joined the topic %.200q", name)
	}
	return topic, nil
}

func (h *handler) listTopics(w http.ResponseWriter, r *http.Request) {
	cors.Allow(w)
	statuses := []node.Status{}
	for _, topic := range h.node.Topics() {
		statuses = append(statuses, topic.Status())
	}
	if err := writeJSON(w, statuses); err != nil {
		h.fail(w, r, err)
	}
}

// requestError is the client's mistake.
type requestError struct {
	status int
	cause  string
}

func (e *requestError) Error() string { return e.cause }

func refuse(status int, format string, args ...any) error {
	return &requestError{status, fmt.Sprintf(format, args...)}
}

// errCutShort marks a failure that came after the response had begun.
var errCutShort = errors.New("response cut short")

// fail answers with the cause as text. The node's own failures may name its
// files, so they go to the log instead.
func (h *handler) fail(w http.ResponseWriter, r *http.Request, err error) {
	refusal, isRefusal := errors.AsType[*requestError](err)
	switch {
	case isRefusal:
		http.Error(w, refusal.cause, refusal.status)
	case errors.Is(err, errCutShort):
		h.cfg.Logger.Error("cannot finish an HTTP response", "path", r.URL.Path, "error", err)
	case errors.Is(err, gossiplog.ErrClosed), r.Context().Err() != nil:
		http.Error(w, "the topic has closed, or the request was cancelled", http.StatusServiceUnavailable)
	case errors.Is(err, syscall.ENOSPC):
		h.cfg.Logger.Error("cannot answer an HTTP request", "path", r.URL.Path, "error", err)
		http.Error(w, "the node's disk is full", http.StatusInsufficientStorage)
	default:
		h.cfg.Logger.Error("cannot answer an HTTP request", "path", r.URL.Path, "error", err)
		http.Error(w, "the node failed; its log has the cause", http.StatusInternalServerError)
	}
}

func writeJSON[T any](w http.ResponseWriter, value T) error {
	text, err := json.Marshal(value)
	if err == nil {
		beginJSON(w)
		_, _ = w.Write(text)
	}
	return err
}

func beginJSON(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTime))
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
}
