package node_test

import (
	"net/http"
	"testing"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/internal/browser"
)

func TestBrowserModeClientsAreBoundedInAllAndForEachHost(t *testing.T) {
	topic := start(t, node.Config{Patience: never})
	url := serveBrowsers(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.RemoteAddr = r.URL.Query().Get("from") // as a proxy's middleware would
		topic.BrowserHandler().ServeHTTP(w, r)
	}))
	var latest *websocket.Conn
	admitted := func(from string) bool {
		socket, response, err := websocket.Dial(limited(t), url+"?from="+from, nil) //nolint:bodyclose // the library owns the body
		if response != nil && response.StatusCode == http.StatusTooManyRequests {
			return false
		}
		check(t, err)
		t.Cleanup(func() { _ = socket.CloseNow() })
		latest = socket
		return true
	}
	fill := func(from string, room int) {
		for i := range room + 1 {
			if got := admitted(from); got != (i < room) {
				t.Fatalf("client %d from %s: admitted = %t", i+1, from, got)
			}
		}
	}
	fill("192.0.2.1:1", remote.MaxSockets)
	fill("192.0.2.2:1", remote.MaxSockets)
	check(t, latest.CloseNow())
	until(t, "the place of a client that left is free", func() bool { return admitted("192.0.2.2:1") })
	fill("127.0.0.1:1", browser.MaxClients-2*remote.MaxSockets)
}
