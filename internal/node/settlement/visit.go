package settlement

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/per"
)

const (
	// maxAttempts is how often a result is offered in a row, with doubling waits, before it is left for later.
	maxAttempts = 5
	// recordTurn keeps down the duplicates of an entry that costs nothing, so it can be shorter than a relayer's turn.
	recordTurn = 2 * time.Second
)

// progress is what is known of a match beyond the log and the chain. Losing it costs only time.
type progress struct {
	payable, overdue, ended time.Time // when it was first seen to be so
	nextOffer               time.Time
	attempts                int // that have failed in a row
	offers                  int // that a relayer has taken
	errors                  int // visits that have failed in a row
	ending                  chain.Ending
}

// A visit is one look at one match.
type visit struct {
	*Settler
	id amp.MatchID
	*progress
	latest, confirmed chain.Block
}

// run returns when to look again, or the zero time if there is nothing more to do.
func (v visit) run(ctx context.Context) (next time.Time, err error) {
	logged, err := v.config.Verifier.Match(v.id)
	if err != nil {
		return next, err
	}
	results := finalResults(logged)
	if relayer, ok := v.config.Relayer.(local); ok && len(results) == 0 && len(logged.Results) > 0 {
		if err := relayer.Withdraw(v.id); err != nil {
			return next, err
		}
		v.nextOffer = time.Time{}
	}
	onChain, err := v.config.Chain.Match(ctx, v.confirmed, v.id.Word())
	opening := logged.Opening.Value
	switch over := v.config.Now().After(opening.Deadline.Time().Add(logged.Game.Timeout.Duration())); {
	case err != nil:
		return next, err
	case onChain.Ended():
		return v.conclude(ctx, logged, onChain)
	case !onChain.Exists() && over && v.confirmed.Time.After(opening.Deadline.Time()), onChain.Exists() && !onChain.InGame(opening.GameID) && over:
		return next, nil
	case !onChain.InGame(opening.GameID) || v.config.Relayer == nil:
		return v.later(), nil
	}
	game, err := v.config.Chain.Game(ctx, v.confirmed, opening.GameID)
	if err != nil {
		return next, err
	}
	if len(results) > 0 && onChain.State == chain.StateReady && game.Mode == amp.AsyncVerifier {
		return v.offer(ctx, results)
	}
	next, err = v.expire(logged, onChain.Expires(game))
	// No entry tells of the end of a rerun, and a loser's false challenge must not use up the game's margin.
	if soon := v.config.Now().Add(v.config.Poll); isChallenged(logged) && soon.Before(next) {
		next = soon
	}
	return next, err
}

func isChallenged(m *amplog.Match) bool {
	return slices.ContainsFunc(m.Results, func(r amplog.Logged[amp.Attestation]) bool { return r.Value.Standing == amp.Challenged })
}

func finalResults(m *amplog.Match) []amplog.Logged[amp.Attestation] {
	return slices.DeleteFunc(slices.Clone(m.Results), func(r amplog.Logged[amp.Attestation]) bool { return r.Value.Standing != amp.Final })
}

func (v visit) later() time.Time { return v.config.Now().Add(v.config.Recheck) }

// turn returns when this node should do what has been due since some moment, which it notes at the first call. The
// verifiers go in the roster's order, starting from one that has lately shown itself alive.
func (v visit) turn(since *time.Time, first common.Address, length time.Duration) (at time.Time, come bool) {
	now := v.config.Now()
	if since.IsZero() {
		*since = now
	}
	var verifiers []common.Address
	if roster, err := v.config.Verifier.Roster(); err == nil {
		verifiers = roster.Verifiers()
	}
	place := len(verifiers)
	if own := slices.Index(verifiers, v.config.Verifier.Address()); own >= 0 {
		place = (own - max(0, slices.Index(verifiers, first)) + len(verifiers)) % len(verifiers)
	}
	at = since.Add(time.Duration(place) * length)
	return at, !now.Before(at)
}

