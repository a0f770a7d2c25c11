package verifier_test

import (
	"context"
	"errors"
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

var alice, bob = fedtest.Named("alice"), fedtest.Named("bob")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func patient(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	tb.Cleanup(cancel)
	return ctx
}

// start runs a verifier on the federation's log. Several can share it, as if their network were perfect.
func start(tb testing.TB, f *fedtest.Federation, w fedtest.Wallet, config verifier.Config) *verifier.Verifier {
	runner := wasm.NewRunner(wasm.Config{})
	config.Rules, config.Log, config.Runner = f.Rules.Matches(), f.Log, runner
	if w.Key != nil {
		config.Key, config.Writer = w.Key, f.Writer(w)
	}
	v := must(verifier.Start(config))
	tb.Cleanup(func() {
		v.Close()
		runner.Close()
	})
	return v
}

func startAll(tb testing.TB, f *fedtest.Federation, config verifier.Config) (first *verifier.Verifier) {
	for _, w := range f.Verifiers[1:] {
		start(tb, f, w, config)
	}
	return start(tb, f, f.Verifiers[0], config)
}

func submit(ctx context.Context, f *fedtest.Federation, v *verifier.Verifier, m *amplog.Match, player fedtest.Wallet, outcome amp.Outcome) error {
	s := f.Statement(player, m, outcome)
	return v.Submit(ctx, player.Address, m.ID, outcome, s.Transcript[:], s.Signature)
}

func wantResult(t *testing.T, v *verifier.Verifier, m *amplog.Match, outcome amp.Outcome, basis amp.Basis) amp.Attestation {
	t.Helper()
	for m, err := range v.Watch(patient(t), m.ID) {
		if result, ok := must(m, err).Result(); ok {
			if r := result.Value; r.Outcome != outcome || r.Basis != basis || must(r.Signer()) != result.Author {
				t.Errorf("%v on the basis %s, want %v on the basis %s", r.Outcome, r.Basis, outcome, basis)
			}
			return result.Value
		}
	}
	return amp.Attestation{}
}

func TestManyMatchesAtOnce(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, ctx := startAll(t, f, verifier.Config{}), patient(t)
	var matches sync.WaitGroup
	for range 100 {
		matches.Go(func() {
			m := must(v.Open(ctx, 0, alice.Address, bob.Address))
			if err := errors.Join(submit(ctx, f, v, m, alice, amp.WinA), submit(ctx, f, v, m, bob, amp.WinA)); err != nil {
				t.Error(err)
			}
			if result := must(v.Await(ctx, m.ID)); result.Value.Winner != alice.Address {
				t.Errorf("result %+v", result)
			}
		})
	}
	matches.Wait()
	_ = v.WaitCaughtUp(ctx)
	if v.Stats() != (verifier.Stats{Opened: 100, Results: 100}) || v.Rating(alice.Address).Wins != 100 || len(must(v.Faults())) > 0 {
		t.Errorf("%+v, %+v, %v", v.Stats(), v.Leaderboard(5), must(v.Faults()))
	}
	if best := v.Leaderboard(1); len(best) != 1 || best[0].Address != alice.Address {
		t.Errorf("leaderboard %v", best)
	}
	var history []amp.MatchID
	for m, err := range v.History(bob.Address, "") {
		history = append(history, must(m, err).ID)
	}
	for m, err := range v.History(bob.Address, history[98]) {
		if must(m, err).ID != history[99] {
			t.Errorf("the history goes on with %s", m.ID)
		}
	}
}

func TestSubmitChecks(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{})
	v, ctx := startAll(t, f, verifier.Config{MaxActive: 1}), patient(t)
	m := must(v.Open(ctx, 0, alice.Address, bob.Address))
	if _, err := v.Open(ctx, 0, alice.Address, bob.Address); !errors.Is(err, verifier.ErrFull) {
		t.Errorf("a second match gave %v", err)
	}
	s := f.Statement(alice, m, amp.WinB)
	for want, err := range map[string]error{
		"invalid outcome value: must be 1-4, got 0":              v.Submit(ctx, alice.Address, m.ID, 0, nil, nil),
		"transcript_hash must be exactly 32 bytes, got 0":        v.Submit(ctx, alice.Address, m.ID, 1, nil, nil),
		"submitter signature must be exactly 65 bytes":           v.Submit(ctx, alice.Address, m.ID, 1, s.Transcript[:], nil),
		"submitter signature does not match participant address": v.Submit(ctx, bob.Address, m.ID, amp.WinB, s.Transcript[:], s.Signature),
		"submitter signature rejected: recovery failed":          v.Submit(ctx, bob.Address, m.ID, amp.WinB, s.Transcript[:], make([]byte, 65)),
		"is not a participant":                                   v.Submit(ctx, common.Address{}, m.ID, amp.WinB, s.Transcript[:], s.Signature),
	} {
		if !errors.Is(err, verifier.ErrRejected) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	s.Signature[64] -= 27
	_ = v.Submit(ctx, alice.Address, m.ID, amp.WinB, s.Transcript[:], s.Signature)
	wantResult(t, v, m, amp.WinB, amp.Conceded)
	if submit(ctx, f, v, m, bob, amp.WinB) != nil || !errors.Is(submit(ctx, f, v, m, alice, amp.WinA), verifier.ErrSettled) {
		t.Error("a late claim must succeed if it agrees with the result, and only then")
	}
}

func TestTimersAndDisputes(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	var skipped atomic.Int64
	v, ctx := startAll(t, f, verifier.Config{
		Sweep: 20 * time.Millisecond,
		Now:   func() time.Time { return time.Now().Add(time.Duration(skipped.Load())) },
	}), patient(t)
	quick, slow := amp.NewGame(1, false), amp.NewGame(2, false)
	quick.Window, slow.Window = 1, slow.Timeout
	must(v.PublishGame(ctx, quick))
	must(v.PublishGame(ctx, slow))
	lone, silent, ruled, stuck := f.Open(1, alice, bob), f.Open(1, alice, bob), f.Open(2, alice, bob), f.Open(2, alice, bob)

	_ = submit(ctx, f, v, lone, alice, amp.WinA)
	wantResult(t, v, lone, amp.WinA, amp.Unopposed)

	ruling := must(amp.Ruling{Match: ruled.ID, Outcome: amp.WinB}.Sign(f.Root.Key))
	if err := v.Rule(ctx, ruling); !errors.Is(err, verifier.ErrRejected) {
		t.Errorf("a ruling before any dispute gave %v", err)
	}
	for _, m := range []*amplog.Match{ruled, stuck} {
		_, _ = submit(ctx, f, v, m, alice, amp.WinA), submit(ctx, f, v, m, bob, amp.WinB)
		if _, err := v.Await(ctx, m.ID); !errors.Is(err, amp.ErrDisputed) {
			t.Errorf("conflicting claims gave %v", err)
		}
	}
	_ = v.Rule(ctx, ruling)
	wantResult(t, v, ruled, amp.WinB, amp.Ruled)

	skipped.Store(int64(2 * time.Hour))
	if wantResult(t, v, silent, amp.Cancelled, amp.Expired); len(f.Match(stuck.ID).Votes) > 0 {
		t.Error("a dispute expired early")
	}
	skipped.Store(int64(4 * time.Hour))
	wantResult(t, v, stuck, amp.Cancelled, amp.Expired)
}

func TestReplay(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, ctx := startAll(t, f, verifier.Config{}), patient(t)
	game := amp.NewGame(1, false)
	game.Referee = must(f.Writer(f.Verifiers[0]).Put(ctx, per.Program(tictactoe.Module())))
	game.Window = game.Timeout
	must(v.PublishGame(ctx, game))
	game.ID, game.Window = 2, 1
	must(v.PublishGame(ctx, game))

	for want, moves := range map[amp.Outcome][]byte{amp.WinA: {0, 3, 1, 4, 2}, amp.WinB: {0, 3, 3}, amp.Draw: {0, 1, 2, 4, 3, 5, 7, 6, 8}} {
		m := f.Open(2, alice, bob)
		_ = submit(ctx, f, v, m, alice, amp.WinA)
		_ = v.Upload(ctx, f.Play(m, alice, bob, moves...))
		wantResult(t, v, m, want, amp.Replayed)
	}

	m := f.Open(1, alice, bob)
	for _, moves := range [][]byte{{0, 3}, {0, 3, 1}, {0}, {0, 3, 1}} {
		_ = v.Upload(ctx, f.Play(m, alice, bob, moves...))
	}
	if logged := len(f.Match(m.ID).Transcripts); logged != 2 {
		t.Errorf("%d transcripts were logged, and only 2 say anything new", logged)
	}
	_ = v.Upload(ctx, f.Play(m, alice, bob, 0, 3, 2))
	wantResult(t, v, m, amp.WinB, amp.Forked)
}

func TestChallengeRefutesAFalseResultEverywhere(t *testing.T) {
	f, ctx := fedtest.New(t, 1, per.Policy{}), patient(t)
	liar, game := f.Verifiers[0], amp.NewGame(1, false)
	game.Referee = must(f.Writer(liar).Put(ctx, per.Program(tictactoe.Module())))
	f.Must(liar, amplog.ActionGame, game)
	m := f.Open(1, alice, bob)
	f.Must(liar, amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 3, 1, 4, 2)}})
	transcript, output := f.Match(m.ID).Transcripts[0].Value, []byte{byte(amp.WinB), 0}
	claimed := per.PER{Program: game.Referee, Inputs: m.RefereeInputs(transcript), Outputs: []per.ArtifactID{per.Data(output).ID()}}
	receipt := must(f.Writer(liar).Attest(ctx, per.WalletSigner(liar.Key), per.Run{Result: per.Result{Output: output}, PER: claimed}))
	vote := amplog.Vote{Match: m.ID, Outcome: amp.WinB, Basis: amp.Replayed, Transcript: transcript.Hash, Receipt: receipt.Entry}
	f.Must(liar, amplog.ActionVote, []amplog.Vote{vote})
	f.Must(liar, amplog.ActionResult, f.Result(liar, m, vote))

	peer := start(t, f, fedtest.Wallet{}, verifier.Config{})
	if _ = peer.WaitCaughtUp(ctx); peer.Rating(bob.Address).Wins != 1 {
		t.Fatal("the unchallenged result was not rated")
	}
	f.Must(liar, amplog.ActionChallenge, []amp.Challenge{{Receipt: receipt.Entry}})
	_ = peer.WaitCaughtUp(ctx)
	want := []amp.Fault{{Key: liar.Address.Hex(), Offence: amp.FalseReceipt, Receipt: receipt.Entry}}
	if _, err := peer.Await(ctx, m.ID); !errors.Is(err, verifier.ErrNotFinal) || len(peer.Leaderboard(9)) > 0 || !reflect.DeepEqual(must(peer.Faults()), want) {
		t.Errorf("%v; leaderboard %v; faults %v", err, peer.Leaderboard(9), must(peer.Faults()))
	}
}

