// Package p2p joins replicas to a libp2p network as Canvas speaks it: the host,
// Canvas's identify and ping, gossipsub, and the ways of finding and keeping peers.
package p2p

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"

	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/node/internal/rendezvous"
)

// Config describes a network. Logger and Patience must be set.
type Config struct {
	// Host is used if set, and left open by Close. Otherwise one is made from NewHost.
	Host    host.Host
	NewHost HostConfig
	// Dir keeps the peer key and the known peers. Empty keeps nothing.
	Dir string

	Peers            []peer.AddrInfo
	Bootstrap        []peer.AddrInfo
	RendezvousServer bool
	DHT              bool

	Patience time.Duration
	Logger   *slog.Logger
}

// Network is a libp2p host and the topics that it takes part in.
type Network struct {
	cfg     Config
	host    host.Host
	logger  *slog.Logger
	tasks   *tasks.Group
	guard   *guard
	scores  *scoreboard
	dialer  *dialer
	gossip  *pubsub.PubSub
	cleanup []func() error // run in reverse by Close

	identified    event.Emitter
	stopGossip    context.CancelFunc
	subscriptions *subscriptionLimit

	mu          sync.Mutex
	topics      map[string]*Topic
	identifying map[peer.ID]bool // true: go again when done
}

// Open starts to listen, and to dial the configured and remembered peers.
func Open(cfg Config) (*Network, error) {
	n := &Network{
		cfg:         cfg,
		host:        cfg.Host,
		logger:      cfg.Logger,
		tasks:       tasks.NewGroup(),
		guard:       newGuard(),
		scores:      newScoreboard(),
		topics:      make(map[string]*Topic),
		identifying: make(map[peer.ID]bool),
	}
	n.subscriptions = newSubscriptionLimit(n.hasJoined)
	if err := n.start(); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) start() (err error) {
	cfg := n.cfg
	if cfg.Dir != "" {
		unlock, err := lockIdentity(cfg.Dir)
		if err != nil {
			return err
		}
		n.onClose(unlock)
	}
	if n.host == nil {
		n.guard.allowConfigured(cfg)
		if n.host, err = newHost(cfg.NewHost, cfg.Dir, n.guard); err != nil {
			return err
		}
		n.onClose(func() error { return closeHost(n.host) })
	} else if slices.Contains(n.host.Mux().Protocols(), identifyProtocol) {
		return errors.New("the libp2p host already serves a Canvas node")
	}

	bus := n.host.EventBus()
	if n.identified, err = bus.Emitter(new(event.EvtPeerIdentificationCompleted)); err != nil {
		return err
	}
	n.onClose(n.identified.Close)
	events, err := bus.Subscribe([]any{
		new(event.EvtPeerIdentificationCompleted), new(event.EvtPeerIdentificationFailed),
		new(event.EvtPeerProtocolsUpdated), new(event.EvtPeerConnectednessChanged),
	}, eventbus.BufSize(256))
	if err != nil {
		return err
	}
	n.dialer = newDialer(n)
	n.onClose(n.dialer.save)
	n.tasks.Go(func(ctx context.Context) { n.watchPeers(ctx, events) })

	if err := n.startGossip(); err != nil {
		return fmt.Errorf("starting gossipsub: %w", err)
	}
	if cfg.RendezvousServer {
		n.handle(rendezvous.Protocol, rendezvous.NewServer(time.Now).Serve)
	}
	n.serveStockProtocols()

	if cfg.Host == nil {
		// Only now, because Canvas JS asks a connection's protocols just once.
		if err := listen(n.host, cfg.NewHost.Listen); err != nil {
			return err
		}
	}
	for _, id := range n.host.Network().Peers() {
		if n.isStock(id) {
			n.identify(id)
		}
	}
	for _, info := range slices.Concat(cfg.Peers, cfg.Bootstrap) {
		n.dialer.pin(info)
	}
	n.tasks.Go(n.dialer.run)
	n.tasks.Go(n.dialer.keepSaved)
	n.tasks.Go(n.watchStockGossip)
	return nil
}

// Host returns the libp2p host.
func (n *Network) Host() host.Host { return n.host }

// Connect dials a peer now, and again whenever it is lost.
func (n *Network) Connect(ctx context.Context, info peer.AddrInfo) error {
	if info.ID == n.host.ID() {
		return errors.New("that is this node's own address")
	}
	if n.guard.isBlocked(info.ID) {
		return fmt.Errorf("peer %s is blocked", info.ID)
	}
	n.guard.allow(info.Addrs)
	defer n.dialer.pin(info)
	return n.dial(ctx, info)
}

// Close stops the network. Every Topic must have left first.
func (n *Network) Close() error {
	n.tasks.Stop()
	var err error
	for _, undo := range slices.Backward(n.cleanup) {
		err = errors.Join(err, undo())
	}
	return err
}

func (n *Network) onClose(undo func() error) { n.cleanup = append(n.cleanup, undo) }

// handle serves a protocol until Close, which resets the streams still open.
func (n *Network) handle(id protocol.ID, handler network.StreamHandler) {
	n.host.SetStreamHandler(id, func(s network.Stream) {
		defer s.Close()
		n.tasks.Run(func(ctx context.Context) {
			defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
			handler(s)
		})
	})
	n.removeOnClose(id)
}

func (n *Network) removeOnClose(id protocol.ID) {
	n.onClose(func() error {
		n.host.RemoveStreamHandler(id)
		return nil
	})
}

// watchPeers follows the host's events. The bus waits for its subscribers, so
// nothing here may wait for the network.
func (n *Network) watchPeers(ctx context.Context, events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case e := <-events.Out():
			switch e := e.(type) {
			case event.EvtPeerIdentificationFailed:
				n.identify(e.Peer)
			case event.EvtPeerIdentificationCompleted:
				n.peerChanged(e.Peer, nil)
			case event.EvtPeerProtocolsUpdated:
				n.peerChanged(e.Peer, e.Removed)
			case event.EvtPeerConnectednessChanged:
				n.connectionChanged(e.Peer, e.Connectedness)
			}
		}
	}
}

func (n *Network) connectionChanged(id peer.ID, state network.Connectedness) {
	switch {
	case state == network.NotConnected:
		n.dialer.lost(id)
		n.subscriptions.forget(n.isConnected)
	case n.guard.isBlocked(id): // a caller's own host does not consult the guard
		n.tasks.Go(func(context.Context) { n.disconnect(id) })
	}
	n.peerChanged(id, nil)
}

func (n *Network) peerChanged(id peer.ID, dropped []protocol.ID) {
	n.mu.Lock()
	topics := slices.Collect(maps.Values(n.topics))
	n.mu.Unlock()
	for _, t := range topics {
		t.peerChanged(id, dropped)
	}
}

func (n *Network) hasJoined(topic string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.topics[topic] != nil
}

func (n *Network) isConnected(id peer.ID) bool {
	return n.host.Network().Connectedness(id) == network.Connected
}

func (n *Network) supports(id peer.ID, proto protocol.ID) bool {
	found, err := n.host.Peerstore().FirstSupportedProtocol(id, proto)
	return err == nil && found != ""
}

func (n *Network) disconnect(id peer.ID) {
	if err := n.host.Network().ClosePeer(id); err != nil {
		n.logger.Debug("closing a connection failed", "peer", id, "error", err)
	}
}

// Closed reports whether Close has begun.
func (n *Network) Closed() bool { return n.tasks.Context().Err() != nil }
