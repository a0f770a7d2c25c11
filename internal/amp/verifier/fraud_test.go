package verifier_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

func countReceipts(log *gossiplog.Log) (count int) {
	for record, err := range perlog.Receipts(log, gossiplog.ID{}) {
		must(record, err)
		count++
	}
	return count
}

func TestCopiesThatComeTogetherAreWrittenOnce(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	addRefereed(t, f, 60_000)
	v, m := start(t, f, f.Verifiers[0], verifier.Config{}), f.Open(1, alice, bob)
	transcript := f.Play(m, alice, bob, 0, 1)
	var uploads sync.WaitGroup
	for range 16 {
		uploads.Go(func() { must(0, v.Upload(t.Context(), transcript)) })
	}
	if uploads.Wait(); len(f.Match(m.ID).Transcripts) != 1 {
		t.Errorf("%d copies are on the log", len(f.Match(m.ID).Transcripts))
	}
}

func TestOnlyTheArbiterIsToldThatARulingStands(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	m := f.Open(0, alice, bob)
	f.Claim(m, amp.WinA, alice)
	f.Claim(m, amp.WinB, bob)
	v, ruling := start(t, f, f.Verifiers[0], verifier.Config{}), amp.Ruling{Match: m.ID, Outcome: amp.WinA}
	must(0, v.Rule(t.Context(), must(ruling.Sign(f.Root.Key))))
	if err := v.Rule(t.Context(), must(ruling.Sign(alice.Key))); !errors.Is(err, verifier.ErrRejected) {
		t.Errorf("a player's ruling gave %v", err)
	}
}

func TestMovesAfterTheEndOpenNoNewWindow(t *testing.T) {
	const window = 10 * time.Minute
	f, ctx := fedtest.New(t, 1, per.Policy{}), patient(t)
	addRefereed(t, f, amp.MillisOf(window))
	var ahead, readings atomic.Int64
	now := func() time.Time {
		readings.Add(1)
		return time.Now().Add(time.Duration(ahead.Load()))
	}
	v, m := start(t, f, f.Verifiers[0], verifier.Config{Now: now}), f.Open(1, alice, bob)
	must(0, v.Upload(ctx, f.Play(m, alice, bob, 0, 3, 1, 4, 2)))
	for delivery, err := range f.Log.Subscribe(ctx, 0) {
		if must(delivery, err); countReceipts(f.Log) > 0 {
			break
		}
	}
	// Each claim has the voter look at the match again, and so weigh that run.
	for began := readings.Load(); readings.Load() < began+20; {
		f.Claim(m, amp.WinA, alice)
	}
	f.Must(f.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 3, 1, 4, 2, 5)}})
	ahead.Store(int64(window))
	f.Must(f.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 3, 1, 4, 2, 5, 6)}})
	wantResult(t, v, m, amp.WinA, amp.Replayed)
}

// slow is a runner whose every run takes too long.
type slow struct{}

func (slow) Run(context.Context, []byte, [][]byte) (per.Result, error) {
	return per.Result{}, wasm.ErrTimeout
}

func TestARunThatTimesOutIsNoVerdict(t *testing.T) {
	f, ctx := fedtest.New(t, 1, per.Policy{}), patient(t)
	addRefereed(t, f, 1)
	w, judged := f.Verifiers[0], f.Open(1, alice, bob)
	quick := start(t, f, w, verifier.Config{})
	must(0, quick.Upload(ctx, f.Play(judged, alice, bob, 0, 3, 1, 4, 2)))
	wantResult(t, quick, judged, amp.WinA, amp.Replayed)
	must(0, quick.Challenge(ctx, amp.Challenge{Receipt: f.Match(judged.ID).Votes[0].Value.Receipt}))
	quick.Close()

	unjudged := f.Open(1, alice, bob)
	f.Must(w, amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(unjudged, alice, bob, 0, 3, 1, 4, 2)}})
	v := must(verifier.Start(verifier.Config{
		Rules: f.Rules.Matches(), Log: f.Log, Runner: slow{}, Key: w.Key, Writer: f.Writer(w),
		Sweep: 10 * time.Millisecond, Now: func() time.Time { return time.Now().Add(2 * time.Hour) },
	}))
	defer v.Close()
	wantResult(t, v, unjudged, amp.Cancelled, amp.Expired)
	must(0, v.WaitCaughtUp(ctx))
	result, _ := must(v.Match(judged.ID)).Result()
	if faults := must(v.Faults()); result.Value.Standing != amp.Challenged || len(faults) > 0 || countReceipts(f.Log) != 1 {
		t.Errorf("the challenged result is %s, with the faults %v", result.Value.Standing, faults)
	}
}

func TestAChallengeThatLosesItsStandingAccusesNobody(t *testing.T) {
	f, ctx := fedtest.New(t, 3, per.Policy{}), patient(t)
	addRefereed(t, f, 1)
	liar, input := f.Verifiers[0], must(f.Writer(f.Verifiers[0]).Put(ctx, per.Data(nil)))
	claimed := per.PER{Program: f.Open(1, alice, bob).Game.Referee, Inputs: []per.ArtifactID{input}, Status: per.StatusRuntimeFailed}
	receipt := must(f.Writer(liar).Attest(ctx, per.WalletSigner(liar.Key), per.Run{Result: per.Result{Status: claimed.Status}, PER: claimed}))
	old := f.Fork()
	f.SetVerifiers(liar, f.Verifiers[:2]...)
	old.Must(f.Verifiers[2], amplog.ActionChallenge, []amp.Challenge{{Receipt: receipt.Entry}})
	v := start(t, old, fedtest.Wallet{}, verifier.Config{})
	if before := conclude(t, v, nil); len(before.Faults) != 1 || before.Faults[0].Receipt == (gossiplog.ID{}) {
		t.Fatalf("faults %v", before.Faults)
	}
	if old.Pull(f); len(conclude(t, v, nil).Faults) > 0 {
		t.Error("this node accuses a key that a node with the other order of arrival does not")
	}
}
