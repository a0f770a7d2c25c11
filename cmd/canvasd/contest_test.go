package main

import (
	"context"
	"errors"
	"strconv"

	"github.com/ethereum/go-ethereum/common"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// contest GAME ADDR has two players each claim the win, and sets MATCH.
func contest(ts *testscript.TestScript, _ bool, args []string) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	game, err := strconv.ParseUint(args[0], 10, 64)
	ts.Check(err)
	conn, err := client.Dial(ctx, args[1], client.Config{})
	ts.Check(err)
	defer conn.Close()
	login := func(name string) *fednet.Player {
		player, err := conn.Login(ctx, amp.GameID(game), fedtest.Named(name).Key)
		ts.Check(err)
		return &fednet.Player{Player: player}
	}
	table, answers := fednet.Table{A: login("alice"), B: login("bob")}, make(chan error, 2)
	ts.Check(table.Meet(ctx))
	for _, m := range []*client.Match{table.A.Match, table.B.Match} {
		go func() {
			_, err := m.Submit(ctx, m.Seat.Win(), common.Hash{})
			answers <- err
		}()
	}
	if first, second := <-answers, <-answers; !errors.Is(first, amp.ErrDisputed) || !errors.Is(second, amp.ErrDisputed) {
		ts.Fatalf("got %v and %v", first, second)
	}
	ts.Setenv("MATCH", string(table.A.Match.ID))
}
