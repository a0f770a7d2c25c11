package client_test

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyAKnownVerifiersCountersignatureIsAccepted(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 1, Policy: per.Policy{ChainID: 31337}})
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
	check(t, err)
	defer table.Close()
	if result, err := table.Finish(ctx, amp.WinA, common.Hash{}); err != nil || result.Domain.ChainID != 31337 {
		t.Fatalf("got %+v, %v", result, err)
	}
	for pinned, want := range map[common.Address]error{fed.Node(0).Member.Verifier().Address(): nil, {1}: client.ErrCountersignature} {
		conn, err := client.Dial(ctx, fed.Node(0).AMP, client.Config{Verifiers: []common.Address{pinned}})
		check(t, err)
		defer conn.Close()
		player, err := conn.Login(ctx, 0, table.A.Wallet)
		check(t, err)
		match, err := player.Reconnect(ctx, table.A.Match.Assignment)
		check(t, err)
		_, submitted := match.Submit(ctx, amp.WinA, common.Hash{})
		if _, heard := match.Result(ctx); !errors.Is(submitted, want) || !errors.Is(heard, want) {
			t.Errorf("with %s pinned: got %v and %v, want %v", pinned, submitted, heard, want)
		}
	}
}

func TestAListenerLearnsThatTheConnectionHasEnded(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 1})
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
	check(t, err)
	defer table.Close()
	if _, err := table.A.RequestMatch(ctx, client.Request{Region: "mars"}); err == nil || !strings.Contains(err.Error(), "mars") {
		t.Errorf("an unknown region gave %v", err)
	}
	_, err = table.A.Match.Listen(ctx)
	check(t, err)
	check(t, fed.Stop(0))
	if _, err := table.A.Match.Result(ctx); !errors.Is(err, client.ErrClosed) {
		t.Fatalf("got %v", err)
	}
}

// A challenger offers its own text as a challenge.
type challenger string

func (c challenger) RequestChallenge(context.Context, uint64) (schema.Challenge, error) {
	return schema.Challenge{Challenge: []byte(c)}, nil
}

func (challenger) Login(context.Context, schema.Login) (schema.UserSession, error) {
	return nil, errors.New("the wallet signed")
}

func TestTheWalletSignsNothingButAChallenge(t *testing.T) {
	wallet, err := crypto.GenerateKey()
	check(t, err)
	const nonce = "00000000-0000-4000-8000-000000000000"
	for text, want := range map[challenger]string{
		"AMP_AUTH:0:" + nonce:                        "the wallet signed",
		"AMP_AUTH:1:" + nonce:                        "not a login challenge",
		"AMP_AUTH:0:" + nonce + "\nand more":         "not a login challenge",
		challenger(amp.Ruling{Match: "1"}.Message()): "not a login challenge",
	} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		stopped := make(chan error)
		go func() {
			stopped <- rpc.Serve(ctx, listener, rpc.ServerConfig{Open: func(*rpc.Conn) rpc.Object { return schema.ServeGame(text) }})
		}()
		conn, err := client.Dial(ctx, listener.Addr().String(), client.Config{})
		check(t, err)
		if _, err := conn.Login(ctx, 0, wallet); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
		conn.Close()
		stop()
		check(t, <-stopped)
	}
}

func TestDiallingTheHTTPPortNamesTheMistake(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	// Bytes that are no request get this answer from an HTTP server.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	served := make(chan struct{})
	defer func() { <-served }()
	defer listener.Close()
	go func() {
		defer close(served)
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			_, _ = conn.Read(make([]byte, 1))
			_, _ = io.WriteString(conn, "HTTP/1.1 400 Bad Request\r\n\r\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	if _, err := client.Dial(ctx, listener.Addr().String(), client.Config{}); err == nil || !strings.Contains(err.Error(), "as an AMP port") {
		t.Errorf("got %v", err)
	}
}
