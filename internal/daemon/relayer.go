package daemon

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/relayer/service"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/textfile"
)

// RelayerReady says where a relayer that runs by itself can be reached, and which address to fund.
type RelayerReady struct {
	Event   string         `json:"event"`
	Address string         `json:"address"`
	Master  common.Address `json:"master"`
	Metrics string         `json:"metrics,omitempty"`
}

// StartRelayer runs a relayer and no node, until Close.
func StartRelayer(ctx context.Context, cfg *config.Config, logger *slog.Logger) (*Daemon, RelayerReady, error) {
	d := &Daemon{config: cfg, logger: logger, failed: make(chan error, 1), metrics: prometheus.NewRegistry()}
	ready, err := d.serveRelayer(ctx)
	if err != nil {
		return nil, ready, errors.Join(err, d.Close())
	}
	return d, ready, nil
}

func (d *Daemon) serveRelayer(ctx context.Context) (ready RelayerReady, err error) {
	cfg := d.config.Relayer
	server := service.ServerConfig{Security: waivers(cfg), MaxConns: int(cfg.MaxConnections), MaxPerIP: int(cfg.RemoteConns), Logger: d.logger}
	if server.Keys, err = cfg.ReadAPIKeys(); err != nil {
		return ready, err
	}
	if server.TLS, err = loadTLS(cfg.TLSCert, cfg.TLSKey, d.logger); err != nil {
		return ready, fmt.Errorf("the relayer's port: %w", err)
	}
	master, err := d.config.RelayerKey()
	if err = cmp.Or(server.Check(cfg.Endpoint()), err); err != nil {
		return ready, err
	}
	client, err := OpenChain(ctx, d.config, amp.SigningDomain{})
	if err != nil {
		return ready, err
	}
	r, err := d.openRelayer(client, master, nil)
	if err != nil {
		return ready, err
	}
	d.onStop(r.Close)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Endpoint())
	if err != nil {
		return ready, fmt.Errorf("the relayer's port: %w", err)
	}
	d.spawn("the relayer", func(ctx context.Context) error {
		r.Run(ctx)
		return nil
	})
	d.spawn("the relayer's port", func(ctx context.Context) error { return service.Serve(ctx, listener, r, server) })

	ready = RelayerReady{Event: "ready", Address: listener.Addr().String(), Master: r.Master()}
	if cfg.Metrics.Enabled() {
		d.measure(func(m samples) { reportRelayer(m, r.Stats()) })
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", promhttp.HandlerFor(d.metrics, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
		ready.Metrics, err = d.serveHTTP(ctx, "the metrics port", cfg.Metrics, nil, mux)
	}
	return ready, err
}

// openRelayer goes by known only if the settings list no games.
func (d *Daemon) openRelayer(client *chain.Client, master *ecdsa.PrivateKey, known func(amp.GameID) bool) (*relayer.Relayer, error) {
	cfg := d.config.Relayer
	if len(cfg.Games) > 0 {
		known = func(id amp.GameID) bool { return slices.Contains(cfg.Games, config.Game(id)) }
	}
	r, err := relayer.Open(relayer.Config{
		Chain: client, Key: master, Dir: d.config.RelayerDir(), Known: known, Poll: d.config.Chain.Poll.Duration, Logger: d.logger,
		MaxFee: cfg.MaxFee.Int(), TopUp: cfg.TopUp.Int(), TopUpBelow: cfg.TopUpBelow.Int(),
		Bump: int(cfg.Bump), ReplaceAfter: cfg.ReplaceAfter.Duration, InFlight: int(cfg.InFlight),
		MaxRetries: int(cfg.MaxRetries), RetryDelay: time.Duration(cfg.RetryMillis) * time.Millisecond,
	})
	if err == nil {
		d.logger.Info("relaying", "chain_id", client.Domain().ChainID, "contract", client.Domain().Contract, "master", r.Master())
	}
	return r, err
}

func waivers(cfg config.Relayer) service.Security {
	return service.Security{AllowUnauthenticated: cfg.AllowUnauthenticated, AllowCleartext: cfg.AllowCleartext}
}

// DialRelayer returns a client for the relayer at relayer.address, or else for the one that these settings would run.
func DialRelayer(cfg *config.Config) (*service.Client, error) {
	r := cfg.Relayer
	client := service.ClientConfig{Address: r.Endpoint(), Security: waivers(r)}
	if r.Address.Enabled() {
		client.Address = string(r.Address)
	}
	if keys, err := r.ReadAPIKeys(); err != nil {
		return nil, err
	} else if len(keys) > 0 {
		client.Key = keys[0]
	}
	if r.TLS || r.TLSCA != "" {
		client.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if r.TLSCA != "" {
		text, err := textfile.ReadFile(string(r.TLSCA))
		if err != nil {
			return nil, fmt.Errorf("relayer.tls_ca: %w", err)
		}
		if client.TLS.RootCAs = x509.NewCertPool(); !client.TLS.RootCAs.AppendCertsFromPEM([]byte(text)) {
			return nil, fmt.Errorf("relayer.tls_ca: %s holds no PEM certificate", r.TLSCA)
		}
	}
	return service.NewClient(client)
}

func reportRelayer(m samples, stats relayer.Stats) {
	m.gauge("amp_settlement_queue_depth", "Unfinished jobs of the relayer in this process.", float64(stats.Queued))
	m.counter("amp_settlements_submitted_total", "Results handed to a relayer, or by a relayer to the chain.", float64(stats.Sent))
	m.counter("amp_settlements_confirmed_total", "Matches seen to end on chain.", float64(stats.Confirmed))
	m.counter("amp_settlement_retries_total", "Failed hand-overs, replaced transactions and jobs queued again.", float64(stats.Retries))
	m.counter("amp_settlements_dead_lettered_total", "Jobs that the relayer in this process gave up on.", float64(stats.DeadLettered))
}

// checkRelayer finds what is wrong with the way to a relayer, without calling it.
func checkRelayer(cfg *config.Config) error {
	_, badTLS := loadTLS(cfg.Relayer.TLSCert, cfg.Relayer.TLSKey, nil)
	return errors.Join(badTLS, (&settling{Daemon: &Daemon{config: cfg}}).chooseRelayer())
}
