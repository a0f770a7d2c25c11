package rpc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

const (
	rememberedAddresses = 16_384
	acceptRetry         = 100 * time.Millisecond
)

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
	door, err := newDoor(config)
	if err != nil {
		return err
	}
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
	from := remotePrefix(peer)
	if err := door.enter(from, time.Now()); err != nil {
		config.Logger.Debug("connection refused", "peer", peer, "error", err)
		socket.Close()
		return
	}
	limits := config.Limits
	if from.IsValid() {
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
		door.leave(from)
		level, cause := slog.LevelDebug, context.Cause(conn.Context())
		if errors.Is(cause, errPanic) {
			level = slog.LevelError
		}
		config.Logger.Log(ctx, level, "connection ended", "peer", peer, "error", cause)
	})
}

// remotePrefix returns what a peer's connections are counted under, or nothing for a local peer.
func remotePrefix(peer net.Addr) netip.Prefix {
	tcp, ok := peer.(*net.TCPAddr)
	if !ok || tcp.IP.IsLoopback() {
		return netip.Prefix{}
	}
	ip := tcp.AddrPort().Addr().Unmap().WithZone("")
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
}

// A door counts connections, and decides which may come in.
type door struct {
	maxConns, maxRemote, maxDials int

	mu     sync.Mutex
	open   int
	remote map[netip.Prefix]int
	dials  *simplelru.LRU[netip.Prefix, *rate.Limiter]
}

func newDoor(config ServerConfig) (*door, error) {
	dials, err := simplelru.NewLRU[netip.Prefix, *rate.Limiter](rememberedAddresses, nil)
	return &door{
		maxConns: orDefault(config.MaxConns, 1000), maxRemote: orDefault(config.RemoteConns, 256),
		maxDials: orDefault(config.RemoteDials, 60), remote: map[netip.Prefix]int{}, dials: dials,
	}, err
}

func (d *door) enter(from netip.Prefix, now time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open >= d.maxConns {
		return fmt.Errorf("%d connections are open", d.open)
	}
	if from.IsValid() {
		dials, ok := d.dials.Get(from)
		if !ok {
			dials = rate.NewLimiter(rate.Limit(d.maxDials)/60, d.maxDials)
			d.dials.Add(from, dials)
		}
		if d.remote[from] >= d.maxRemote {
			return fmt.Errorf("%d connections from its address are open", d.remote[from])
		}
		if !dials.AllowN(now, 1) {
			return fmt.Errorf("its address has made over %d connections a minute", d.maxDials)
		}
		d.remote[from]++
	}
	d.open++
	return nil
}

func (d *door) leave(from netip.Prefix) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.open--
	if d.remote[from]--; d.remote[from] <= 0 {
		delete(d.remote, from)
	}
}
