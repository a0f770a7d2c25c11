package gateway

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
)

func TestASilentOrSlowClientIsClosed(t *testing.T) {
	for want, unread := range map[websocket.StatusCode]int{websocket.StatusGoingAway: 0, websocket.StatusTryAgainLater: maxBacklog + 1} {
		closed := make(chan websocket.StatusCode, 1)
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			s := &socket{pushes: make(chan []byte, maxBacklog), ending: make(chan websocket.CloseError, 1)}
			s.conn, _ = websocket.Accept(w, r, nil)
			defer func() { _ = s.conn.CloseNow() }()
			g := &Gateway{config: Config{Idle: time.Millisecond, FirstRequest: time.Millisecond}}
			for range unread {
				s.push(nil)
				g.config.Idle = time.Hour
			}
			closed <- g.keep(context.WithoutCancel(r.Context()), s).Code
		}))
		conn, _, err := websocket.Dial(t.Context(), server.URL, nil) //nolint:bodyclose // Dial closes it
		if err != nil {
			t.Fatal(err)
		}
		if got := <-closed; got != want {
			t.Errorf("closed with %d, want %d", got, want)
		}
		_ = conn.CloseNow()
		server.Close()
	}
}
