package verifier

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// ErrNotFinal means that a match's result has been contested or refuted, or that its opening is void.
var ErrNotFinal = errors.New("the match has no final result")

func notFound(id amp.MatchID) error { return fmt.Errorf("match %.128s %w", id, gossiplog.ErrNotFound) }

// Match returns what this node knows of a match, or an error that matches [gossiplog.ErrNotFound].
func (v *Verifier) Match(id amp.MatchID) (m *amplog.Match, err error) {
	err = v.config.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if m, ok = v.config.Rules.Match(view, id, v.follower.rerunOutcome); !ok {
			return notFound(id)
		}
		return nil
	})
	return m, err
}

// Watch yields a match once this node knows of it, and again whenever it may have changed. It ends with an error.
func (v *Verifier) Watch(ctx context.Context, id amp.MatchID) iter.Seq2[*amplog.Match, error] {
	return v.watch(ctx, id, true)
}

func (v *Verifier) watch(ctx context.Context, id amp.MatchID, votes bool) iter.Seq2[*amplog.Match, error] {
	return func(yield func(*amplog.Match, error) bool) {
		news, stop := v.watchers.add(id, votes)
		defer stop()
		for {
			m, err := v.Match(id)
			if err == nil && !yield(m, nil) {
				return
			}
			if err == nil || errors.Is(err, gossiplog.ErrNotFound) {
				err = v.await(ctx, news)
			}
			if err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// Await returns a match's result once it is final. It gives up with [amp.ErrDisputed] or [ErrNotFinal]; to wait through
// a dispute, use [Verifier.Watch].
func (v *Verifier) Await(ctx context.Context, id amp.MatchID) (result amplog.Logged[amp.Attestation], err error) {
	for m, err := range v.watch(ctx, id, false) { // a result rests only on the votes before it
		if err != nil {
			return result, err
		}
		switch result, decided := m.Result(); {
		case decided && result.Value.Standing == amp.Final:
			return result, nil
		case decided && result.Value.Standing != amp.Challenged:
			return result, fmt.Errorf("%w: its result is %s", ErrNotFinal, result.Value.Standing)
		case m.Void:
			return result, fmt.Errorf("%w: its opening is void", ErrNotFinal)
		case !decided && isStuck(m):
			return result, fmt.Errorf("%w: the players' claims conflict, and it waits for a transcript, a ruling or its expiry", amp.ErrDisputed)
		}
	}
	return result, nil // not reached: a watch ends with an error
}

// isStuck asks for a dispute under either seating of a staked match, since only the chain knows which is right.
func isStuck(m *amplog.Match) bool {
	if m.Game.ReplayOnly() || m.Game.FirstClaimWins || len(m.Transcripts)+len(m.Rulings) > 0 {
		return false
	}
	_, disputed := m.Claimed(amp.Stake{})
	if disputed && m.Game.Staked {
		_, disputed = m.Claimed(amp.Stake{PlayerA: m.Opening.Value.B})
	}
	return disputed
}

// Game returns the terms under which a game's next match opens. If it has none or is retired, the error matches
// [gossiplog.ErrNotFound].
func (v *Verifier) Game(id amp.GameID) (game amplog.Logged[amp.Game], err error) {
	err = v.config.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if game, ok = v.config.Rules.Game(view, id); !ok || game.Value.Retired {
			return fmt.Errorf("game %d %w", id, gossiplog.ErrNotFound)
		}
		return nil
	})
	return game, err
}

// Games returns the latest terms of every game: the fallback, and then the others by ID.
func (v *Verifier) Games() ([]amplog.Logged[amp.Game], error) {
	return v.config.Rules.Games(v.config.Log)
}

// Roster returns the roster in force, or an error that matches [gossiplog.ErrNotFound] while there is none.
func (v *Verifier) Roster() (roster *per.Roster, err error) {
	err = v.config.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if roster, ok = v.config.Rules.Domain().Roster(view); !ok {
			return fmt.Errorf("the federation's roster: %w", gossiplog.ErrNotFound)
		}
		return nil
	})
	return roster, err
}

