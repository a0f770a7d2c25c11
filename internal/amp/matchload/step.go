package matchload

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

// A Step is work for one verifier.
type Step struct {
	Callers int // at a time
	Open    []Pair
	Claims  []Claim
	// The step ends once the verifier has counted so many openings and rated so many results in all.
	Opened, Results int
}

// A Pair is the players of a match, by seat.
type Pair [2]common.Address

// A Match is what its players are told of it.
type Match struct {
	ID      amp.MatchID
	Players Pair
	Domain  amp.SigningDomain
}

// A Claim is a statement and the player who signed it.
type Claim struct {
	Player    common.Address
	Statement amp.Statement
}

// Take does the work, and returns the matches that it opened.
func (s Step) Take(ctx context.Context, v *verifier.Verifier) ([]Match, error) {
	opened := make([]Match, len(s.Open))
	err := s.each(ctx, len(s.Open), func(ctx context.Context, i int) error {
		m, err := v.Open(ctx, 0, s.Open[i][0], s.Open[i][1])
		if err == nil {
			opened[i] = Match{ID: m.ID, Players: s.Open[i], Domain: m.Opening.Value.Domain}
		}
		return err
	})
	if err == nil {
		err = s.each(ctx, len(s.Claims), func(ctx context.Context, i int) error { return s.Claims[i].settle(ctx, v) })
	}
	if err == nil {
		err = s.wait(ctx, v)
	}
	return opened, err
}

// settle does as AMP's port does: it submits the claim, and waits for the match's final result.
func (c Claim) settle(ctx context.Context, v *verifier.Verifier) error {
	s := c.Statement
	if err := v.Submit(ctx, c.Player, s.Match, s.Outcome, s.Transcript[:], s.Signature); err != nil {
		return err
	}
	result, err := v.Await(ctx, s.Match)
	if err == nil && result.Value.Outcome != s.Outcome {
		err = fmt.Errorf("match %s ended in %q", s.Match, result.Value.Outcome)
	}
	return err
}

func (s Step) wait(ctx context.Context, v *verifier.Verifier) error {
	for {
		changed := v.Log().Changed()
		if err := v.WaitCaughtUp(ctx); err != nil {
			return err
		}
		stats := v.Stats()
		if stats.Opened >= s.Opened && stats.Results >= s.Results {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("with %d openings and %d results: %w", stats.Opened, stats.Results, ctx.Err())
		}
	}
}

// each does jobs in order, as many at a time as there are callers.
func (s Step) each(ctx context.Context, jobs int, do func(context.Context, int) error) error {
	callers, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range min(jobs, s.Callers) {
		callers.Go(func() error {
			for i := int(taken.Add(1)); i <= jobs; i = int(taken.Add(1)) {
				if err := do(ctx, i-1); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return callers.Wait()
}
