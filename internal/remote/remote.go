// Package remote tells a server's clients apart by their host, and keeps each to its share.
package remote

import (
	"net/netip"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// MaxSockets is how many WebSockets one host may hold at one endpoint, so that it cannot take them all.
const MaxSockets = 128

// maxMeters bounds the keys whose rates are remembered.
const maxMeters = 1 << 16

// A Host is an IPv4 address or an IPv6 /64, since an IPv6 host has a whole one to choose from. Clients without an IP
// address are all the zero Host.
type Host struct {
	network netip.Prefix
}

// HostOf returns the host of an address and port, such as a request's RemoteAddr. A bare address will do, which is
// what a proxy's middleware leaves there.
func HostOf(address string) Host {
	withPort, err := netip.ParseAddrPort(address)
	addr := withPort.Addr()
	if err != nil {
		addr, _ = netip.ParseAddr(address)
	}
	if addr = addr.Unmap(); addr.IsLoopback() {
		return Local()
	}
	network, _ := addr.Prefix(min(64, addr.BitLen()))
	return Host{network}
}

// Local returns the host of every loopback address.
func Local() Host { return Host{netip.PrefixFrom(netip.IPv6Loopback(), 128)} }

// IsLocal reports whether the host is this machine. That may be a proxy, so no limit for one host applies to it.
func (h Host) IsLocal() bool { return h == Local() }

func (h Host) String() string { return h.network.String() }

// Meters hold a rate limiter for each key that has been used lately. They are safe for concurrent use.
type Meters[K comparable] struct {
	limit rate.Limit
	burst int
	mu    sync.Mutex
	byKey *simplelru.LRU[K, *rate.Limiter]
}

// NewMeters gives each key a rate, and a burst that it may spend at once.
func NewMeters[K comparable](perSecond float64, burst int) *Meters[K] {
	byKey, _ := simplelru.NewLRU[K, *rate.Limiter](maxMeters, nil) // only a size below 1 fails
	return &Meters[K]{limit: rate.Limit(perSecond), burst: burst, byKey: byKey}
}

// Of returns a key's limiter.
func (m *Meters[K]) Of(key K) *rate.Limiter {
	m.mu.Lock()
	defer m.mu.Unlock()
	meter, ok := m.byKey.Get(key)
	if !ok {
		meter = rate.NewLimiter(m.limit, m.burst)
		m.byKey.Add(key, meter)
	}
	return meter
}