func TestARestartedVerifierKeepsItsVoteAndItsRatings(t *testing.T) {
	f, ctx := fedtest.New(t, 3, per.Policy{}), patient(t)
	config := verifier.Config{CacheFile: filepath.Join(t.TempDir(), "cache")}
	v, rated, voted := start(t, f, f.Verifiers[0], config), f.Open(0, alice, bob), f.Open(0, alice, bob)
	f.Claim(rated, amp.WinA, bob)
	f.Vote(rated, amp.WinA, amp.Conceded, f.Verifiers[1])
	wantResult(t, v, rated, amp.WinA, amp.Conceded)
	f.Claim(voted, amp.Draw, alice, bob)
	for m, err := range v.Watch(ctx, voted.ID) {
		if len(must(m, err).Votes) > 0 {
			break
		}
	}
	_ = v.WaitCaughtUp(ctx)
	v.Close()
	stats, ratings := v.Stats(), v.Leaderboard(9)

	f.Claim(voted, amp.WinA, bob) // a verifier that had forgotten its vote would now cast another
	for _, cache := range []string{"", "not a cache"} {
		if cache != "" {
			_ = os.WriteFile(config.CacheFile, []byte(cache), 0o600)
		}
		v = start(t, f, f.Verifiers[0], config)
		if cache == "" && v.Stats() != stats {
			t.Errorf("the cache gave %+v, want %+v", v.Stats(), stats)
		}
		if _ = v.WaitCaughtUp(ctx); v.Stats() != stats || !reflect.DeepEqual(v.Leaderboard(9), ratings) {
			t.Errorf("%+v and %v after a restart", v.Stats(), v.Leaderboard(9))
		}
		v.Close()
	}
	v = start(t, f, f.Verifiers[0], config)
	f.Vote(voted, amp.Draw, amp.Agreed, f.Verifiers[1])
	if wantResult(t, v, voted, amp.Draw, amp.Agreed); len(f.Match(voted.ID).Votes) != 2 {
		t.Errorf("votes %v", f.Match(voted.ID).Votes)
	}
}

