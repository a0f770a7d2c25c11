package verifier

import (
	"context"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

const (
	// maxSkew is how far in the future an opening's time is still plausible.
	maxSkew = 5 * time.Minute
	// disputeTimeouts is how many times its timeout an unstaked match can stay disputed.
	disputeTimeouts = 3
)

// A Chain reads AMP's registry.
type Chain interface {
	// Escrow returns what the chain shows for a staked match. An error delays the vote.
	Escrow(ctx context.Context, match *amplog.Match) (Escrow, error)
}

// An Escrow is a match on chain. The zero value is one that cannot be settled.
type Escrow struct {
	// Ready is set if the match is READY, with the same game, mode and players, and this verifier is the game's.
	// An RT_HASH_AGREE match stays ready once its players have disputed or settled it there.
	Ready bool
	// Behind is set if the match is not ready in a block from before its deadline, so that it may yet turn out to be.
	Behind bool
	Stake  amp.Stake
	// Created is when the match was made on chain, and Expires when anyone can have it refunded.
	Created, Expires time.Time
	// Settled and Transcript are what the contract has paid an RT_HASH_AGREE match on, if it has.
	Settled    amp.Outcome
	Transcript common.Hash
}

// A replay is this verifier's run of the referee on one transcript.
type replay struct {
	failed    bool // the referee gave no judgement, or could not be run
	judgement amp.Judgement
	receipt   gossiplog.ID
}

// A situation is all that a vote depends on. Times are by this node's clock.
type situation struct {
	match  *amplog.Match
	now    time.Time
	escrow *Escrow // nil unless the chain has just been read

	outdated       bool      // other terms had replaced the match's own when this node first saw it
	mayExpire      time.Time // by when this node has had time to hear all about the match
	claimSeen      time.Time // when it first saw a claim
	transcriptSeen time.Time // when it first saw the transcript that counts
	replay         *replay   // of that transcript
	fork           *amplog.Fork
}

// A step is what to do next. At most one field is set.
type step struct {
	vote      *amplog.Vote
	wait      time.Time
	readChain bool
	replay    *amplog.TranscriptSummary
}

// A schedule is the stake and the times that a match is decided by.
type schedule struct {
	stake amp.Stake
	// closes is the last moment at which a claim or an unfinished transcript can start a response window, and
	// ends is when an undecided match expires.
	closes, ends time.Time
}

// decide is the whole of a verifier's judgement, as a pure function.
func decide(s situation) step {
	m, opening := s.match, s.match.Opening.Value
	deadline := opening.Deadline.Time()
	plan := schedule{closes: deadline, ends: deadline}
	if plausible := opening.Opened.Time().Add(-maxSkew); s.now.Before(plausible) {
		return step{wait: plausible}
	}
	if m.Game.Staked {
		switch quiet := len(m.Claims)+len(m.Transcripts)+len(m.Settlements) == 0; {
		case quiet && s.now.Before(deadline):
			return step{wait: deadline}
		case s.escrow == nil:
			return step{readChain: true}
		case s.escrow.Ready && s.escrow.Settled != 0:
			return step{vote: &amplog.Vote{Match: m.ID, Outcome: s.escrow.Settled, Basis: amp.Paid, Transcript: s.escrow.Transcript, Stake: s.escrow.Stake}}
		case s.escrow.Ready && !s.escrow.Created.After(deadline):
			ends := s.escrow.Expires.Add(-m.Game.Margin.Duration())
			plan = schedule{stake: s.escrow.Stake, closes: ends.Add(-m.Game.Window.Duration()), ends: ends}
		case s.now.Before(deadline), s.escrow.Behind:
			return step{readChain: true} // the players may yet stake
		default:
			return s.expire(plan)
		}
	}
	if s.outdated {
		return s.expire(plan)
	}

	if m.Game.FirstClaimWins && len(m.Claims) > 0 {
		first := m.Claims[0].Value
		return step{vote: &amplog.Vote{Match: m.ID, Outcome: first.Outcome, Basis: amp.Unopposed, Transcript: first.Transcript, Stake: plan.stake}}
	}

	claimed, disputed := m.Claimed(plan.stake)
	if m.Game.ReplayOnly() || m.Game.HasReferee() && disputed {
		if next, ok := s.byReferee(plan, claimed); ok {
			return next
		}
	}
	switch {
	case m.Game.ReplayOnly():
	case disputed:
		return s.byArbiter(plan)
	case claimed.Basis == amp.Unopposed:
		return s.byLoneClaim(plan, claimed)
	case claimed.Basis != "":
		return step{vote: &claimed}
	}
	return s.expire(plan)
}

func (s situation) voteAt(due time.Time, vote amplog.Vote) step {
	if s.now.Before(due) {
		return step{wait: due}
	}
	return step{vote: &vote}
}

func (s situation) expire(plan schedule) step {
	vote := amplog.Vote{Match: s.match.ID, Outcome: amp.Cancelled, Basis: amp.Expired, Stake: plan.stake}
	return s.voteAt(later(plan.ends, s.mayExpire), vote)
}

func (s situation) byLoneClaim(plan schedule, claim amplog.Vote) step {
	switch game := s.match.Game; {
	case game.Staked && !s.claimSeen.After(plan.closes):
		return s.voteAt(plan.ends, claim)
	case !game.Staked && !s.match.Claims[0].Time.Time().After(plan.closes):
		// With nothing at stake the carrier's word will do, so that a restart near the deadline loses no claim.
		return s.voteAt(s.claimSeen.Add(game.Window.Duration()), claim)
	}
	return s.expire(plan)
}

func (s situation) byArbiter(plan schedule) step {
	m := s.match
	if len(m.Rulings) > 0 {
		vote := amplog.Vote{Match: m.ID, Outcome: m.Rulings[0].Value, Basis: amp.Ruled, Stake: plan.stake}
		for _, claim := range m.Claims {
			if claim.Value.Outcome == vote.Outcome {
				vote.Transcript = claim.Value.Transcript
				break
			}
		}
		return step{vote: &vote}
	}
	if opening := m.Opening.Value; !m.Game.Staked {
		began := min(max(m.Claims[len(m.Claims)-1].Time, opening.Opened), opening.Deadline)
		plan.ends = (began + disputeTimeouts*m.Game.Timeout).Time()
	}
	return s.expire(plan)
}

// byReferee is not ok if the referee has nothing to say.
func (s situation) byReferee(plan schedule, claimed amplog.Vote) (_ step, ok bool) {
	m := s.match
	transcripts := m.TranscriptsFor(plan.stake)
	switch {
	case len(transcripts) == 0:
		return step{}, false
	case s.fork != nil:
		return step{vote: &amplog.Vote{Match: m.ID, Outcome: s.fork.Outcome, Basis: amp.Forked, Transcript: s.fork.Transcript, Stake: plan.stake}}, true
	case s.replay == nil:
		return step{replay: &transcripts[0].Value}, true
	case s.replay.failed:
		return step{}, false
	}
	judgement := s.replay.judgement
	vote := amplog.Vote{
		Match: m.ID, Outcome: judgement.Outcome, Basis: amp.Replayed,
		Transcript: transcripts[0].Value.Hash, Receipt: s.replay.receipt, Stake: plan.stake,
	}
	due := s.transcriptSeen.Add(m.Game.Window.Duration())
	switch {
	case claimed.Basis == amp.Agreed && claimed.Outcome == vote.Outcome && claimed.Transcript == vote.Transcript:
		due = s.now
	case m.Game.Staked && s.transcriptSeen.After(plan.closes) && judgement.ToMove != 0:
		return step{}, false // the seat to move has had no full window
	case m.Game.Staked && due.After(plan.ends):
		due = plan.ends
	}
	return s.voteAt(due, vote), true
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
