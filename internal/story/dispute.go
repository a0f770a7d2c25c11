package story

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// dispute has the players of RT_HASH_AGREE games each claim the win.
func dispute(ctx context.Context, s *Stage) error {
	const arbitrated, replayable amp.GameID = 20, 21
	arbiter, game := s.newWallet(), amp.NewGame(arbitrated, false)
	game.Mode = amp.RealTimeHashAgree
	s.heading("An %s game is registered without an arbiter, and then with one.", game.Mode)
	refusal := s.fed.AddGame(ctx, game, nil)
	if refusal == nil {
		return errors.New("a game was added that nobody could decide")
	}
	s.say("refused: %v", refusal)
	game.Arbiter = crypto.PubkeyToAddress(arbiter.PublicKey)
	refereed := game
	refereed.ID, game.Window = replayable, amp.MillisOf(time.Minute)
	if err := errors.Join(s.fed.AddGame(ctx, game, nil), s.fed.AddGame(ctx, refereed, tictactoe.Module())); err != nil {
		return err
	}
	s.say("added, with the arbiter %s", shortAddress(game.Arbiter))

	s.heading("Both players claim the win. This game has no referee, so the arbiter rules.")
	err := s.withDuel(ctx, arbitrated, nil, func(d *duel) error {
		if err := s.claimBoth(ctx, d); err != nil {
			return err
		}
		usurped, err := amp.Ruling{Match: d.id, Outcome: amp.WinA}.Sign(d.A.Wallet)
		if err != nil {
			return err
		}
		if err := s.expectRefusal("A's own ruling", s.api(0).Rule(ctx, usurped)); err != nil {
			return err
		}
		ruling, err := amp.Ruling{Match: d.id, Outcome: amp.WinB}.Sign(arbiter)
		if err != nil {
			return err
		}
		if err := s.api(0).Rule(ctx, ruling); err != nil {
			return err
		}
		return s.expect(ctx, d.id, amp.WinB, amp.Ruled, amp.Final)
	})
	if err != nil {
		return err
	}

	s.heading("Both claim the win of a game with a referee, and one shows the transcript. No arbiter is needed.")
	return s.withDuel(ctx, replayable, topRow(), func(d *duel) error {
		if err := s.claimBoth(ctx, d); err != nil {
			return err
		}
		if err := d.plays[amp.SeatA].Publish(ctx); err != nil {
			return err
		}
		return s.expect(ctx, d.id, amp.WinA, amp.Replayed, amp.Final)
	})
}

func (s *Stage) claimBoth(ctx context.Context, d *duel) error {
	var players errgroup.Group
	for _, p := range []*fednet.Player{d.A, d.B} {
		players.Go(func() error {
			if _, err := p.Match.Submit(ctx, p.Match.Seat.Win(), common.Hash{}); !errors.Is(err, amp.ErrDisputed) {
				return errors.Join(fmt.Errorf("%v was not told of the dispute", p.Match.Seat), err)
			}
			return nil
		})
	}
	if err := players.Wait(); err != nil {
		return err
	}
	s.say("both are told that match %s is disputed, and neither gets a countersignature", short(d.id))
	return s.fed.Mesh().WaitConverged(ctx)
}
