//go:build linux

package soak

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/ethereum/go-ethereum/common"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/node/gateway"
	wallet "github.com/canvasd/canvasd/node/gateway"
)

// population is how many players there are. A node keeps each one's rating in memory.
const population = 500

// A league is the federation under load.
type league struct {
	site
	verifiers []*process
	follower  *process // nil while it is away
}

func (l *league) verifier(turn int) *process { return l.verifiers[turn%len(l.verifiers)] }

// login gives a player whose connection lasts as long as ctx.
func (l *league) login(ctx context.Context, node, player int) (*client.Player, error) {
	conn, err := client.Dial(ctx, l.verifier(node).AMP, client.Config{})
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, conn.Close)
	return conn.Login(ctx, 0, fedtest.Named(fmt.Sprint("player ", player%population)).Key)
}

// playMatch has two players meet from different nodes, and agree on a draw, which keeps their ratings near enough to
// meet again. In every other match one of them loses its connection first, and goes on at the third node.
func (l *league) playMatch(ctx context.Context, turn int) error {
	players, ctx := errgroup.WithContext(ctx)
	for i := range 2 {
		players.Go(func() error {
			first, hangUp := context.WithCancel(ctx)
			defer hangUp()
			player, err := l.login(first, turn+i, 2*turn+i)
			if err != nil {
				return err
			}
			match, err := player.RequestMatch(ctx, client.Request{Queue: fmt.Sprint("table ", turn)})
			if err != nil {
				return err
			}
			if i == 0 && turn%2 == 0 {
				hangUp()
				if match, err = l.resume(ctx, turn+2, 2*turn, match.Assignment); err != nil {
					return err
				}
			}
			if _, err := match.Listen(ctx); err != nil {
				return err
			}
			_, err = match.Submit(ctx, amp.Draw, common.Hash{1})
			return err
		})
	}
	return players.Wait()
}

func (l *league) resume(ctx context.Context, node, player int, seat client.Assignment) (*client.Match, error) {
	again, err := l.login(ctx, node, player)
	if err != nil {
		return nil, err
	}
	// A player is told of a match once a quorum has it, which may leave out this node.
	for look := time.Tick(50 * time.Millisecond); ; <-look {
		if match, err := again.Reconnect(ctx, seat); err == nil || !strings.HasSuffix(err.Error(), "not found") {
			return match, err
		}
	}
}

// abandonQueue has a player ask for a match that nobody else wants, and hang up.
func (l *league) abandonQueue(ctx context.Context, turn int) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	conn, err := client.Dial(ctx, l.verifier(turn).AMP, client.Config{})
	if err != nil {
		return err
	}
	defer conn.Close()
	player, err := conn.Login(ctx, 0, fedtest.Named(fmt.Sprint("loner ", turn)).Key)
	if err != nil {
		return err
	}
	time.AfterFunc(100*time.Millisecond, conn.Close)
	if _, err := player.RequestMatch(ctx, client.Request{Queue: fmt.Sprint("solitaire ", turn)}); !errors.Is(err, client.ErrClosed) {
		return fmt.Errorf("a lone player's request ended with %w", err)
	}
	return nil
}

// useGateway has a wallet write at one node, and hear of it on a WebSocket at another, which it then drops.
func (l *league) useGateway(ctx context.Context, turn int) error {
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	at := func(node *process) wallet.Client {
		key := fedtest.Named(fmt.Sprint("player ", turn%population)).Key
		return wallet.Client{URL: node.API + gateway.Path, Topic: node.Topic, Wallet: key, HTTP: &http.Client{Transport: transport}}
	}
	news, err := at(l.verifier(turn+1)).Subscribe(ctx, wallet.Entries, "")
	if err != nil {
		return err
	}
	defer news.Close()
	ack, err := at(l.verifier(turn)).AppendAction(ctx, "say", fmt.Sprintf("[%d]", turn))
	for err == nil {
		heard, failed := news.Next(ctx)
		if err = failed; heard == ack.Entry {
			break
		}
	}
	return err
}

// useAPI reads as a dashboard would, and opens and drops a socket in browser mode.
func (l *league) useAPI(ctx context.Context, turn int) error {
	node := l.verifier(turn)
	for _, path := range []string{"/api/status", "/api/messages?limit=20", "/api/amp/leaderboard"} {
		if _, err := node.get(ctx, path); err != nil {
			return err
		}
	}
	url := strings.Replace(node.API, "http", "ws", 1)
	conn, _, err := websocket.Dial(ctx, url, nil) //nolint:bodyclose // Dial closes it
	if err != nil {
		return err
	}
	return conn.CloseNow()
}

// toggleFollower starts the follower, or ends it: in turn by SIGTERM, and by a kill after which it has a new identity.
// The process lasts no longer than lifetime.
func (l *league) toggleFollower(lifetime context.Context, turn int) (err error) {
	const name = "follower"
	leaving := l.follower
	l.follower = nil
	switch {
	case leaving == nil:
		l.follower, err = l.start(lifetime, name, l.joining()...)
		return err
	case turn%4 == 1:
		return leaving.stop()
	}
	leaving.kill()
	return os.Remove(filepath.Join(string(l.site), name, "peer.key"))
}

// joining returns the flags with which a node joins those that run.
func (l *league) joining() (flags []string) {
	for _, v := range l.verifiers {
		flags = append(flags, "--topic", v.Topic, "--peer", v.Addrs[0])
	}
	return flags
}
