package p2p

import (
	"testing"
	"testing/synctest"
	"time"

	ma "github.com/multiformats/go-multiaddr"
)

func TestOnlyLoopbackIsDialledUntilAnotherAddressIsConfigured(t *testing.T) {
	loopback, elsewhere := ma.StringCast("/ip4/127.0.0.1/tcp/1"), ma.StringCast("/ip4/192.0.2.1/tcp/1")
	g := newGuard()
	g.allow([]ma.Multiaddr{loopback})
	if !g.InterceptAddrDial("", loopback) || g.InterceptAddrDial("", elsewhere) {
		t.Error("a loopback node must dial loopback alone")
	}
	g.allow([]ma.Multiaddr{elsewhere})
	if !g.InterceptAddrDial("", elsewhere) {
		t.Error("a configured address is refused")
	}
}

func TestABanLapses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGuard()
		g.ban("bad")
		if !g.isBlocked("bad") || g.isBlocked("good") {
			t.Error("the ban must hold for that peer alone")
		}
		<-time.After(banLength)
		if g.isBlocked("bad") {
			t.Error("the ban did not lapse")
		}
	})
}
