package verifier_test

import (
	"errors"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/verifier"
	"github.com/canvasd/canvasd/internal/fedtest"
	"github.com/canvasd/canvasd/per"
)

func TestClaimsThatComeTogetherKeepToTheLimit(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{}) // one of three cannot settle
	v, ctx := start(t, f, f.Verifiers[0], verifier.Config{}), patient(t)
	for different, want := range map[int]int{1: 1, 64: 8} {
		m := must(v.Open(ctx, 0, alice.Address, bob.Address))
		var callers sync.WaitGroup
		for i := range 64 {
			claim := amp.Statement{Match: m.ID, Outcome: amp.WinA, Transcript: common.Hash{byte(i % different)}, Domain: m.Opening.Value.Domain}
			claim = must(claim.Sign(alice.Key))
			callers.Go(func() {
				err := v.Submit(ctx, alice.Address, m.ID, claim.Outcome, claim.Transcript[:], claim.Signature)
				if err != nil && !errors.Is(err, verifier.ErrRejected) {
					t.Error(err)
				}
			})
		}
		callers.Wait()
		if got := len(must(v.Match(m.ID)).Claims); got != want {
			t.Errorf("64 calls with %d different claims logged %d, want %d", different, got, want)
		}
	}
}
