package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/node/httpapi"
)

const (
	httpGrace       = 5 * time.Second
	httpHeaderTime  = 10 * time.Second
	httpIdleTime    = 2 * time.Minute
	httpHeaderBytes = 60 << 10 // net/http reads 4 KiB more
	httpConnections = 4096
)

// routes are what services add to the API port. Canvas's API gets every other request.
type routes struct {
	mux    *http.ServeMux
	canvas http.Handler
	// patterns are kept for the test that holds the OpenAPI file against them.
	patterns []string
}

// handle takes a pattern of [http.ServeMux]. Its handler gets WebSocket upgrades too.
func (r *routes) handle(pattern string, handler http.Handler) {
	r.mux.Handle(pattern, handler)
	r.patterns = append(r.patterns, pattern)
}

func (r *routes) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	// Browser mode shares the root with whatever page is there.
	browser := request.URL.Path == "/" && strings.EqualFold(request.Header.Get("Upgrade"), "websocket")
	if _, pattern := r.mux.Handler(request); pattern == "" || browser {
		r.canvas.ServeHTTP(w, request)
	} else {
		r.mux.ServeHTTP(w, request)
	}
}

func startHTTP(ctx context.Context, d *Daemon) error {
	cfg := d.config.API
	if !cfg.Listen.Enabled() {
		return nil
	}
	tlsConfig, err := loadTLS(cfg.TLSCert, cfg.TLSKey, d.logger)
	if err != nil {
		return fmt.Errorf("the API port: %w", err)
	}
	d.routes.canvas = httpapi.New(d.node, httpapi.Config{Topic: d.main.Name(), Logger: d.logger})
	d.ready.API, err = d.serveHTTP(ctx, "the API port", cfg.Listen, tlsConfig, d.routes)
	return err
}

// serveHTTP serves until the node stops, and returns its URL.
func (d *Daemon) serveHTTP(ctx context.Context, name string, addr config.Listen, tlsConfig *tls.Config, handler http.Handler) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(addr))
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	listener, scheme := netutil.LimitListener(listener, httpConnections), "http://"
	if tlsConfig != nil {
		listener, scheme = tls.NewListener(listener, tlsConfig), "https://"
	}
	// Requests that outlive the grace, such as WebSockets, end with this context.
	requests, endRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: handler, BaseContext: func(net.Listener) context.Context { return requests },
		ReadHeaderTimeout: httpHeaderTime, IdleTimeout: httpIdleTime, MaxHeaderBytes: httpHeaderBytes,
		ErrorLog: slog.NewLogLogger(d.logger.Handler(), slog.LevelDebug),
	}
	d.spawn(name, func(context.Context) error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	d.onStop(func() error {
		defer endRequests()
		grace, cancel := context.WithTimeout(requests, httpGrace)
		defer cancel()
		if server.Shutdown(grace) != nil {
			return server.Close()
		}
		return nil
	})
	return scheme + listener.Addr().String(), nil
}
