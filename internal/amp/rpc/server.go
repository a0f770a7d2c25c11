package rpc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/canvasd/canvasd/internal/remote"
)

const acceptRetry = 100 * time.Millisecond

// A ServerConfig configures [Serve]. A number that is not positive takes its default. The limits
// for remote peers leave loopback alone, and count an IPv6 /64 as one address.
type ServerConfig struct {
	// Open returns a new connection's bootstrap object. It is required, and must be quick.
	Open   func(*Conn) Object
	Limits Limits
	// MaxConns is the most open connections. The default is 1,000.
	MaxConns int
	// RemoteConns is the most open connections from one address. The default is 256.
	RemoteConns int
	// RemoteDials is the most new connections from one address at once, and in each minute after
	// that. The default is 60.
	RemoteDials int
	// RemoteRate is [Limits.Rate] for remote peers, if that is not set. The default is 1,000.
	RemoteRate int
	// Grace is how long calls that are under way have to return once the server stops. The
	// default is 5 s.
	Grace time.Duration
	// Logger hears why connections are refused and end, at the debug level, and of panics.
	Logger *slog.Logger
}

// Serve answers a listener's connections until ctx ends or the listener is closed. A connection
// over a limit is closed without a word. Serve closes the listener, and returns once every
// connection is done: nil if ctx ended.
func Serve(ctx context.Context, listener net.Listener, config ServerConfig) error {
	config.Grace = orDefault(config.Grace, 5*time.Second)
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	defer listener.Close()
	door := newDoor(config)
	var conns sync.WaitGroup
	defer conns.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(serving, func() { listener.Close() })

	for ctx.Err() == nil {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			config.accept(serving, socket, door, &conns)
		case ctx.Err() != nil:
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accepting connections: %w", err)
		default:
			// Most likely the process is out of file descriptors, which passes.
			config.Logger.Warn("cannot accept a connection", "error", err)
			select {
			case <-time.After(acceptRetry):
			case <-ctx.Done():
			}
		}
	}
	return nil
}

func (config *ServerConfig) accept(ctx context.Context, socket net.Conn, door *door, conns *sync.WaitGroup) {
	peer := socket.RemoteAddr()
	from := remote.Local()
	if _, ok := peer.(*net.TCPAddr); ok {
		from = remote.HostOf(peer.String())
	}
	if err := door.enter(from, time.Now()); err != nil {
		config.Logger.Debug("connection refused", "peer", peer, "error", err)
		socket.Close()
		return
	}
	limits := config.Limits
	if !from.IsLocal() {
		limits.Rate = orDefault(limits.Rate, orDefault(config.RemoteRate, 1000))
	}
	conn := NewConn(socket, limits, config.Open)
	// Callbacks, not a goroutine that waits, so that an idle connection costs only its reader.
	conns.Add(1)
	forget := context.AfterFunc(ctx, func() {
		grace, cancel := context.WithTimeout(context.Background(), config.Grace)
		defer cancel()
		conn.Drain(grace)
		conn.Close()
	})
	context.AfterFunc(conn.Context(), func() {
		defer conns.Done()
		forget()
		<-conn.Done()
		door.Leave(from)
		level, cause := slog.LevelDebug, context.Cause(conn.Context())
		if errors.Is(cause, errPanic) {
			level = slog.LevelError
		}
		config.Logger.Log(ctx, level, "connection ended", "peer", peer, "error", cause)
	})
}

// A door counts connections, and decides which may come in.
type door struct {
	*remote.Seats
	maxDials int
	dials    *remote.Meters[remote.Host]
}

func newDoor(config ServerConfig) *door {
	maxDials := orDefault(config.RemoteDials, 60)
	return &door{
		Seats:    remote.NewSeats(orDefault(config.MaxConns, 1000), orDefault(config.RemoteConns, 256)),
		maxDials: maxDials, dials: remote.NewMeters[remote.Host](float64(maxDials)/60, maxDials),
	}
}

func (d *door) enter(from remote.Host, now time.Time) error {
	if err := d.Take(from); err != nil {
		return err
	}
	if !from.IsLocal() && !d.dials.Of(from).AllowN(now, 1) {
		d.Leave(from)
		return fmt.Errorf("its address has made over %d connections a minute", d.maxDials)
	}
	return nil
}
