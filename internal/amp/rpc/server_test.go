package rpc

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/remote"
)

type objectFunc func(*Call) error

func (f objectFunc) Call(call *Call) error { return f(call) }

func echoText(call *Call) error {
	call.Results.Init(textAndCap).SetText(0, call.Params.Content.Text(0))
	return nil
}

// listen serves an object on loopback. Stopping it waits for Serve to return.
func listen(tb testing.TB, config ServerConfig, secure *tls.Config, object objectFunc) (address string, stop func()) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	config.Open = func(*Conn) Object { return object }
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := Serve(ctx, listener, config); err != nil {
			tb.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	tb.Cleanup(stop)
	return listener.Addr().String(), stop
}

func connect(tb testing.TB, socket net.Conn) (*Client, error) {
	conn := NewConn(socket, Limits{}, nil)
	tb.Cleanup(func() { conn.Close(); <-conn.Done() })
	return conn.Bootstrap(tb.Context())
}

func dial(address string) net.Conn { return must(net.Dial("tcp", address)) }

func TestTLS(t *testing.T) {
	web := httptest.NewTLSServer(nil) // only for its certificate
	web.Close()
	trust := web.Client().Transport.(*http.Transport).TLSClientConfig
	trust.ServerName = "127.0.0.1"
	address, _ := listen(t, ServerConfig{}, web.TLS, echoText)
	if answer, _, err := ask(t.Context(), must(connect(t, tls.Client(dial(address), trust))), echo, "hello", nil); answer != "hello" {
		t.Errorf("got %q, %v", answer, err)
	}
	if _, err := connect(t, dial(address)); !errors.Is(err, ErrClosed) {
		t.Errorf("plain TCP gave %v", err)
	}

	impatient, _ := listen(t, ServerConfig{Limits: Limits{Stall: time.Millisecond}}, web.TLS, echoText)
	silent := dial(impatient)
	defer silent.Close()
	if _, err := silent.Read(make([]byte, 1)); err == nil {
		t.Error("a client that never shook hands was answered")
	}
}

func TestConnectionOverTheLimitIsClosed(t *testing.T) {
	address, _ := listen(t, ServerConfig{MaxConns: 2, RemoteConns: 1, RemoteDials: 1}, nil, echoText)
	must(connect(t, dial(address)))
	must(connect(t, dial(address)))
	if _, err := connect(t, dial(address)); !errors.Is(err, ErrClosed) {
		t.Errorf("the third connection gave %v", err)
	}
}

func TestDoor(t *testing.T) {
	d := newDoor(ServerConfig{RemoteConns: 2, RemoteDials: 3})
	start := time.Unix(1, 0)
	for i, step := range []struct {
		leave, enter string
		second       time.Duration
		admitted     bool
	}{
		{"", "2001:db8::1", 0, true},
		{"", "2001:db8::2", 0, true},
		{"", "2001:db8::3", 0, false}, // two are open
		{"", "192.0.2.1", 0, true},
		{"2001:db8::1", "2001:db8::3", 0, true},
		{"2001:db8::2", "2001:db8::4", 19, false}, // it has dialled three times
		{"", "2001:db8::4", 21, true},
	} {
		if step.leave != "" {
			d.Leave(remote.HostOf(step.leave))
		}
		if err := d.enter(remote.HostOf(step.enter), start.Add(step.second*time.Second)); (err == nil) != step.admitted {
			t.Errorf("step %d: %v", i+1, err)
		}
	}
}

func TestStoppingLetsCallsReturn(t *testing.T) {
	started, gate := make(chan struct{}), make(chan struct{})
	address, stop := listen(t, ServerConfig{Grace: time.Minute}, nil, func(*Call) error {
		close(started)
		<-gate
		return errors.New("shutting down")
	})
	busy, idle := must(connect(t, dial(address))), must(connect(t, dial(address)))
	go func() { <-started; stop() }()
	go func() { <-idle.Conn().Done(); close(gate) }()
	if _, _, err := ask(t.Context(), busy, echo, "", nil); err == nil || err.Error() != "shutting down" {
		t.Errorf("got %v", err)
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	address, _ := listen(b, ServerConfig{}, nil, echoText)
	client := must(connect(b, dial(address)))
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := ask(b.Context(), client, echo, "hello", nil); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkIdleConnections reports the heap and stack of one end, with 1,000 connections open.
func BenchmarkIdleConnections(b *testing.B) {
	const connections = 1000
	inUse := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc + stats.StackInuse)
	}
	for b.Loop() {
		address, stop := listen(b, ServerConfig{}, nil, echoText)
		before := inUse()
		for range connections {
			if _, _, err := ask(b.Context(), must(connect(b, dial(address))), echo, "hello", nil); err != nil {
				b.Fatal(err)
			}
		}
		b.ReportMetric((inUse()-before)/(2*connections), "B/end")
		stop()
	}
}