type chainFunc func() (verifier.Escrow, error)

func (f chainFunc) Escrow(context.Context, *amplog.Match) (verifier.Escrow, error) { return f() }

func TestStakedMatchWaitsForTheChain(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{Contract: common.Address{0xc}})
	hundred, reads := amp.AmountOf(big.NewInt(100)), 0
	v := startAll(t, f, verifier.Config{Chain: chainFunc(func() (verifier.Escrow, error) {
		if reads++; reads == 1 {
			return verifier.Escrow{}, errors.New("down")
		}
		stake := amp.Stake{PlayerA: bob.Address, A: hundred, B: hundred, FeeBps: 100}
		return verifier.Escrow{Ready: true, Stake: stake, Expires: time.Now().Add(time.Hour)}, nil
	})})
	m := f.Open(0, alice, bob)
	_ = submit(patient(t), f, v, m, alice, amp.WinA)
	if result := wantResult(t, v, m, amp.WinA, amp.Conceded); result.Winner != bob.Address || result.Payouts.A.String() != "198" {
		t.Errorf("result %+v", result)
	}
}

func TestMatchesInFlightSurviveAChangeOfKeys(t *testing.T) {
	f := fedtest.New(t, 2, per.Policy{})
	m, fresh := f.Open(0, alice, bob), fedtest.Named("fresh key")
	f.Claim(m, amp.Draw, alice, bob)
	start(t, f, fresh, verifier.Config{})
	v := start(t, f, f.Verifiers[1], verifier.Config{})
	f.SetVerifiers(f.Verifiers[1], f.Verifiers[1], fresh)
	wantResult(t, v, m, amp.Draw, amp.Agreed)
}
