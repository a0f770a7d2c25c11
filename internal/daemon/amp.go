package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/matchapi"
)

// startAMP serves the main topic's matches over HTTP and, if there is an address, to game clients.
func startAMP(ctx context.Context, d *Daemon) error {
	cfg, t := d.config.AMP, d.main
	if t.member != nil {
		d.routes.handle(matchapi.Prefix, matchapi.New(t.member.Verifier(), matchapi.Config{Logger: d.logger}))
		d.routes.handle("GET /api/status", http.HandlerFunc(d.serveStatus))
		d.measure(t.measureMatches)
		d.warnOfPolicy(t)
	}
	switch {
	case !cfg.Listen.Enabled():
		return nil
	case t.member == nil:
		return errNoFederation(t.Name())
	case t.pool == nil:
		return errors.New("serving game clients takes a verifier's key; `canvasd keys new` makes one")
	}
	tlsConfig, err := loadTLS(cfg.TLSCert, cfg.TLSKey, d.logger)
	if err != nil {
		return fmt.Errorf("the AMP port: %w", err)
	}
	serverConfig := server.Config{
		Pool: t.pool, Verifier: t.member.Verifier(), Behind: t.member.Behind, TLS: tlsConfig, Logger: d.logger,
		MaxConns: int(cfg.MaxConnections), Grace: time.Duration(cfg.GraceMillis) * time.Millisecond,
		RemoteConns: int(cfg.RemoteConns), RemoteDials: int(cfg.RemoteDials), RemoteRate: int(cfg.RemoteRate),
	}
	if cfg.Telemetry.Enabled() {
		serverConfig.TelemetryAddr = string(cfg.Telemetry)
	}
	s, err := server.New(serverConfig)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(cfg.Listen))
	if err != nil {
		return fmt.Errorf("the AMP port: %w", err)
	}
	d.ready.AMP = listener.Addr().String()
	d.spawn("the AMP port", func(ctx context.Context) error { return s.Serve(ctx, listener) })

	d.measure(func(m samples) {
		stats := s.Stats()
		m.gauge("amp_queue_depth", "Players at this node who wait for a partner.", float64(stats.QueueDepth))
		m.gauge("amp_connections", "Open connections of game clients.", float64(stats.Connections))
		m.counter("amp_auth_failures_total", "Logins that failed.", float64(stats.AuthFailures))
		m.counter("amp_player_disconnects_total", "Ended connections that had a login.", float64(stats.PlayerDisconnects))
		m.counter("amp_telemetry_dropped_total", "Telemetry events that were dropped.", float64(stats.TelemetryDropped))
	})
	return nil
}

func errNoFederation(topic string) error {
	return fmt.Errorf("game clients need a federation, and the topic %q is not one; a federation's is NAME.ROOT, with its root's 40 hex digits", topic)
}

// CheckGamePort refuses a game port for a topic that is no federation's, before a directory comes to remember it.
func CheckGamePort(cfg *config.Config) error {
	if topic := string(cfg.Name); cfg.AMP.Listen.Enabled() && topic != "" && !federation.IsTopic(topic) {
		return errNoFederation(topic)
	}
	return nil
}

// warnOfPolicy says when settings that would found a federation disagree with the one that there is.
func (d *Daemon) warnOfPolicy(t *Topic) {
	roster, err := t.member.Verifier().Roster()
	if err != nil {
		return
	}
	cfg, policy := d.config.Federation, roster.Policy
	if cfg.ChainID != 0 && cfg.ChainID != policy.ChainID || cfg.Contract != (config.Address{}) && cfg.Contract.Address != policy.Contract {
		d.logger.Warn("the configured chain or contract is not the roster's, which counts; `canvasd federation set` changes it",
			"chain_id", policy.ChainID, "contract", policy.Contract)
	}
}

// measureMatches reports the figures of AMP's server that come from the log, so cover the whole federation.
func (t *Topic) measureMatches(m samples) {
	stats := t.member.Verifier().Stats()
	m.gauge("amp_active_matches", "Matches that wait for a result.", float64(stats.Active))
	m.counter("amp_matches_created_total", "Matches that have been opened.", float64(stats.Opened))
	m.counter("amp_matches_settled_total", "Matches with a result that stands.", float64(stats.Results))
}
