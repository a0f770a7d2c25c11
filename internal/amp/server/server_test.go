package server_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http/httptest"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func TestAChallengeServesOneLoginOnItsOwnConnection(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	n := fed.Node(0)
	service := connect(ctx, t, n.AMP)
	signed := signChallenge(ctx, t, service, newWallet(t))
	_, err := connect(ctx, t, n.AMP).Login(ctx, signed)
	wantError(t, err, "Authentication failed: unknown or expired challenge nonce")
	_, err = service.Login(ctx, signed)
	check(t, err)
	_, err = service.Login(ctx, signed)
	wantError(t, err, "Authentication failed: unknown or expired challenge nonce")
	if stats := n.Server.Stats(); stats.AuthFailures != 2 || stats.Connections != 2 {
		t.Fatalf("the figures are %+v", stats)
	}
}

func TestTwoLoginsShareAConnectionAndTheFirstToQueueIsA(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	conn, err := client.Dial(ctx, fed.Node(0).AMP, client.Config{})
	check(t, err)
	defer conn.Close()
	var answers []<-chan error
	for _, seat := range []amp.Seat{amp.SeatA, amp.SeatB} {
		player, err := conn.Login(ctx, 3, newWallet(t))
		check(t, err)
		answers = append(answers, later(func() error {
			match, err := player.RequestMatch(ctx, client.Request{})
			if err == nil && match.Seat != seat {
				t.Errorf("got seat %s, not %s", match.Seat, seat)
			}
			return err
		}))
		waitStats(ctx, t, fed.Node(0).Server, func(server.Stats) bool { return seat == amp.SeatB || fed.Node(0).Pool.Status().Queued == 1 })
	}
	for _, answer := range answers {
		check(t, <-answer)
	}
}

func TestCancellingOrDisconnectingLeavesTheQueue(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	n := fed.Node(0)
	player, err := fednet.Login(ctx, fed.Node(0).AMP, 0, nil)
	check(t, err)
	giveUp, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, way := range []struct {
		ctx   context.Context
		leave func()
	}{{giveUp, cancel}, {ctx, player.Close}} {
		answer := later(func() error { _, err := player.RequestMatch(way.ctx, client.Request{}); return err })
		waitStats(ctx, t, n.Server, queued(1))
		if way.leave(); <-answer == nil {
			t.Fatal("got a match")
		}
		if waitStats(ctx, t, n.Server, queued(0)); n.Pool.Status().Queued != 0 {
			t.Fatal("the ticket is still in the pool")
		}
	}
	waitStats(ctx, t, n.Server, func(s server.Stats) bool { return s.PlayerDisconnects == 1 && s.Connections == 0 })
}

func TestDrainingAnswersTheQueueAndFinishesSubmissions(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	s, addr, stop := serve(ctx, t, fed, server.Config{})
	table := pair(ctx, t, fed, 0, 0)
	conn, err := client.Dial(ctx, addr, client.Config{})
	check(t, err)
	defer conn.Close()
	player, err := conn.Login(ctx, 0, table.A.Wallet)
	check(t, err)
	match, err := player.Reconnect(ctx, table.A.Match.Assignment)
	check(t, err)
	submitted := later(func() error { _, err := match.Submit(ctx, amp.Draw, common.Hash{}); return err })
	for m, err := range fed.Node(0).Member.Verifier().Watch(ctx, match.ID) {
		if check(t, err); len(m.Claims) > 0 {
			break
		}
	}
	waiting := later(func() error { _, err := player.RequestMatch(ctx, client.Request{}); return err })
	waitStats(ctx, t, s, queued(1))

	stopped := later(stop)
	wantError(t, <-waiting, "Queue drained (server shutting down)")
	_, err = table.B.Match.Submit(ctx, amp.Draw, common.Hash{})
	check(t, err)
	check(t, <-submitted)
	check(t, <-stopped)
}

func TestTLSAndTheConnectionLimit(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	issuer := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	issuer.Close()
	roots := x509.NewCertPool()
	roots.AddCert(issuer.Certificate())
	secure := client.Config{TLS: &tls.Config{RootCAs: roots}}
	_, addr, _ := serve(ctx, t, fed, server.Config{TLS: &tls.Config{Certificates: issuer.TLS.Certificates}, MaxConns: 2})

	dial := func(config client.Config) error {
		conn, err := client.Dial(ctx, addr, config)
		if err == nil {
			t.Cleanup(conn.Close)
			_, err = conn.Login(ctx, 0, newWallet(t))
		}
		return err
	}
	check(t, dial(secure))
	check(t, dial(secure))
	if dial(secure) == nil {
		t.Error("a third connection was let in")
	}
	if _, addr, _ = serve(ctx, t, fed, server.Config{TLS: &tls.Config{Certificates: issuer.TLS.Certificates}}); dial(client.Config{}) == nil {
		t.Error("plain TCP was let in")
	}
}

type sink chan schema.TelemetryEvent

func (s sink) LogEvent(_ context.Context, event schema.TelemetryEvent) error { s <- event; return nil }

func TestTelemetryReachesItsReceiverAndCanDoWithoutIt(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, fed := start(t, cluster.Config{Nodes: 1, Server: func(_ int, c *server.Config) { c.TelemetryAddr = listener.Addr().String() }})
	events := make(sink, 16)
	receiving, stop := context.WithCancel(ctx)
	defer stop()
	stopped := later(func() error {
		return rpc.Serve(receiving, listener, rpc.ServerConfig{Open: func(*rpc.Conn) rpc.Object { return schema.ServeTelemetry(events) }})
	})

	table := pair(ctx, t, fed, 0, 0)
	match, err := login(ctx, t, connect(ctx, t, fed.Node(0).AMP), table.A.Wallet).Reconnect(ctx, string(table.A.Match.ID))
	check(t, err)
	check(t, match.EmitTelemetry(ctx, schema.TelemetryEvent{MatchID: "1", EventType: schema.TelemetryVerifierResult, EventData: []byte("fps=60")}))
	wantError(t, match.EmitTelemetry(ctx, schema.TelemetryEvent{EventData: make([]byte, 17<<10)}), "eventData must be at most")
	_, err = table.A.Match.Submit(ctx, amp.WinB, common.Hash{})
	check(t, err)
	seen := map[schema.TelemetryType]string{}
	for range 6 {
		event := <-events
		if seen[event.EventType] = string(event.EventData); event.MatchID != string(table.A.Match.ID) {
			t.Errorf("got %+v", event)
		}
	}
	if len(seen) != 5 || seen[schema.TelemetryUnknown] != "fps=60" {
		t.Errorf("the receiver saw %q", seen)
	}

	stop()
	check(t, <-stopped)
	check(t, match.EmitTelemetry(ctx, schema.TelemetryEvent{}))
	waitStats(ctx, t, fed.Node(0).Server, func(s server.Stats) bool { return s.TelemetryDropped > 0 })
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	_, fed := start(t, cluster.Config{Nodes: 1})
	for want, config := range map[string]server.Config{
		"cannot be negative": {RemoteRate: -1},
		"no certificate":     {TLS: new(tls.Config)},
		"missing port":       {TelemetryAddr: "127.0.0.1"},
	} {
		config.Pool, config.Verifier = fed.Node(0).Pool, fed.Node(0).Member.Verifier()
		_, err := server.New(config)
		wantError(t, err, want)
	}
}
