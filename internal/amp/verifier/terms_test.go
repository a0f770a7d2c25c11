package verifier_test

import (
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

func TestBackdatedTermsCannotCancelAnOpenMatch(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	start(t, f, f.Verifiers[1], verifier.Config{})
	v, ctx, old := start(t, f, f.Verifiers[0], verifier.Config{}), patient(t), f.Fork()
	finish := func(m *amplog.Match) {
		t.Helper()
		if err := submit(ctx, f, v, m, bob, amp.WinA); err != nil {
			t.Fatal(err)
		}
		wantResult(t, v, m, amp.WinA, amp.Conceded)
	}
	m := must(v.Open(ctx, 0, alice.Address, bob.Address))
	finish(must(v.Open(ctx, 0, alice.Address, bob.Address))) // by then both voters have seen the earlier opening

	anHourAgo := session.SignerConfig{Now: func() time.Time { return time.Now().Add(-time.Hour) }}
	must(federation.NewWriter(old.Rules, old.Log, f.Verifiers[2].Key, anHourAgo).Act(ctx, amplog.ActionGame, amp.NewGame(0, false)))
	f.Pull(old)
	if !f.Match(m.ID).Outdated {
		t.Fatal("the terms do not seem to come before the opening")
	}
	finish(m)
}
