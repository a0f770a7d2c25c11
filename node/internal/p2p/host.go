package p2p

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/host/autorelay"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/libp2p/go-libp2p/p2p/transport/websocket"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/prometheus/client_golang/prometheus"
)

const (
	agent = "canvasd"
	// maxPeerProtocols replaces the library's 128, which some 40 topics use up.
	maxPeerProtocols = 1024
)

// HostConfig describes the host that a network makes for itself.
type HostConfig struct {
	Listen       []ma.Multiaddr
	Announce     []ma.Multiaddr
	PortMapping  bool
	HolePunching bool
	Relays       []peer.AddrInfo
	RelayServer  bool
}

// newHost returns a host that does not listen yet.
func newHost(cfg HostConfig, dir string, gate *guard) (host.Host, error) {
	key, err := loadKey(dir)
	if err != nil {
		return nil, err
	}
	peers, err := pstoremem.NewPeerstore(pstoremem.WithMaxProtocols(maxPeerProtocols))
	if err != nil {
		return nil, err
	}
	// Dialling from the listening port serves only hole punching, and makes
	// two peers that dial each other at once fail their handshake.
	var tcpOptions []any
	if !cfg.HolePunching {
		tcpOptions = append(tcpOptions, tcp.DisableReuseport())
	}
	options := []libp2p.Option{
		libp2p.Identity(key),
		libp2p.Peerstore(peers),
		libp2p.UserAgent(agent),
		libp2p.NoListenAddrs,
		libp2p.EnableRelay(),
		libp2p.Transport(tcp.NewTCPTransport, tcpOptions...),
		libp2p.Transport(websocket.New),
		libp2p.Transport(quic.NewTransport),
		libp2p.ConnectionGater(gate),
		libp2p.DisableMetrics(),
		func(c *libp2p.Config) error { // the event bus registers its metrics even so
			c.PrometheusRegisterer = prometheus.NewRegistry()
			return nil
		},
	}
	if len(cfg.Announce) > 0 {
		options = append(options, libp2p.AddrsFactory(func(found []ma.Multiaddr) []ma.Multiaddr {
			return slices.Concat(cfg.Announce, ma.FilterAddrs(found, isRelayed))
		}))
	}
	if cfg.PortMapping {
		options = append(options, libp2p.NATPortMap())
	}
	if cfg.HolePunching {
		options = append(options, libp2p.EnableHolePunching())
	}
	if len(cfg.Relays) > 0 {
		options = append(options, libp2p.ForceReachabilityPrivate(),
			libp2p.EnableAutoRelayWithStaticRelays(cfg.Relays, autorelay.WithBootDelay(0)))
	}
	if cfg.RelayServer {
		// Gossipsub does not run over a circuit that has a time or data limit.
		options = append(options, libp2p.ForceReachabilityPublic(), libp2p.EnableNATService(),
			libp2p.EnableRelayService(relay.WithInfiniteLimits()))
	}
	resources, err := newResourceManager()
	if err != nil {
		return nil, err
	}
	h, err := libp2p.New(append(options, libp2p.ResourceManager(resources))...)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting libp2p: %w", err), resources.Close())
	}
	return h, nil
}

// closeHost closes the listeners first. Left to the host, a WebSocket listener
// that has only just started prints a spurious error on standard error.
func closeHost(h host.Host) error {
	if s, ok := h.Network().(*swarm.Swarm); ok {
		s.ListenClose(s.ListenAddresses()...)
	}
	return h.Close()
}

// listen binds each address by itself: given several, libp2p is content with one.
func listen(h host.Host, addrs []ma.Multiaddr) error {
	for _, addr := range addrs {
		if err := h.Network().Listen(addr); err != nil {
			return fmt.Errorf("listening on %s: %w", addr, err)
		}
	}
	return nil
}

func isRelayed(addr ma.Multiaddr) bool {
	_, err := addr.ValueForProtocol(ma.P_CIRCUIT)
	return err == nil
}
