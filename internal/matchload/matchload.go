// Package matchload drives verifiers with many matches at once, for benchmarks. It works in steps, so that a caller
// can leave the players' signing untimed, and run each verifier in a process of its own.
package matchload

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/verifier"
)

const (
	// inFlight is how many callers one verifier has at a time.
	inFlight = 256
	players  = 1000
)

// A Load is a fixed set of players, the same in every process.
type Load struct {
	wallets []common.Address
	keys    map[common.Address]*ecdsa.PrivateKey
}

// New makes the players' keys, which takes some tens of milliseconds.
func New() (*Load, error) {
	l := &Load{keys: make(map[common.Address]*ecdsa.PrivateKey)}
	for i := range players {
		key, err := crypto.ToECDSA(crypto.Keccak256(fmt.Appendf(nil, "player %d", i)))
		if err != nil {
			return nil, err
		}
		wallet := crypto.PubkeyToAddress(key.PublicKey)
		l.wallets, l.keys[wallet] = append(l.wallets, wallet), key
	}
	return l, nil
}

// A Match is what its players are told of it.
type Match struct {
	ID      amp.MatchID
	Players [2]common.Address
	Domain  amp.SigningDomain
}

// A Claim is a statement and the player who signed it.
type Claim struct {
	Player    common.Address
	Statement amp.Statement
}

// Open has a verifier open matches.
func (l *Load) Open(ctx context.Context, v *verifier.Verifier, count int) ([]Match, error) {
	matches := make([]Match, count)
	return matches, each(ctx, count, func(ctx context.Context, i int) error {
		a, b := l.wallets[2*i%players], l.wallets[(2*i+1)%players]
		m, err := v.Open(ctx, 0, a, b)
		if err == nil {
			matches[i] = Match{ID: m.ID, Players: [2]common.Address{a, b}, Domain: m.Opening.Value.Domain}
		}
		return err
	})
}

// Sign has both players of each match claim a draw, which neither claim settles alone. It deals the claims among some
// verifiers, so that with several a match's two go to different ones.
func (l *Load) Sign(matches []Match, verifiers int) ([][]Claim, error) {
	claims := make([][]Claim, verifiers)
	for i, m := range matches {
		draw := amp.Statement{Match: m.ID, Outcome: amp.Draw, Transcript: crypto.Keccak256Hash([]byte(m.ID)), Domain: m.Domain}
		for seat, player := range m.Players {
			signed, err := draw.Sign(l.keys[player])
			if err != nil {
				return nil, err
			}
			to := (i + seat) % verifiers
			claims[to] = append(claims[to], Claim{Player: player, Statement: signed})
		}
	}
	return claims, nil
}

// Settle submits claims to a verifier as AMP's port does: each caller waits for the match's final result.
func Settle(ctx context.Context, v *verifier.Verifier, claims []Claim) error {
	return each(ctx, len(claims), func(ctx context.Context, i int) error {
		s := claims[i].Statement
		if err := v.Submit(ctx, claims[i].Player, s.Match, s.Outcome, s.Transcript[:], s.Signature); err != nil {
			return err
		}
		result, err := v.Await(ctx, s.Match)
		if err == nil && result.Value.Outcome != s.Outcome {
			err = fmt.Errorf("match %s ended in %q", s.Match, result.Value.Outcome)
		}
		return err
	})
}

// WaitFor returns once a verifier has counted so many openings and rated so many results in all.
func WaitFor(ctx context.Context, v *verifier.Verifier, opened, results int) error {
	for {
		changed := v.Log().Changed()
		if err := v.WaitCaughtUp(ctx); err != nil {
			return err
		}
		stats := v.Stats()
		if stats.Opened >= opened && stats.Results >= results {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("with %d of %d openings and %d of %d results: %w", stats.Opened, opened, stats.Results, results, ctx.Err())
		}
	}
}

// each does jobs in order, inFlight at a time.
func each(ctx context.Context, jobs int, do func(context.Context, int) error) error {
	callers, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range min(jobs, inFlight) {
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
