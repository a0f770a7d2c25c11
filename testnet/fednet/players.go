package fednet

import (
	"context"
	"crypto/ecdsa"
	"crypto/rand"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
)

// A Player is a login on a connection of its own.
type Player struct {
	*client.Player
	Conn   *client.Conn
	Wallet *ecdsa.PrivateKey
	// Match is set by [Pair] and [Table.Meet].
	Match *client.Match
}

// Login connects a wallet, or a new one if it is nil, to a node's AMP port over plain TCP.
func Login(ctx context.Context, addr string, game amp.GameID, wallet *ecdsa.PrivateKey) (_ *Player, err error) {
	if wallet == nil {
		if wallet, err = crypto.GenerateKey(); err != nil {
			return nil, err
		}
	}
	conn, err := client.Dial(ctx, addr, client.Config{})
	if err != nil {
		return nil, err
	}
	player, err := conn.Login(ctx, game, wallet)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Player{Player: player, Conn: conn, Wallet: wallet}, nil
}

// Close ends the player's connection.
func (p *Player) Close() { p.Conn.Close() }

// A Table is the players of one match, by seat.
type Table struct{ A, B *Player }

// Pair has two new players, at two AMP ports or the same one, meet in a bucket of their own. Either may get seat A.
func Pair(ctx context.Context, first, second string, game amp.GameID) (*Table, error) {
	a, err := Login(ctx, first, game, nil)
	if err != nil {
		return nil, err
	}
	b, err := Login(ctx, second, game, nil)
	if err != nil {
		a.Close()
		return nil, err
	}
	t := &Table{a, b}
	if err := t.Meet(ctx); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// Meet gives the table's players a new match with each other, and seats them. They must be of one game.
func (t *Table) Meet(ctx context.Context) error {
	request := client.Request{Queue: rand.Text()}
	err := t.both(ctx, func(ctx context.Context, p *Player) (err error) {
		p.Match, err = p.RequestMatch(ctx, request)
		return err
	})
	if err == nil && t.A.Match.Seat == amp.SeatB {
		t.A, t.B = t.B, t.A
	}
	return err
}

// Finish has both players submit the same claim, and returns A's countersignature once both have one.
func (t *Table) Finish(ctx context.Context, outcome amp.Outcome, transcript common.Hash) (result amp.Statement, err error) {
	err = t.both(ctx, func(ctx context.Context, p *Player) error {
		signed, err := p.Match.Submit(ctx, outcome, transcript)
		if p == t.A {
			result = signed
		}
		return err
	})
	return result, err
}

// Close ends both players' connections.
func (t *Table) Close() {
	t.A.Close()
	t.B.Close()
}

func (t *Table) both(ctx context.Context, do func(context.Context, *Player) error) error {
	players, ctx := errgroup.WithContext(ctx)
	players.Go(func() error { return do(ctx, t.A) })
	players.Go(func() error { return do(ctx, t.B) })
	return players.Wait()
}
