package story

import (
	"context"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// withLies has A win and upload the game, and the rogues vote that B won, before any honest verifier votes.
func (s *Stage) withLies(ctx context.Context, liars []int, then func(*duel) error) error {
	if err := s.addRefereed(ctx, refereedGame, time.Minute); err != nil {
		return err
	}
	s.heading("A wins at tic-tac-toe and uploads the moves. Of %d verifiers, %s.", s.fed.Len(), count(len(liars), "lies", "lie"))
	return s.withDuel(ctx, refereedGame, topRow(), func(d *duel) error {
		if err := d.plays[amp.SeatA].Publish(ctx); err != nil {
			return err
		}
		for _, node := range liars {
			if err := s.lie(ctx, node, d.id); err != nil {
				return err
			}
		}
		return then(d)
	})
}

func liar(ctx context.Context, s *Stage, liars []int) error {
	return s.withLies(ctx, liars, func(d *duel) error {
		if _, err := d.Finish(ctx, amp.WinA, d.transcript().Hash()); err != nil {
			return err
		}
		if err := s.expect(ctx, d.id, amp.WinA, amp.Replayed, amp.Final); err != nil {
			return err
		}
		s.heading("An outsider runs the referee again. The liar is named, and the result does not change.")
		if err := s.audit(ctx, d.id); err != nil {
			return err
		}
		if err := s.expectFaults(ctx, liars, amp.FalseReceipt); err != nil {
			return err
		}
		return s.expect(ctx, d.id, amp.WinA, amp.Replayed, amp.Final)
	})
}

func collusion(ctx context.Context, s *Stage, liars []int) error {
	return s.withLies(ctx, liars, func(d *duel) error {
		s.say("they are a quorum, so every node must admit their result")
		if err := s.expect(ctx, d.id, amp.WinB, amp.Replayed, amp.Final); err != nil {
			return err
		}
		if err := s.expectRated(ctx, 2); err != nil {
			return err
		}
		s.heading("An outsider runs the referee again, and refutes them. Each node repeats the run for itself.")
		if err := s.audit(ctx, d.id); err != nil {
			return err
		}
		if err := s.expect(ctx, d.id, amp.WinB, amp.Replayed, amp.Refuted); err != nil {
			return err
		}
		if err := s.expectFaults(ctx, liars, amp.FalseReceipt); err != nil {
			return err
		}
		return s.expectRated(ctx, 0)
	})
}

func equivocation(ctx context.Context, s *Stage, rogues []int) error {
	if err := s.addGames(ctx); err != nil {
		return err
	}
	rogue := rogues[0]
	s.heading("The players agree that A won. Node %d votes for that, and also to cancel the match.", rogue)
	return s.withDuel(ctx, agreedGame, nil, func(d *duel) error {
		if err := s.agree(ctx, d.Table, amp.WinA, common.Hash{}); err != nil {
			return err
		}
		m, err := s.watch(ctx, rogue, d.id, hasResult)
		if err != nil {
			return err
		}
		honest := m.Votes[0].Value.Vote
		for _, vote := range []amplog.Vote{honest, {Match: d.id, Outcome: amp.Cancelled, Basis: amp.Expired}} {
			if err := s.vote(ctx, rogue, vote); err != nil {
				return err
			}
		}
		if err := s.expectFaults(ctx, rogues, amp.Equivocation); err != nil {
			return err
		}

		s.heading("It also countersigns %q outside the log, which AMP's contract would pay. A shows that to a node.", amp.WinB)
		signed, err := amp.Statement{Match: d.id, Outcome: amp.WinB, Domain: m.Opening.Value.Domain}.Sign(s.fed.Key(rogue))
		if err != nil {
			return err
		}
		if err := s.api(0).Challenge(ctx, amp.Challenge{Match: d.id, Signed: []amp.Statement{signed}}); err != nil {
			return err
		}
		if err := s.expectFaults(ctx, rogues, amp.Equivocation, amp.Contradiction); err != nil {
			return err
		}
		return s.expect(ctx, d.id, amp.WinA, amp.Agreed, amp.Final)
	})
}
