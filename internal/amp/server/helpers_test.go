package server_test

import (
	"context"
	"crypto/ecdsa"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func start(t *testing.T, config cluster.Config) (context.Context, *cluster.Federation) {
	t.Parallel()
	fed := cluster.New(t, config)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx, fed
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func newWallet(t testing.TB) *ecdsa.PrivateKey {
	t.Helper()
	wallet, err := crypto.GenerateKey()
	check(t, err)
	return wallet
}

func pair(ctx context.Context, t testing.TB, fed *cluster.Federation, i, j int) *fednet.Table {
	t.Helper()
	table, err := fednet.Pair(ctx, fed.Node(i).AMP, fed.Node(j).AMP, 0)
	check(t, err)
	t.Cleanup(table.Close)
	return table
}

// serve starts another server on node 0, and returns it with its address and a way to stop it.
func serve(ctx context.Context, t *testing.T, fed *cluster.Federation, config server.Config) (*server.Server, string, func() error) {
	t.Helper()
	config.Pool, config.Verifier = fed.Node(0).Pool, fed.Node(0).Member.Verifier()
	s, err := server.New(config)
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = s.Serve(ctx, listener)
	}()
	stop := func() error {
		cancel()
		<-done
		return err
	}
	t.Cleanup(func() { check(t, stop()) })
	return s, listener.Addr().String(), stop
}

// connect is for sending what package client would not.
func connect(ctx context.Context, t *testing.T, addr string) schema.GameService {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	check(t, err)
	conn := rpc.NewConn(socket, rpc.Limits{}, nil)
	t.Cleanup(conn.Close)
	service, err := schema.ConnectGame(ctx, conn)
	check(t, err)
	return service
}

func signChallenge(ctx context.Context, t *testing.T, service schema.GameService, wallet *ecdsa.PrivateKey) schema.Login {
	t.Helper()
	challenge, err := service.RequestChallenge(ctx, 0)
	check(t, err)
	if left := time.Until(time.Unix(0, int64(challenge.ExpiresAt))); left <= 0 || left > time.Minute {
		t.Fatalf("the challenge expires in %v", left)
	}
	signature, err := ethsig.Sign(wallet, ethsig.PersonalDigest(challenge.Challenge))
	check(t, err)
	return schema.Login{Signature: signature, ChallengePayload: challenge.Challenge}
}

func login(ctx context.Context, t *testing.T, service schema.GameService, wallet *ecdsa.PrivateKey) schema.UserSession {
	t.Helper()
	user, err := service.Login(ctx, signChallenge(ctx, t, service, wallet))
	check(t, err)
	return user
}

func waitStats(ctx context.Context, t *testing.T, s *server.Server, holds func(server.Stats) bool) {
	t.Helper()
	for tick := time.Tick(time.Millisecond); !holds(s.Stats()); <-tick {
		if ctx.Err() != nil {
			t.Fatalf("the figures stay at %+v", s.Stats())
		}
	}
}

func queued(n int) func(server.Stats) bool {
	return func(s server.Stats) bool { return s.QueueDepth == n }
}

func later(call func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return done
}

// ears is a listener as an SDK's is.
type ears chan schema.Outcome

func (e ears) OnMatchSettled(outcome schema.Outcome) error { e <- outcome; return nil }
func (e ears) OnOpponentDisconnected() error               { return nil }
func (e ears) Release()                                    {}