// History lists a player's matches, the newest first, starting after a given one if that is not empty.
// An error ends the list.
func (v *Verifier) History(player common.Address, after amp.MatchID) iter.Seq2[*amplog.Match, error] {
	return func(yield func(*amplog.Match, error) bool) {
		var m *amplog.Match
		var err error
		if after != "" {
			if m, err = v.Match(after); err != nil {
				yield(nil, err)
				return
			}
		}
		for id, err := range amplog.History(v.config.Log, player, m) {
			if err == nil {
				m, err = v.Match(id)
			}
			if !yield(m, err) || err != nil {
				return
			}
		}
	}
}

// Rating returns a wallet's record. Ratings follow the log closely; see [Verifier.WaitCaughtUp].
func (v *Verifier) Rating(player common.Address) Player {
	v.follower.mu.RLock()
	defer v.follower.mu.RUnlock()
	return v.follower.summary.Ratings.player(player)
}

// Leaderboard returns up to limit of the players who have a rated match, the best first.
func (v *Verifier) Leaderboard(limit int) []Player {
	order := func(a, b Player) int {
		return cmp.Or(cmp.Compare(b.Rating.Rating, a.Rating.Rating), bytes.Compare(a.Address[:], b.Address[:]))
	}
	v.follower.mu.RLock()
	defer v.follower.mu.RUnlock()
	best := []Player{}
	for _, p := range v.follower.summary.Ratings.Players {
		if i, _ := slices.BinarySearchFunc(best, p, order); i < limit {
			best = slices.Insert(best[:min(len(best), limit-1)], i, p)
		}
	}
	return best
}

// Stats counts what a node has seen of the whole federation.
type Stats struct {
	Opened  int `json:"opened"`
	Active  int `json:"active"`  // matches that wait for a result
	Results int `json:"results"` // matches whose result is final or only challenged
}

// Stats returns the counts so far.
func (v *Verifier) Stats() Stats {
	v.follower.mu.RLock()
	defer v.follower.mu.RUnlock()
	s := v.follower.summary
	return Stats{Opened: s.Opened, Active: len(s.Active), Results: s.Ratings.Results}
}

// Faults returns all the dishonesty that this node has seen proved, by key.
func (v *Verifier) Faults() ([]amp.Fault, error) {
	v.follower.mu.RLock()
	faults := slices.Concat(slices.Collect(maps.Values(v.follower.summary.Faults))...)
	var falseRuns []per.ArtifactID
	for id, r := range v.follower.summary.Reruns {
		if r.Differs {
			falseRuns = append(falseRuns, id)
		}
	}
	v.follower.mu.RUnlock()

	err := v.config.Log.View(func(view *gossiplog.View) error {
		for _, id := range falseRuns {
			if !v.config.Rules.IsChallenged(view, id) {
				continue // the challenge has lost its standing, so a node that heard of it later ran nothing
			}
			for _, receipt := range perlog.FindReceipts(view, id) {
				key := receipt.Signer.String()
				if address, ok := receipt.Signer.Address(); ok {
					key = address.Hex()
				}
				if receipt.Verdict.Authoritative() {
					faults = append(faults, amp.Fault{Key: key, Offence: amp.FalseReceipt, Receipt: receipt.Entry})
				}
			}
		}
		return nil
	})
	slices.SortFunc(faults, func(a, b amp.Fault) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Offence, b.Offence), cmp.Compare(a.Match, b.Match), a.Receipt.Compare(b.Receipt))
	})
	return faults, err
}

// WaitCaughtUp returns once ratings, counts and faults take in every entry that is stored now, and the reruns that
// those ask for have been tried.
func (v *Verifier) WaitCaughtUp(ctx context.Context) error {
	f, stored := v.follower, gossiplog.Cursor(v.config.Log.Status().Entries)
	for {
		f.mu.RLock()
		done, progress := f.summary.Cursor >= stored && !f.summary.Stale && f.rerunning == 0, f.progress
		f.mu.RUnlock()
		if done {
			return nil
		}
		if err := v.await(ctx, progress); err != nil {
			return err
		}
	}
}
