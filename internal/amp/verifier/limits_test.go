package verifier_test

import (
	"errors"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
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

func TestOpeningsThatCannotBePlayedTakeNoRoom(t *testing.T) {
	for name, write := range map[string]func(*fedtest.Federation, func()){
		"by a removed verifier, on old parents": func(f *fedtest.Federation, catchUp func()) {
			old := f.Fork()
			old.Must(f.Verifiers[2], amplog.ActionMatch, []amplog.Opening{old.Opening(0, alice, bob)})
			f.SetVerifiers(f.Verifiers[0], f.Verifiers[:2]...)
			catchUp()
			f.Pull(old)
		},
		"of a settled match, once more": func(f *fedtest.Federation, catchUp func()) {
			m := f.Open(0, alice, bob)
			f.Claim(m, amp.Draw, alice, bob)
			f.Vote(m, amp.Draw, amp.Agreed, f.Verifiers...)
			f.Must(f.Verifiers[0], amplog.ActionResult, f.Result(f.Verifiers[0], m, amplog.Vote{Outcome: amp.Draw}))
			catchUp()
			f.Must(f.Verifiers[2], amplog.ActionMatch, []amplog.Opening{m.Opening.Value})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := fedtest.New(t, 3, per.Policy{})
			v := start(t, f, fedtest.Wallet{}, verifier.Config{MaxActive: 1})
			catchUp := func() {
				if err := v.WaitCaughtUp(patient(t)); err != nil {
					t.Fatal(err)
				}
			}
			write(f, catchUp)
			if catchUp(); v.Room() != 1 {
				t.Errorf("no room for a match: %+v", v.Stats())
			}
		})
	}
}