// offer hands a result to the relayer. Where several verifiers have countersigned, each offer takes the next, in case
// the registry no longer lists one of them.
func (v visit) offer(ctx context.Context, results []amplog.Logged[amp.Attestation]) (time.Time, error) {
	if at, come := v.turn(&v.payable, results[0].Author, v.config.Turn); !come {
		return at, nil
	} else if v.config.Now().Before(v.nextOffer) {
		return v.nextOffer, nil
	}
	if v.latest.Number != v.confirmed.Number {
		if m, err := v.config.Chain.Match(ctx, v.latest, v.id.Word()); err != nil || m.Ended() {
			return v.config.Now().Add(v.config.Turn), err
		}
	}
	err := v.config.Relayer.Submit(ctx, results[v.offers%len(results)].Value.Statement)
	v.nextOffer = v.later()
	if err == nil {
		if v.attempts, v.offers = 0, v.offers+1; v.offers == 1 {
			v.submitted.Add(1)
		}
		return v.nextOffer, nil
	}
	v.retries.Add(1)
	if v.attempts++; v.attempts < maxAttempts {
		v.nextOffer = v.config.Now().Add(v.config.Retry << (v.attempts - 1))
	} else {
		v.attempts = 0
		v.config.Logger.Warn("the relayer has not taken a result, which will be offered again", "match", v.id, "error", err)
	}
	return v.nextOffer, nil
}

func (v visit) expire(logged *amplog.Match, from time.Time) (time.Time, error) {
	relayer, _ := v.config.Relayer.(local)
	if !v.config.Expire {
		return v.later(), nil
	}
	if v.config.Now().Before(from) && v.confirmed.Time.Before(from) {
		return from, nil
	}
	if at, come := v.turn(&v.overdue, logged.Opening.Author, v.config.Turn); !come {
		return at, nil
	}
	return v.later(), relayer.Expire(v.id)
}

// conclude logs how the chain ended a match, and holds that against the log's result. A result that comes later
// brings the match back here.
func (v visit) conclude(ctx context.Context, logged *amplog.Match, onChain chain.Match) (next time.Time, err error) {
	result, decided := logged.Result()
	recorded := slices.ContainsFunc(logged.Settlements, func(s amplog.Logged[amplog.Settlement]) bool { return s.Value.Outcome == onChain.Outcome })
	differs := decided && result.Value.Outcome != onChain.Outcome
	if v.ended.IsZero() && (!recorded || !v.payable.IsZero()) {
		v.endings.Add(1)
	}
	first := logged.Opening.Author
	if decided {
		first = result.Author
	}
	at, come := v.turn(&v.ended, first, min(recordTurn, v.config.Turn))
	if roster, err := v.config.Verifier.Roster(); err != nil || !roster.Has(v.config.Verifier.Address(), per.Produce) {
		return next, err
	}
	signed := !onChain.Refunded && logged.Game.Mode == amp.AsyncVerifier
	if !recorded || differs && signed {
		if !come {
			return at, nil
		}
		if v.ending == (chain.Ending{}) {
			if v.ending, err = v.config.Chain.Ending(ctx, v.confirmed, v.id.Word(), onChain); err != nil {
				return next, err
			}
		}
	}
	if differs && signed {
		if err := v.accuse(ctx, onChain); err != nil {
			return next, err
		}
	}
	if !recorded {
		settlement := amplog.Settlement{Match: v.id, Outcome: onChain.Outcome, Transaction: v.ending.Transaction, Block: v.ending.Block}
		if err := v.config.Verifier.RecordSettlement(ctx, settlement); err != nil {
			return next, fmt.Errorf("logging the settlement: %w", err)
		}
		if differs {
			v.desynced.Add(1)
			v.config.Logger.Error("the chain ended a match otherwise than the log", "match", v.id,
				"chain", onChain.Outcome, "log", result.Value.Outcome, "transaction", v.ending.Transaction)
		}
	}
	return next, nil
}

// accuse logs the signature that the contract paid on. Admission judges it, and refuses one that proves nothing.
func (v visit) accuse(ctx context.Context, onChain chain.Match) error {
	signed, err := v.config.Chain.Countersignatures(ctx, v.ending.Transaction, v.id, onChain)
	if err != nil {
		return err
	}
	for _, statement := range signed {
		if err := v.config.Verifier.Challenge(ctx, amp.Challenge{Match: v.id, Signed: []amp.Statement{statement}}); !errors.Is(err, gossiplog.ErrInvalid) {
			return err
		}
	}
	v.config.Logger.Error("a match was paid against the log, and its transaction shows no signature by one of the federation's verifiers",
		"match", v.id, "transaction", v.ending.Transaction)
	return nil
}
