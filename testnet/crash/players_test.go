//go:build unix

package crash

import (
	"context"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/node/fedtest"
)

// A table is two players' seats in one match, A's first.
type table [2]*client.Match

// login gives a player whose connection lasts as long as ctx.
func login(ctx context.Context, p *process, name string) (*client.Player, error) {
	conn, err := client.Dial(ctx, p.AMP, client.Config{})
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	return conn.Login(ctx, 0, fedtest.Named(name).Key)
}

// meet opens a match between two players who are named after it.
func meet(ctx context.Context, p *process, name string) (seats table, err error) {
	players, waiting := errgroup.WithContext(ctx)
	for i := range seats {
		players.Go(func() error {
			player, err := login(ctx, p, fmt.Sprint(name, i))
			if err == nil {
				seats[i], err = player.RequestMatch(waiting, client.Request{Queue: name})
			}
			return err
		})
	}
	if err = players.Wait(); err == nil && seats[0].Seat == amp.SeatB {
		seats[0], seats[1] = seats[1], seats[0]
	}
	return seats, err
}

// concede has B give the match up, and returns once the node has countersigned that.
func (seats table) concede(ctx context.Context) error {
	_, err := seats[1].Submit(ctx, amp.WinA, common.Hash{1})
	return err
}

func play(ctx context.Context, p *process, name string) error {
	seats, err := meet(ctx, p, name)
	if err != nil {
		return err
	}
	return seats.concede(ctx)
}
