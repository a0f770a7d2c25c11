package verifier_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/node/evidence"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
	"github.com/canvasd/canvasd/session"
)

// A conclusion is all that a node makes of a log.
type conclusion struct {
	Root    gossiplog.Hash
	Matches []*amplog.Match
	Results int
	Ratings []verifier.Player
	Faults  []amp.Fault
}

func conclude(t *testing.T, v *verifier.Verifier, ids []amp.MatchID) conclusion {
	must(0, v.WaitCaughtUp(patient(t)))
	c := conclusion{Root: v.Log().Status().Root, Results: v.Stats().Results, Ratings: v.Leaderboard(9), Faults: must(v.Faults())}
	for _, id := range ids {
		c.Matches = append(c.Matches, must(v.Match(id)))
	}
	return c
}

// A counter counts the runs that it passes on.
type counter struct {
	per.Runner
	runs atomic.Int64
}

func (c *counter) Run(ctx context.Context, module []byte, inputs [][]byte) (per.Result, error) {
	c.runs.Add(1)
	return c.Runner.Run(ctx, module, inputs)
}

func follow(t *testing.T, f *fedtest.Federation, runner per.Runner) *verifier.Verifier {
	v := must(verifier.Start(verifier.Config{Rules: f.Rules.Matches(), Log: f.Log, Runner: runner}))
	t.Cleanup(v.Close)
	return v
}

// addRefereed adds tic-tac-toe as game 1.
func addRefereed(t *testing.T, f *fedtest.Federation, window amp.Millis) {
	game := amp.NewGame(1, false)
	game.Referee, game.Window = must(f.Writer(f.Verifiers[0]).Put(t.Context(), per.Program(tictactoe.Module()))), window
	f.Must(f.Verifiers[0], amplog.ActionGame, game)
}

func TestAnyOrderGivesTheSameAdmissionStandingAndRatings(t *testing.T) {
	runner := wasm.NewRunner(wasm.Config{})
	defer runner.Close()
	met := make(map[string]bool)
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f := fedtest.New(t, 3, per.Policy{})
			addRefereed(t, f, 1000)
			h := &history{
				Rand: rand.New(rand.NewPCG(seed, 5)), ctx: patient(t), runner: runner, sides: [2]*fedtest.Federation{f, f.Fork()},
				keys: append(slices.Clone(f.Verifiers), fedtest.Named("newcomer")), signers: make(map[string]*session.Signer),
			}
			h.write(40)
			rebuilt := conclude(t, follow(t, f, runner), h.matches)
			for range 2 {
				if got := replayInRandomOrder(t, h, met); !reflect.DeepEqual(got, rebuilt) {
					t.Errorf("a node has\n%+v\nand a rebuild\n%+v", got, rebuilt)
				}
			}
			for _, m := range rebuilt.Matches {
				for _, result := range m.Results {
					met[string(result.Value.Standing)] = true
				}
				checkEvidenceAgrees(t, f, runner, m)
			}
			for _, fault := range rebuilt.Faults {
				met[string(fault.Offence)] = true
			}
		})
	}
	for _, kind := range strings.Fields("final void contested refuted false-receipt equivocation contradiction amp.result.quorum amp.result.rival amp.vote.basis") {
		if !met[kind] {
			t.Errorf("no history had a case of %s", kind)
		}
	}
}

func replayInRandomOrder(t *testing.T, h *history, met map[string]bool) conclusion {
	whole, node, runner := h.sides[0], h.sides[0].Empty(), &counter{Runner: h.runner}
	v := follow(t, node, runner)
	for _, entry := range h.shuffled() {
		_, err := node.Log.Insert(h.ctx, entry.Tuple)
		if admitted := must(whole.Log.Has(entry.ID)); admitted != (err == nil) {
			t.Fatalf("entry %s: admitted at first is %v, and now it gives %v", entry.ID, admitted, err)
		}
		if refusal, ok := errors.AsType[*gossiplog.InvalidError](err); ok {
			met[refusal.Rule] = true
		}
		if h.IntN(4) == 0 {
			must(0, v.WaitCaughtUp(h.ctx))
		}
	}
	c := conclude(t, v, h.matches)
	pers := make(map[per.ArtifactID]bool)
	for receipt, err := range perlog.Receipts(node.Log, gossiplog.ID{}) {
		pers[must(receipt, err).ID] = true
	}
	if runs := int(runner.runs.Load()); runs > len(pers) {
		t.Errorf("challenges cost %d runs, and there are %d PERs", runs, len(pers))
	}
	return c
}

// checkEvidenceAgrees allows a file only to be harder on a false result that nobody has challenged.
func checkEvidenceAgrees(t *testing.T, f *fedtest.Federation, runner per.Runner, m *amplog.Match) {
	if m.Void {
		return
	}
	report, err := must(evidence.Collect(f.Log, m.ID)).Check(t.Context(), runner)
	if err != nil {
		t.Errorf("match %s: %v", m.ID, err)
		return
	}
	want, decided := m.Result()
	switch got := report.Result; {
	case decided != (got != nil):
		t.Errorf("the log has %+v, and the evidence %+v", m.Results, got)
	case !decided, got.Standing == amp.Refuted && got.Outcome == amp.Draw:
	case got.Standing != want.Value.Standing || got.Outcome != want.Value.Outcome:
		t.Errorf("the log has %+v, and the evidence %+v", m.Results, got)
	}
}
