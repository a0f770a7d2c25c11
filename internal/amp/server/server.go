// Package server is the port that game clients connect to. It speaks AMP's protocol, so that AMP's SDKs work
// unchanged, and leaves pairing to a pool and verdicts to a verifier.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/per"
)

// A Pool pairs players. Package internal/node/pool has the federation's.
type Pool interface {
	// Pair waits for a partner, and returns a match that a quorum has stored.
	Pair(ctx context.Context, request matchmaker.Request) (matchmaker.Assignment, error)
	// Announce tells the other nodes of a departure, without waiting, and Departures gives theirs.
	Announce(departure matchmaker.Departure)
	Departures() <-chan matchmaker.Departure
}

// A Verifier is the part of a [verifier.Verifier] that the server uses.
type Verifier interface {
	Address() common.Address
	Roster() (*per.Roster, error)
	Rating(player common.Address) verifier.Player
	Stats() verifier.Stats
	Match(id amp.MatchID) (*amplog.Match, error)
	Watch(ctx context.Context, id amp.MatchID) iter.Seq2[*amplog.Match, error]
	Submit(ctx context.Context, player common.Address, id amp.MatchID, outcome amp.Outcome, transcriptHash, signature []byte) error
	Await(ctx context.Context, id amp.MatchID) (amplog.Logged[amp.Attestation], error)
}

// Config describes a server. Pool and Verifier are required, and a zero takes its default.
type Config struct {
	Pool     Pool
	Verifier Verifier
	// Behind reports whether the node knows that it lacks entries. By default it never does.
	Behind func() bool
	// TLS, if set, is required of every client.
	TLS *tls.Config

	// MaxConns is the most open connections, AMP's AMP_MAX_CONCURRENT. The default is 1,000.
	MaxConns int
	// These limit one remote address, or IPv6 /64, and leave loopback alone: its open connections (256), its new
	// connections in a minute (60; AMP_MAX_PER_IP_PER_MIN), and the messages that each sends in a second (1,000).
	RemoteConns, RemoteDials, RemoteRate int
	// Grace is how long submissions under way have to finish once the server stops. The default is 5 s.
	Grace time.Duration
	// TelemetryAddr is the host:port of a TelemetryReceiver. If it is empty, nothing is dialled.
	TelemetryAddr string

	Now    func() time.Time // the default is time.Now
	Rand   io.Reader        // for challenges, and safe for concurrent use; the default is crypto/rand.Reader
	Logger *slog.Logger     // the default is silence
}

// A Server is safe for concurrent use.
type Server struct {
	config    Config
	telemetry *telemetry
	hall      *hall
	started   atomic.Bool
	accepting context.Context // ends when the server begins to drain

	connections, waiting      atomic.Int64
	authFailures, disconnects atomic.Uint64
}

// New returns a server, which does nothing until Serve.
func New(config Config) (*Server, error) {
	switch {
	case config.Pool == nil || config.Verifier == nil:
		return nil, errors.New("a server needs a pool and a verifier")
	case min(config.MaxConns, config.RemoteConns, config.RemoteDials, config.RemoteRate) < 0 || config.Grace < 0:
		return nil, errors.New("a server's limits cannot be negative")
	case config.TLS != nil && len(config.TLS.Certificates) == 0 && config.TLS.GetCertificate == nil && config.TLS.GetConfigForClient == nil:
		return nil, errors.New("the TLS configuration has no certificate")
	}
	if config.TelemetryAddr != "" {
		if _, _, err := net.SplitHostPort(config.TelemetryAddr); err != nil {
			return nil, fmt.Errorf("the telemetry receiver: %w", err)
		}
	}
	if config.Behind == nil {
		config.Behind = func() bool { return false }
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	config.Rand, config.Logger = cmp.Or(config.Rand, rand.Reader), cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	s := &Server{config: config, telemetry: newTelemetry(config)}
	s.hall = newHall(config.Verifier)
	return s, nil
}

// Serve answers clients until ctx ends, and can be called once. It then closes the listener, tells queued players
// that the queue is drained, gives other calls [Config.Grace] to finish, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	if s.started.Swap(true) {
		return errors.Join(errors.New("the server has been started already"), listener.Close())
	}
	if s.config.TLS != nil {
		listener = tls.NewListener(listener, s.config.TLS)
	}
	s.accepting = ctx
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	var tasks sync.WaitGroup
	tasks.Go(func() { s.telemetry.run(serving) })
	tasks.Go(func() { s.hearDepartures(serving) })
	err := rpc.Serve(ctx, listener, rpc.ServerConfig{
		Open: s.open, MaxConns: s.config.MaxConns, Grace: s.config.Grace, Logger: s.config.Logger,
		RemoteConns: s.config.RemoteConns, RemoteDials: s.config.RemoteDials, RemoteRate: s.config.RemoteRate,
	})
	stop()
	tasks.Wait()
	s.hall.watchers.Wait()
	return err
}

func (s *Server) hearDepartures(ctx context.Context) {
	for {
		select {
		case departure := <-s.config.Pool.Departures():
			s.hall.tellOpponent(departure)
		case <-ctx.Done():
			return
		}
	}
}

// Stats are the figures behind AMP's metrics. Those of matches cover the whole federation and all of its log; the
// others cover this server since it started.
type Stats struct {
	QueueDepth        int    `json:"queueDepth"`        // amp_queue_depth
	ActiveMatches     int    `json:"activeMatches"`     // amp_active_matches
	MatchesCreated    int    `json:"matchesCreated"`    // amp_matches_created_total
	MatchesSettled    int    `json:"matchesSettled"`    // amp_matches_settled_total
	AuthFailures      uint64 `json:"authFailures"`      // amp_auth_failures_total
	PlayerDisconnects uint64 `json:"playerDisconnects"` // amp_player_disconnects_total: ended connections that had a login
	Connections       int    `json:"connections"`
	TelemetryDropped  uint64 `json:"telemetryDropped"`
}

// Stats returns the figures so far.
func (s *Server) Stats() Stats {
	matches := s.config.Verifier.Stats()
	return Stats{
		QueueDepth: int(s.waiting.Load()), ActiveMatches: matches.Active, MatchesCreated: matches.Opened, MatchesSettled: matches.Results,
		AuthFailures: s.authFailures.Load(), PlayerDisconnects: s.disconnects.Load(),
		Connections: int(s.connections.Load()), TelemetryDropped: s.telemetry.dropped.Load(),
	}
}
