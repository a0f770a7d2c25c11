package gateway

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

func TestOneHostCannotTakeEverySocket(t *testing.T) {
	g := &Gateway{hub: newHub(4096)}
	// The handshake is incomplete, so a request that is given room fails later, for that.
	refused := func(from string) bool {
		w := httptest.NewRecorder()
		g.ServeHTTP(w, &http.Request{Method: http.MethodGet, RemoteAddr: from, TLS: &tls.ConnectionState{}, Header: http.Header{"Upgrade": {"websocket"}}})
		return w.Code == http.StatusTooManyRequests
	}
	const crowded = "192.0.2.1:1"
	host := remote.HostOf(crowded)
	var last *socket
	for i := range remote.MaxSockets {
		if refused(crowded) {
			t.Fatalf("socket %d was refused", i+1)
		}
		last = &socket{host: host}
		_, _ = g.hub.join(last)
		_, _ = g.hub.join(&socket{host: remote.Local()})
	}
	if !refused(crowded) || refused("192.0.2.2:1") || refused("127.0.0.1:1") {
		t.Error("the limit must hold for the crowded host alone")
	}
	if g.hub.leave(last); refused(crowded) {
		t.Error("closed sockets must give their room back")
	}
}

func TestSubscriptionsOfOneSocketAreBounded(t *testing.T) {
	h, s := newHub(1), &socket{}
	for i := range maxSubscriptions + 1 {
		if got := h.subscribe(s, envelope.Subscribe{Filter: string(rune('a' + i))}); got != (i < maxSubscriptions) {
			t.Errorf("subscription %d: %t", i+1, got)
		}
	}
}
