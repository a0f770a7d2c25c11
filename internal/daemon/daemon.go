// Package daemon is what the canvasd command does: it runs a node on a directory, and operates on a directory whether
// or not a node is running on it.
//
// [Start] runs a node with its [services]. Everything else is an [Op], which goes to the running node through its
// control socket, or else to a node that is opened for the one call, with no network.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/node"
)

// services are the parts of a running node. They start in this order, after its topics, and stop in reverse.
func services() []func(context.Context, *Daemon) error {
	return []func(context.Context, *Daemon) error{
		startSettlement,
		startAMP,
		startGateway,
		startExplorer,
		startMetrics,
		startHTTP, // after all that add routes
		startControl,
	}
}

// Ready says where a running node can be reached. A listener that is off has an empty address.
type Ready struct {
	Event   string   `json:"event"`
	Topic   string   `json:"topic"`
	Addrs   []string `json:"addrs"`
	API     string   `json:"api"`
	AMP     string   `json:"amp"`
	Metrics string   `json:"metrics,omitempty"`
}

// A Daemon is a node and the directory that it holds.
type Daemon struct {
	config  *config.Config
	logger  *slog.Logger
	node    *node.Node
	running bool // false if it was opened for one call

	// These are for services to fill in as they start.
	ready   Ready
	routes  *routes
	metrics *prometheus.Registry

	chain atomic.Pointer[chain.Client] // nil until the chain has passed its check

	failed chan error // holds the first failure of a service
	stops  []func() error

	mu     sync.Mutex
	memory memory
	main   *Topic // of a running node; fixed once it has started
	topics map[string]*Topic
}

// Start runs a node until Close. It returns once every listener is open.
func Start(ctx context.Context, cfg *config.Config, logger *slog.Logger) (*Daemon, error) {
	if err := CheckGamePort(cfg); err != nil {
		return nil, err
	}
	conn, unlock, err := reach(ctx, string(cfg.Dir), true, func(text string) { logger.Info(text) })
	if err != nil {
		return nil, err
	} else if conn != nil {
		return nil, errors.Join(fmt.Errorf("a node is already running on %s", cfg.Dir), conn.Close())
	}
	d, err := open(ctx, cfg, logger, unlock, true)
	if err != nil {
		return nil, err
	}
	if err := d.start(ctx); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// open takes over the directory's lock, even if it fails.
func open(ctx context.Context, cfg *config.Config, logger *slog.Logger, unlock func() error, running bool) (_ *Daemon, err error) {
	d := &Daemon{config: cfg, logger: logger, running: running, failed: make(chan error, 1), topics: make(map[string]*Topic)}
	d.onStop(unlock)
	if d.memory, err = recall(string(cfg.Dir)); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	p2p := cfg.P2P
	d.node, err = node.Open(ctx, node.Config{
		Dir: string(cfg.Dir), Offline: !running, Logger: logger,
		Listen: config.Strings(p2p.Listen), Announce: config.Strings(p2p.Announce),
		Peers: config.Strings(p2p.Peers), Bootstrap: config.Strings(p2p.Bootstrap),
		RendezvousServer: p2p.RendezvousServer, DHT: p2p.DHT,
		PortMapping: p2p.PortMapping, HolePunching: p2p.HolePunching,
		Relays: config.Strings(p2p.Relays), RelayServer: p2p.RelayServer,
		SyncInterval: p2p.SyncInterval.Duration, Patience: p2p.Patience.Duration,
	})
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.onStop(d.node.Close)
	d.onStop(d.leaveAll)
	return d, nil
}

func (d *Daemon) start(ctx context.Context) error {
	if err := d.joinAll(ctx); err != nil {
		return err
	}
	d.ready = Ready{Event: "ready", Topic: d.main.Name(), Addrs: d.node.Addrs()}
	d.routes, d.metrics = &routes{mux: http.NewServeMux()}, prometheus.NewRegistry()
	for _, start := range services() {
		if err := start(ctx, d); err != nil {
			return err
		}
	}
	return nil
}

// Ready says where the node can be reached.
func (d *Daemon) Ready() Ready { return d.ready }

// Wait returns nil when ctx ends, or the error of a part of the node that has failed. Meanwhile it says how far
// the main topic is in catching up with its peers, in clocks, with a total of zero while it is level with them.
func (d *Daemon) Wait(ctx context.Context, progress func(done, total uint64)) error {
	if d.main != nil { // a relayer has no topic
		defer d.main.watchLag(progress)()
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-d.failed:
		return err
	}
}

// Close stops the node, giving work under way a few seconds to end, and frees the directory.
func (d *Daemon) Close() (err error) {
	for _, stop := range slices.Backward(d.stops) {
		err = errors.Join(err, stop())
	}
	d.stops = nil
	return err
}

// onStop is for use while the node starts.
func (d *Daemon) onStop(stop func() error) { d.stops = append(d.stops, stop) }

// spawn runs a service's loop, whose context ends when its turn comes to stop. An error before then stops the node.
func (d *Daemon) spawn(name string, loop func(context.Context) error) {
	ctx, cancel := context.WithCancelCause(context.Background())
	var done sync.WaitGroup
	done.Go(func() {
		if err := loop(ctx); err != nil && ctx.Err() == nil {
			select {
			case d.failed <- fmt.Errorf("%s: %w", name, err):
			default:
			}
		}
	})
	d.onStop(func() error {
		cancel(errStopping)
		done.Wait()
		return nil
	})
}

var errStopping = errors.New("the node is stopping")
