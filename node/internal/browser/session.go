package browser

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/libp2p/go-yamux/v5"
	"github.com/multiformats/go-multistream"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node/internal/replica"
)

// The streams that a peer may hold open, and what each may buffer.
const (
	maxStreams      = 32
	maxStreamWindow = 1 << 20
)

type role int

const (
	server role = iota
	client
)

// session is one WebSocket connection. It lasts as long as its one push
// stream, which only the client may open: a Canvas JS client crashes if the
// server does.
type session struct {
	mux        *yamux.Session
	peer       *replica.Peer
	push, sync string
	patience   time.Duration
	end        context.CancelCauseFunc
}

// run replicates over a socket, and returns why it stopped.
func (e *Endpoint) run(ctx context.Context, socket *websocket.Conn, name string, as role) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	mux, err := multiplex(abruptConn{websocket.NetConn(ctx, socket, websocket.MessageBinary), socket}, as)
	if err != nil {
		return err
	}
	topic := e.replica.Log().Topic()
	s := &session{mux: mux, push: replica.PushProtocol(topic), sync: replica.SyncProtocol(topic), patience: e.patience, end: end}
	s.peer = e.replica.Attach(replica.Link{
		Name:     name,
		Feed:     true,
		OpenSync: func(ctx context.Context) (io.ReadWriteCloser, error) { return s.open(ctx, s.sync) },
		Stock:    func() bool { return true },
		Expel:    func() { end(gossiplog.ErrProtocol) },
	})

	noPush := time.AfterFunc(e.patience, func() { end(errors.New("no push stream was opened")) })
	defer noPush.Stop()
	servePush := func(stream io.ReadWriteCloser) {
		noPush.Stop()
		s.peer.ServePush(stream)
		end(errors.New("the push stream ended"))
	}
	handlers := map[string]func(io.ReadWriteCloser){s.sync: s.peer.ServeSync}
	var streams sync.WaitGroup
	if as == server {
		handlers[s.push] = servePush
	} else {
		streams.Go(func() {
			if stream, err := s.open(ctx, s.push); err != nil {
				end(err)
			} else {
				servePush(stream)
			}
		})
	}
	streams.Go(func() { end(s.accept(&streams, handlers)) })

	<-ctx.Done()
	s.peer.Detach()
	_ = mux.Close()
	streams.Wait()
	return context.Cause(ctx)
}

func multiplex(conn net.Conn, as role) (*yamux.Session, error) {
	cfg := yamux.DefaultConfig()
	cfg.LogOutput = io.Discard
	cfg.MaxIncomingStreams = maxStreams
	cfg.MaxStreamWindowSize = maxStreamWindow
	if as == server {
		return yamux.Server(conn, cfg, nil)
	}
	return yamux.Client(conn, cfg, nil)
}

// accept hands each of the peer's streams to the handler for its protocol.
func (s *session) accept(streams *sync.WaitGroup, handlers map[string]func(io.ReadWriteCloser)) error {
	protocols := multistream.NewMultistreamMuxer[string]()
	for id := range handlers {
		protocols.AddHandler(id, nil)
	}
	for {
		stream, err := s.mux.AcceptStream()
		if err != nil {
			return err
		}
		streams.Go(func() {
			var id string
			err := s.negotiate(stream, func() (err error) {
				id, _, err = protocols.Negotiate(stream)
				return err
			})
			if err == nil {
				handlers[id](stream)
			} else if !s.mux.IsClosed() {
				s.peer.Fault(err)
			}
		})
	}
}

func (s *session) open(ctx context.Context, protocol string) (io.ReadWriteCloser, error) {
	stream, err := s.mux.OpenStream(ctx)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()
	if err := s.negotiate(stream, func() error { return multistream.SelectProtoOrFail(protocol, stream) }); err != nil {
		return nil, fmt.Errorf("opening %s: %w", protocol, err)
	}
	return stream, nil
}

// negotiate runs a multistream exchange in limited time, and resets the stream if it fails.
func (s *session) negotiate(stream *yamux.Stream, exchange func() error) error {
	_ = stream.SetDeadline(time.Now().Add(s.patience))
	err := exchange()
	if err == nil {
		return stream.SetDeadline(time.Time{})
	}
	_ = stream.Reset()
	if os.IsTimeout(err) {
		return fmt.Errorf("%w: %w", gossiplog.ErrProtocol, err)
	}
	return err
}

// abruptConn closes without the WebSocket handshake, which a stalled peer
// would drag out for seconds.
type abruptConn struct {
	net.Conn
	socket *websocket.Conn
}

func (c abruptConn) Close() error {
	err := c.socket.CloseNow()
	_ = c.Conn.Close() // only stops its timers now
	return err
}
