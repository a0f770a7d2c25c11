package node

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/canvasd/canvasd/node/internal/p2p"
)

// Defaults for Config.
const (
	DefaultSyncInterval = 30 * time.Second
	DefaultPatience     = 10 * time.Second
)

// Config describes a node. The zero value is safe: it keeps nothing past
// Close, listens on loopback and dials nobody.
//
// Addresses are multiaddrs. A peer's address ends in /p2p/<peer ID>, as those
// from Node.Addrs do. Until one address here or in Node.Connect is not
// loopback, the node dials only loopback, whatever its peers advertise.
type Config struct {
	// Dir holds the peer key, the known peers and one store per topic. It is
	// made if need be. Empty keeps nothing: stores are temporary, and not synced.
	Dir string

	// Listen takes TCP, WebSocket (/tcp/N/ws) and QUIC (/udp/N/quic-v1)
	// addresses. Canvas JS can dial only WebSocket. Empty means one free TCP
	// port and one free WebSocket port on 127.0.0.1.
	Listen []string
	// Announce, if set, is what peers are told instead of the Listen addresses.
	Announce []string

	// Peers are dialled at the start, and again whenever they are lost.
	Peers []string
	// Bootstrap peers are kept like Peers. Those that serve rendezvous are
	// also told our topics, and asked who else has them.
	Bootstrap []string
	// RendezvousServer lets others use this node as a Bootstrap peer, for any topic.
	RendezvousServer bool
	// DHT finds more of each topic's peers through those already connected.
	DHT bool

	// PortMapping asks the router to forward the Listen ports, by UPnP or NAT-PMP.
	PortMapping bool
	// HolePunching tries to replace a relayed connection with a direct one.
	HolePunching bool
	// Relays are circuit relays through which a node behind NAT can be dialled.
	Relays []string
	// RelayServer carries other peers' traffic, without a limit on its volume.
	RelayServer bool

	// Host is a libp2p host to use instead of making one. It must not run
	// gossipsub itself, and Close leaves it open. Listen, Announce and the four
	// NAT settings describe the node's own host, so they must then be unset.
	Host host.Host
	// Offline makes a node that neither listens nor dials, for work on Dir's stores. It ignores the settings above
	// but Dir, and leaves the peer key and the known peers alone.
	Offline bool

	// SyncInterval is about how often each peer's log is compared with ours
	// even if nothing suggests a difference. Zero means DefaultSyncInterval.
	SyncInterval time.Duration
	// Patience is how long a peer may take over a handshake or one frame. Zero
	// means DefaultPatience.
	Patience time.Duration
	// Logger receives the node's logs. Nil discards them.
	Logger *slog.Logger
}

func (c Config) withDefaults() (Config, error) {
	if c.SyncInterval < 0 || c.Patience < 0 {
		return c, errors.New("SyncInterval and Patience cannot be negative")
	}
	if c.RelayServer && len(c.Relays) > 0 {
		return c, errors.New("a relay server must be reachable directly, so it cannot have Relays")
	}
	describesHost := len(c.Listen)+len(c.Announce)+len(c.Relays) > 0 || c.PortMapping || c.HolePunching || c.RelayServer
	if c.Host != nil && describesHost {
		return c, errors.New("with Host set, addresses and NAT traversal are configured on that host")
	}
	if len(c.Listen) == 0 {
		c.Listen = []string{"/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/tcp/0/ws"}
	}
	c.SyncInterval = cmp.Or(c.SyncInterval, DefaultSyncInterval)
	c.Patience = cmp.Or(c.Patience, DefaultPatience)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c, nil
}

func (c Config) network() (p2p.Config, error) {
	if c.Offline {
		return p2p.Config{Patience: c.Patience, Logger: c.Logger}, nil
	}
	listen, badListen := parseAll("listen", c.Listen, ma.NewMultiaddr)
	announce, badAnnounce := parseAll("announce", c.Announce, ma.NewMultiaddr)
	peers, badPeer := parseAll("peer", c.Peers, parsePeer)
	bootstrap, badBootstrap := parseAll("bootstrap", c.Bootstrap, parsePeer)
	relays, badRelay := parseAll("relay", c.Relays, parsePeer)
	return p2p.Config{
		Host: c.Host,
		NewHost: p2p.HostConfig{
			Listen:       listen,
			Announce:     announce,
			PortMapping:  c.PortMapping,
			HolePunching: c.HolePunching,
			Relays:       mergePeers(relays),
			RelayServer:  c.RelayServer,
		},
		Dir:              c.Dir,
		Peers:            mergePeers(peers),
		Bootstrap:        mergePeers(bootstrap),
		RendezvousServer: c.RendezvousServer,
		DHT:              c.DHT,
		Patience:         c.Patience,
		Logger:           c.Logger,
	}, errors.Join(badListen, badAnnounce, badPeer, badBootstrap, badRelay)
}

func parseAll[T any](kind string, addrs []string, parse func(string) (T, error)) ([]T, error) {
	parsed := make([]T, len(addrs))
	for i, addr := range addrs {
		var err error
		if parsed[i], err = parse(strings.TrimSpace(addr)); err != nil {
			return nil, fmt.Errorf("%s address %q: %w", kind, addr, err)
		}
	}
	return parsed, nil
}

func parsePeer(addr string) (peer.AddrInfo, error) {
	info, err := peer.AddrInfoFromString(addr)
	if err == nil && len(info.Addrs) == 0 {
		err = errors.New("no transport")
	}
	if err != nil {
		return peer.AddrInfo{}, fmt.Errorf("want a form like /ip4/127.0.0.1/tcp/4001/p2p/<peer ID>: %w", err)
	}
	return *info, nil
}

// mergePeers gathers the addresses of each peer into one item.
func mergePeers(infos []peer.AddrInfo) []peer.AddrInfo {
	var merged []peer.AddrInfo
	for _, info := range infos {
		if i := slices.IndexFunc(merged, func(m peer.AddrInfo) bool { return m.ID == info.ID }); i >= 0 {
			merged[i].Addrs = append(merged[i].Addrs, info.Addrs...)
		} else {
			merged = append(merged, info)
		}
	}
	return merged
}
