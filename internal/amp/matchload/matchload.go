// Package matchload drives verifiers with many matches at once, for benchmarks. The verifiers may be in other processes.
package matchload

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

const (
	players = 1000
	// callers is how many openings or claims are under way at a time, on all the verifiers together.
	callers = 256
	// maxRound is how many matches are opened before they are settled.
	maxRound = verifier.DefaultMaxActive / 2
)

// A Node has one verifier take a step, by [Step.Take].
type Node func(context.Context, Step) ([]Match, error)

// A Timer runs while the verifiers work.
type Timer interface {
	StartTimer()
	StopTimer()
}

// A Load is players, and a federation that has had no matches but theirs.
type Load struct {
	nodes   []Node
	wallets []common.Address
	keys    map[common.Address]*ecdsa.PrivateKey
	played  int
}

// New returns a load on all of a federation's verifiers.
func New(nodes []Node) (*Load, error) {
	l := &Load{nodes: nodes, keys: make(map[common.Address]*ecdsa.PrivateKey)}
	for range players {
		key, err := crypto.GenerateKey()
		if err != nil {
			return nil, err
		}
		wallet := crypto.PubkeyToAddress(key.PublicKey)
		l.wallets, l.keys[wallet] = append(l.wallets, wallet), key
	}
	return l, nil
}

// Play has the verifiers share some matches. The timer runs until every node has every opening, stands while the
// players sign, and runs from their claims until every node has rated every result.
func (l *Load) Play(ctx context.Context, matches int, timer Timer) error {
	for ; matches > 0; matches -= maxRound {
		opened, err := l.take(ctx, timer, l.openings(min(matches, maxRound)))
		if err != nil {
			return err
		}
		l.played += len(opened)
		claims, err := l.claims(opened)
		if err != nil {
			return err
		}
		if _, err := l.take(ctx, timer, claims); err != nil {
			return err
		}
	}
	return nil
}

func (l *Load) openings(matches int) []Step {
	steps := slices.Repeat([]Step{{Opened: l.played + matches}}, len(l.nodes))
	for i := range matches {
		step := &steps[i%len(steps)]
		step.Open = append(step.Open, Pair{l.wallets[2*i%players], l.wallets[(2*i+1)%players]})
	}
	return steps
}

// claims are for draws, which neither claim settles alone. With several verifiers, a match's two go to different ones.
func (l *Load) claims(matches []Match) ([]Step, error) {
	steps := slices.Repeat([]Step{{Results: l.played}}, len(l.nodes))
	for i, m := range matches {
		draw := amp.Statement{Match: m.ID, Outcome: amp.Draw, Transcript: crypto.Keccak256Hash([]byte(m.ID)), Domain: m.Domain}
		for seat, player := range m.Players {
			signed, err := draw.Sign(l.keys[player])
			if err != nil {
				return nil, err
			}
			step := &steps[(i+seat)%len(steps)]
			step.Claims = append(step.Claims, Claim{Player: player, Statement: signed})
		}
	}
	return steps, nil
}

func (l *Load) take(ctx context.Context, timer Timer, steps []Step) ([]Match, error) {
	opened := make([][]Match, len(steps))
	nodes, ctx := errgroup.WithContext(ctx)
	timer.StartTimer()
	for i, node := range l.nodes {
		steps[i].Callers = max(2, callers/len(steps))
		nodes.Go(func() (err error) {
			if opened[i], err = node(ctx, steps[i]); err != nil {
				return fmt.Errorf("verifier %d: %w", i, err)
			}
			return nil
		})
	}
	err := nodes.Wait()
	timer.StopTimer()
	return slices.Concat(opened...), err
}
