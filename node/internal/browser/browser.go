// Package browser is Canvas's browser mode: push and sync as yamux streams
// over a plain WebSocket, with no libp2p. Both roles are here.
package browser

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/node/internal/replica"
)

// MaxClients is how many WebSocket clients one topic serves at once.
const MaxClients = 1024

// Endpoint is one replica's browser-mode connections.
type Endpoint struct {
	replica  *replica.Replica
	patience time.Duration
	logger   *slog.Logger
	tasks    *tasks.Group
	seats    *remote.Seats
	serial   atomic.Int64
}

// New returns an endpoint with no connections. A peer has patience to
// complete each handshake.
func New(r *replica.Replica, patience time.Duration, logger *slog.Logger) *Endpoint {
	return &Endpoint{replica: r, patience: patience, logger: logger, tasks: tasks.NewGroup(), seats: remote.NewSeats(MaxClients, remote.MaxSockets)}
}

// Close ends every connection, and waits for that.
func (e *Endpoint) Close() { e.tasks.Stop() }

// ServeHTTP upgrades a request, and returns when the client has gone.
func (e *Endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	host := remote.HostOf(r.RemoteAddr)
	if err := e.seats.Take(host); err != nil {
		http.Error(w, err.Error(), http.StatusTooManyRequests)
		return
	}
	defer e.seats.Leave(host)
	if e.tasks.Context().Err() != nil {
		http.Error(w, "this topic is closed", http.StatusServiceUnavailable)
		return
	}
	// Pages of any origin are welcome: the connection carries no credentials,
	// and every entry is signed.
	socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has answered
	}
	defer func() { _ = socket.CloseNow() }()
	name := "ws://" + r.RemoteAddr
	if e.replica.Peer(name) != nil { // as behind a proxy that sets RemoteAddr
		name += "#" + strconv.FormatInt(e.serial.Add(1), 10)
	}
	e.tasks.Run(func(ctx context.Context) {
		e.logger.Debug("browser client left", "peer", name, "error", e.run(ctx, socket, name, server))
	})
}

// Dial keeps a connection to a browser-mode server until Close.
func (e *Endpoint) Dial(url, name string) {
	e.tasks.Go(func(ctx context.Context) {
		retry := tasks.Backoff{Min: 250 * time.Millisecond, Max: 30 * time.Second}
		for level := slog.LevelInfo; ; level = slog.LevelDebug {
			began := time.Now()
			err := e.connect(ctx, url, name)
			if ctx.Err() != nil {
				return
			}
			if time.Since(began) > 2*e.patience {
				retry.Reset()
				level = slog.LevelInfo
			}
			e.logger.Log(ctx, level, "no connection to a WebSocket server yet", "peer", name, "error", err)
			if !tasks.Sleep(ctx, retry.Next()) {
				return
			}
		}
	})
}

func (e *Endpoint) connect(ctx context.Context, url, name string) error {
	dialing, cancel := context.WithTimeout(ctx, e.patience)
	defer cancel()
	socket, _, err := websocket.Dial(dialing, url, nil) //nolint:bodyclose // the library owns the body
	if err != nil {
		return fmt.Errorf("dialling: %w", err)
	}
	defer func() { _ = socket.CloseNow() }()
	return e.run(ctx, socket, name, client)
}
