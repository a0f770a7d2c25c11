package p2p

import (
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
)

const (
	// maxInbound is above the 192 connections at which the connection manager starts to trim, so that a newcomer can
	// take an idle peer's place.
	maxInbound = 256
	// maxHandshakes bounds the inbound connections that have not yet said who they are.
	maxHandshakes = 64
)

// newResourceManager fixes the limits on connections, which the library scales with the machine. Inbound ones get half
// of each, so that a flood of them never stops the node from dialling. Streams and buffers keep the scaled limits.
func newResourceManager() (network.ResourceManager, error) {
	scaled := rcmgr.DefaultLimits
	libp2p.SetDefaultServiceLimits(&scaled)
	halved := func(inbound rcmgr.LimitVal) rcmgr.ResourceLimits {
		return rcmgr.ResourceLimits{ConnsInbound: inbound, ConnsOutbound: 2 * inbound, Conns: 2 * inbound, FD: 2 * inbound}
	}
	limits := rcmgr.PartialLimitConfig{System: halved(maxInbound), Transient: halved(maxHandshakes)}.Build(scaled.AutoScale())
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits), rcmgr.WithMetricsDisabled())
}
