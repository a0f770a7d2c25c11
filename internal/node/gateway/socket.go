package gateway

import (
	"context"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

// maxBacklog is how many notifications a client may fall behind.
const maxBacklog = 1024

// A socket is one WebSocket. The handler's goroutine reads and answers; another pushes, pings and closes.
type socket struct {
	conn            *websocket.Conn
	host            remote.Host
	pushes          chan []byte
	heard           chan struct{}
	ending          chan websocket.CloseError
	unauthenticated *time.Timer
}

// end asks for the socket to be closed. The first reason counts.
func (s *socket) end(code websocket.StatusCode, reason string) {
	select {
	case s.ending <- websocket.CloseError{Code: code, Reason: reason}:
	default:
	}
}

func (s *socket) push(message []byte) {
	select {
	case s.pushes <- message:
	default:
		s.end(websocket.StatusTryAgainLater, "too many notifications are unread")
	}
}

func (s *socket) send(ctx context.Context, message []byte) error {
	ctx, cancel := context.WithTimeout(ctx, transferTime)
	defer cancel()
	return s.conn.Write(ctx, websocket.MessageText, message)
}

func (g *Gateway) serveSocket(w http.ResponseWriter, r *http.Request) {
	s := &socket{pushes: make(chan []byte, maxBacklog), heard: make(chan struct{}, 1), ending: make(chan websocket.CloseError, 1)}
	s.host = g.hostOf(r)
	if status, refusal := g.hub.join(s); refusal != nil {
		http.Error(w, refusal.Error(), status)
		return
	}
	defer g.hub.leave(s)
	var err error
	if s.conn, err = websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err != nil { // any origin
		return
	}
	s.conn.SetReadLimit(-1) // the limit is applied below, so that its error can be sent first
	s.unauthenticated = time.AfterFunc(g.config.FirstRequest, func() { s.end(websocket.StatusPolicyViolation, "no request was authenticated") })
	defer s.unauthenticated.Stop()

	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
	defer cancel()
	// A client that reads nothing must not hold up the node's stop for longer than a closing handshake.
	defer context.AfterFunc(g.lifetime, func() { time.AfterFunc(time.Second, cancel) })()
	var keeper sync.WaitGroup
	keeper.Go(func() {
		closing := g.keep(ctx, s)
		_ = s.conn.Close(closing.Code, closing.Reason) // it ends either way
	})
	s.end(g.answer(ctx, s, g.sourceOf(r)))
	keeper.Wait()
}

func (g *Gateway) answer(ctx context.Context, s *socket, source string) (websocket.StatusCode, string) {
	for {
		kind, reader, err := s.conn.Reader(ctx)
		if err != nil {
			return websocket.StatusNormalClosure, ""
		}
		if kind != websocket.MessageText {
			return websocket.StatusUnsupportedData, "a request is a text message"
		}
		message, err := io.ReadAll(io.LimitReader(reader, envelope.MaxSize+1))
		if err != nil {
			return websocket.StatusNormalClosure, ""
		}
		select {
		case s.heard <- struct{}{}:
		default:
		}
		if reply, _ := g.handle(ctx, message, source, s); s.send(ctx, reply) != nil {
			return websocket.StatusGoingAway, "a reply was not read"
		}
		if len(message) > envelope.MaxSize {
			return websocket.StatusMessageTooBig, "the message is too large"
		}
	}
}

// keep returns why the socket is to be closed.
func (g *Gateway) keep(ctx context.Context, s *socket) websocket.CloseError {
	idle := time.NewTimer(g.config.Idle)
	defer idle.Stop()
	for {
		var err error
		select {
		case closing := <-s.ending:
			return closing
		case message := <-s.pushes:
			err = s.send(ctx, message)
		case <-s.heard:
			idle.Reset(g.config.Idle)
		case <-idle.C:
			pingCtx, cancel := context.WithTimeout(ctx, g.config.FirstRequest)
			err = s.conn.Ping(pingCtx)
			cancel()
			idle.Reset(g.config.Idle)
		}
		if err != nil {
			return websocket.CloseError{Code: websocket.StatusGoingAway, Reason: "the client does not answer"}
		}
	}
}
