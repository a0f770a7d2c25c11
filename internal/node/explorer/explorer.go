// Package explorer serves a read-only page that shows a topic: its health, its log as it grows, and a federation's
// roster, matches and ratings. The page is part of the binary, and loads nothing from elsewhere.
//
// Its own routes, under [Prefix], are for that page alone and may change. For a federation it also reads those of
// package matchapi, which must be served beside it.
package explorer

import (
	"cmp"
	"embed"
	"encoding/json"
	"log/slog"
	"net/http"
	"strings"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
)

// Prefix starts the path of everything but the page itself, which is at the root.
const Prefix = "/explorer/"

// policy lets the page run only its own script, so that text from the log could do nothing even as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed page
var page embed.FS

// Config describes an explorer. Only Topic is required.
type Config struct {
	Topic *node.Topic
	// Member is set if the topic is a federation's.
	Member *federation.Member
	// Next gets the requests that match no route here. Nil answers 404.
	Next http.Handler
	// Logger receives the failures that are the node's own. Nil discards them.
	Logger *slog.Logger
}

type explorer struct {
	Config
	log *gossiplog.Log
	// checksSessions is false on a log whose rules would let anyone write a payload that names any user.
	checksSessions bool
}

// New returns the handler of the root and of [Prefix]. It can be the Next of package httpapi's handler.
func New(config Config) http.Handler {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	x := &explorer{Config: config, log: config.Topic.Log()}
	_, isApp := x.log.Rules().(*session.Rules)
	x.checksSessions = isApp || config.Member != nil
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", serveFile)
	routes.HandleFunc("GET "+Prefix+"{file}", serveFile)
	routes.Handle("GET "+Prefix+"data/overview", serveData(x, x.overview))
	routes.Handle("GET "+Prefix+"data/entries", serveData(x, x.entries))
	routes.Handle("GET "+Prefix+"data/entries/{id}", serveData(x, x.entry))
	routes.Handle("GET "+Prefix+"data/search", serveData(x, x.search))
	if config.Next != nil {
		routes.Handle("/", config.Next)
	}
	return routes
}

func serveFile(w http.ResponseWriter, r *http.Request) {
	name := cmp.Or(r.PathValue("file"), "index.html")
	content, err := page.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// Not by the system's table of types, which on some machines would keep the script from running.
	types := map[string]string{"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
	w.Header().Set("Content-Security-Policy", policy)
	write(w, types[name[strings.LastIndexByte(name, '.')+1:]]+"; charset=utf-8", content)
}

func write(w http.ResponseWriter, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(body)
}

func serveData[T any](x *explorer, read func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var text []byte
		value, err := read(r)
		if err == nil {
			text, err = json.Marshal(value)
		}
		if err != nil {
			httperr.Answer(w, r, x.Logger, err)
			return
		}
		write(w, "application/json", text)
	}
}

func parseID(text string) (gossiplog.ID, error) {
	id, err := gossiplog.ParseID(text)
	if err != nil {
		return id, httperr.Refuse(http.StatusBadRequest, err)
	}
	return id, nil
}
