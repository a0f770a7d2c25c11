package main

import (
	"context"
	"errors"
	"strconv"
	"sync"

	"github.com/ethereum/go-ethereum/common"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/node/fedtest"
)

// play GAME ADDR ADDR has one player beat another, each at a node, and sets MATCH, WINNER and LOSER.
func play(ts *testscript.TestScript, _ bool, args []string) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	game, err := strconv.ParseUint(args[0], 10, 64)
	ts.Check(err)
	wallets := [2]fedtest.Wallet{fedtest.Named("winner"), fedtest.Named("loser")}
	var results [2]amp.Statement
	var failures [2]error
	var players sync.WaitGroup
	for i, wallet := range wallets {
		players.Go(func() {
			if results[i], failures[i] = playSeat(ctx, args[1+i], amp.GameID(game), wallet, i == 0); failures[i] != nil {
				cancel()
			}
		})
	}
	players.Wait()
	ts.Check(errors.Join(failures[:]...))
	ts.Setenv("MATCH", string(results[0].Match))
	ts.Setenv("WINNER", wallets[0].Address.Hex())
	ts.Setenv("LOSER", wallets[1].Address.Hex())
}

func playSeat(ctx context.Context, addr string, game amp.GameID, wallet fedtest.Wallet, wins bool) (none amp.Statement, err error) {
	conn, err := client.Dial(ctx, addr, client.Config{})
	if err != nil {
		return none, err
	}
	defer conn.Close()
	player, err := conn.Login(ctx, game, wallet.Key)
	if err != nil {
		return none, err
	}
	match, err := player.RequestMatch(ctx, client.Request{Queue: "chess"})
	if err != nil {
		return none, err
	}
	winner := match.Seat
	if !wins {
		winner = winner.Other()
	}
	return match.Submit(ctx, winner.Win(), common.Hash{1})
}
