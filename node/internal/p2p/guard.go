package p2p

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	banLength = time.Minute
	maxBans   = 4096
)

// Block ends a peer's connections, and refuses it until Unblock.
func (n *Network) Block(id peer.ID) {
	n.guard.mu.Lock()
	n.guard.blocked[id] = struct{}{}
	n.guard.mu.Unlock()
	n.disconnect(id)
	n.peerChanged(id, nil)
}

// Unblock lifts a Block or a ban.
func (n *Network) Unblock(id peer.ID) {
	n.guard.mu.Lock()
	delete(n.guard.blocked, id)
	delete(n.guard.banned, id)
	n.guard.mu.Unlock()
	n.scores.forgive(id)
	n.dialer.retrySoon(id)
}

// guard is the host's connection gater. It refuses blocked and banned peers,
// and keeps a node that was configured with loopback addresses alone from
// dialling any other, whatever its peers advertise.
type guard struct {
	beyondLoopback atomic.Bool

	mu      sync.Mutex
	blocked map[peer.ID]struct{}
	banned  map[peer.ID]time.Time // until when
}

func newGuard() *guard {
	return &guard{blocked: make(map[peer.ID]struct{}), banned: make(map[peer.ID]time.Time)}
}

func (g *guard) allowConfigured(cfg Config) {
	g.allow(cfg.NewHost.Listen)
	g.allow(cfg.NewHost.Announce)
	for _, info := range slices.Concat(cfg.Peers, cfg.Bootstrap, cfg.NewHost.Relays) {
		g.allow(info.Addrs)
	}
}

// allow takes note of addresses that the operator gave.
func (g *guard) allow(addrs []ma.Multiaddr) {
	if slices.ContainsFunc(addrs, func(addr ma.Multiaddr) bool { return !manet.IsIPLoopback(addr) }) {
		g.beyondLoopback.Store(true)
	}
}

func (g *guard) ban(id peer.ID) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(g.banned, func(_ peer.ID, until time.Time) bool { return now.After(until) })
	if len(g.banned) < maxBans {
		g.banned[id] = now.Add(banLength)
	}
}

func (g *guard) isBlocked(id peer.ID) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, blocked := g.blocked[id]
	return blocked || time.Now().Before(g.banned[id])
}

func (g *guard) InterceptPeerDial(id peer.ID) bool { return !g.isBlocked(id) }

func (g *guard) InterceptAddrDial(_ peer.ID, addr ma.Multiaddr) bool {
	return g.beyondLoopback.Load() || manet.IsIPLoopback(addr)
}

func (g *guard) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (g *guard) InterceptSecured(_ network.Direction, id peer.ID, _ network.ConnMultiaddrs) bool {
	return !g.isBlocked(id)
}

func (g *guard) InterceptUpgraded(conn network.Conn) (bool, control.DisconnectReason) {
	return !g.isBlocked(conn.RemotePeer()), 0
}
