package settlement_test

import (
	"context"
	"sync"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/settlement"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

// A heldRunner runs nothing until it is released.
type heldRunner struct {
	per.Runner
	released chan struct{}
}

func (r heldRunner) Run(ctx context.Context, module []byte, inputs [][]byte) (per.Result, error) {
	select {
	case <-r.released:
	case <-ctx.Done():
	}
	return r.Runner.Run(ctx, module, inputs)
}

type watchedRelayer struct {
	*relayer.Relayer
	withdrawn func()
}

func (r watchedRelayer) Withdraw(id amp.MatchID) error {
	r.withdrawn()
	return r.Relayer.Withdraw(id)
}

func TestAFalseChallengeDelaysPaymentOnlyByItsRun(t *testing.T) {
	w := newWorld(t)
	referee, err := w.Writer(w.Verifiers[0]).Put(w.ctx, per.Program(tictactoe.Module()))
	check(t, err)
	game := amp.NewGame(0, true)
	game.Referee, game.Window = referee, 1
	w.Must(w.Verifiers[0], amplog.ActionGame, game)
	m := w.Open(0, w.a, w.b)
	w.stake(m)
	check(t, w.verifiers[0].Upload(w.ctx, w.Play(m, w.b, w.a, 0, 3, 1, 4, 2)))
	m = w.until(m, func(m *amplog.Match) bool { return len(m.Results) > 0 })
	check(t, w.verifiers[0].Challenge(w.ctx, amp.Challenge{Receipt: m.Votes[0].Value.Receipt}))

	// The node that relays finishes its run only after settlement has found the result challenged.
	runner := wasm.NewRunner(wasm.Config{})
	t.Cleanup(runner.Close)
	held := heldRunner{runner, make(chan struct{})}
	follower, err := verifier.Start(verifier.Config{Rules: w.Rules.Matches(), Log: w.Log, Runner: held})
	check(t, err)
	t.Cleanup(follower.Close)
	w.verifiers = append(w.verifiers, follower)
	w.settle(0, settlement.Config{Turn: quick})
	w.settle(3, settlement.Config{Turn: quick, Relayer: watchedRelayer{w.relayer(0), sync.OnceFunc(func() { close(held.released) })}})
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
}
