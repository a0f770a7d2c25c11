package story

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// briskGame is refereed, with a response window that keeps a story short where nobody has anything to answer.
const briskGame amp.GameID = 10

func (s *Stage) addRefereed(ctx context.Context, id amp.GameID, window time.Duration) error {
	game := amp.NewGame(id, false)
	game.Window = amp.MillisOf(window)
	return s.fed.AddGame(ctx, game, tictactoe.Module())
}

// cheater has the player in seat B try each way to steal a lost game.
func cheater(ctx context.Context, s *Stage) error {
	if err := errors.Join(s.addRefereed(ctx, briskGame, 200*time.Millisecond), s.addRefereed(ctx, refereedGame, 2*time.Second)); err != nil {
		return err
	}
	for _, trick := range []struct {
		heading string
		game    amp.GameID
		moves   []byte
		try     func(*duel) error
		basis   amp.Basis
	}{
		{"B loses at tic-tac-toe, invents other moves for A, and then claims the win anyway.", briskGame, topRow(), func(d *duel) error {
			if err := s.forgeMoves(ctx, d); err != nil {
				return err
			}
			return s.claimFalsely(ctx, d)
		}, amp.Replayed},
		{"B plays on a cell that is taken.", briskGame, []byte{4, 4}, func(d *duel) error {
			return d.plays[amp.SeatA].Publish(ctx)
		}, amp.Replayed},
		{"B uploads the game without A's winning move, as if A had left. A's client answers by itself.", refereedGame, topRow(), func(d *duel) error {
			return s.uploadAsB(ctx, d, topRow()[:4])
		}, amp.Replayed},
		{"B takes a move back and signs a better one. A's client shows the other side of the fork.", refereedGame, topRow(), func(d *duel) error {
			return s.uploadAsB(ctx, d, append(topRow()[:3], 2))
		}, amp.Forked},
	} {
		s.heading("%s", trick.heading)
		err := s.withDuel(ctx, trick.game, trick.moves, func(d *duel) error {
			d.plays[amp.SeatB].Close()
			if err := trick.try(d); err != nil {
				return err
			}
			return s.expect(ctx, d.id, amp.WinA, trick.basis, amp.Final)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Stage) forgeMoves(ctx context.Context, d *duel) error {
	forged := *d.transcript()
	forged.Frames = append(slices.Clone(forged.Frames[:4]), amp.Frame{Seat: amp.SeatA, Bytes: []byte{8}}, amp.Frame{Seat: amp.SeatB, Bytes: []byte{5}})
	if err := forged.Seal(amp.SeatB, d.B.Wallet); err != nil {
		return err
	}
	return s.expectRefusal("the forged transcript", s.api(0).Upload(ctx, &forged))
}

func (s *Stage) expectRefusal(what string, err error) error {
	refusal, ok := errors.AsType[*client.APIError](err)
	if !ok {
		return errors.Join(fmt.Errorf("%s was not refused", what), err)
	}
	s.say("%s is refused: %s", what, refusal.Cause)
	return nil
}

// claimFalsely has B claim the win and A tell the truth. It returns once both have heard the result.
func (s *Stage) claimFalsely(ctx context.Context, d *duel) error {
	var players errgroup.Group
	players.Go(func() error {
		if _, err := d.B.Match.Submit(ctx, amp.WinB, d.transcript().Hash()); err == nil {
			return errors.New("a false claim was countersigned")
		}
		return nil
	})
	players.Go(func() error {
		_, err := d.plays[amp.SeatA].Finish(ctx, amp.WinA)
		return err
	})
	if err := players.Wait(); err != nil {
		return err
	}
	s.say("B's claim gets no countersignature, and A's does")
	return nil
}

// uploadAsB uploads a game that ends with a move of B's. A's seal on the rest is the one that A sent B at the time.
func (s *Stage) uploadAsB(ctx context.Context, d *duel, moves []byte) error {
	t := &amp.Transcript{Match: d.id}
	for i, move := range moves {
		player := [...]*fednet.Player{d.A, d.B}[i%2]
		t.Frames = append(t.Frames, amp.Frame{Seat: player.Match.Seat, Bytes: []byte{move}})
		if err := t.Seal(player.Match.Seat, player.Wallet); err != nil {
			return err
		}
	}
	return s.api(s.fed.Len()-1).Upload(ctx, t)
}
