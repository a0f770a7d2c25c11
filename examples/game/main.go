// Game has two players finish a match: each logs in, is matched, throws a die, and gets the federation's
// countersignature of who won. Give it one node's AMP address, or one for each player:
//
//	canvasd run --amp 127.0.0.1:50051 &
//	go run ./examples/game 127.0.0.1:50051
package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
)

func main() {
	addrs := os.Args[1:]
	if len(addrs) < 1 || len(addrs) > 2 {
		fmt.Fprintln(os.Stderr, "usage: game HOST:PORT [HOST:PORT]")
		os.Exit(2)
	}
	ctx, cancel := context.WithTimeoutCause(context.Background(), 30*time.Second, errors.New("no result within 30 s"))
	err := run(ctx, [2]string{addrs[0], addrs[len(addrs)-1]}, os.Stdout)
	if cancel(); err != nil {
		fmt.Fprintln(os.Stderr, "game:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, addrs [2]string, out io.Writer) error {
	table := "dice-" + rand.Text() // so that the two meet nobody else
	var reports [2]string
	players, playing := errgroup.WithContext(ctx)
	for i, addr := range addrs {
		players.Go(func() (err error) {
			reports[i], err = play(playing, addr, table)
			return err
		})
	}
	if err := players.Wait(); err != nil {
		return errors.Join(context.Cause(ctx), err)
	}
	_, err := io.WriteString(out, reports[0]+reports[1])
	return err
}

// play is all that one player does.
func play(ctx context.Context, addr, table string) (report string, _ error) {
	wallet, err := crypto.GenerateKey()
	if err != nil {
		return "", err
	}
	conn, err := client.Dial(ctx, addr, client.Config{})
	if err != nil {
		return "", err
	}
	defer conn.Close()
	player, err := conn.Login(ctx, 0, wallet)
	if err != nil {
		return "", err
	}
	match, err := player.RequestMatch(ctx, client.Request{Queue: table})
	if err != nil {
		return "", err
	}
	outcome, transcript := throwDice(match.ID)
	result, err := match.Submit(ctx, outcome, transcript)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s sat in seat %s of match %s\n  outcome: %s\n  countersignature: %s\n",
		player.Address(), match.Seat, match.ID, result.Outcome, result.Signature), nil
}

// throwDice stands in for the game, whose traffic AMP does not carry. The match ID gives both players the same dice.
func throwDice(id amp.MatchID) (amp.Outcome, common.Hash) {
	transcript := sha256.Sum256([]byte(id))
	switch a, b := transcript[0]%6, transcript[1]%6; {
	case a > b:
		return amp.WinA, transcript
	case b > a:
		return amp.WinB, transcript
	}
	return amp.Draw, transcript
}
