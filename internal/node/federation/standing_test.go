package federation_test

import (
	"slices"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

func settle(f *fedtest.Federation, m *amplog.Match, outcome amp.Outcome, basis amp.Basis, voters ...fedtest.Wallet) {
	f.Vote(m, outcome, basis, voters...)
	f.Must(voters[0], amplog.ActionResult, f.Result(voters[0], m, amplog.Vote{Outcome: outcome}))
}

func wantStandings(t *testing.T, m *amplog.Match, want ...amp.Standing) {
	t.Helper()
	var got []amp.Standing
	for _, result := range m.Results {
		got = append(got, result.Value.Standing)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("standings %v, want %v", got, want)
	}
}

func TestRivalResultsAreContestedAndNameTheDoubleVoter(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, m := f.Verifiers, f.Open(0, alice, bob)
	f.Claim(m, amp.WinA, alice)
	other := f.Fork()
	settle(f, m, amp.WinA, amp.Unopposed, v[0], v[1])
	settle(other, m, amp.Cancelled, amp.Expired, v[2], v[1])
	f.Pull(other)
	m = f.Match(m.ID)
	wantStandings(t, m, amp.Contested, amp.Contested)
	if want := []amp.Fault{{Key: v[1].Address.Hex(), Offence: amp.Equivocation, Match: m.ID}}; !slices.Equal(m.Faults, want) {
		t.Errorf("faults %v", m.Faults)
	}
}

func TestWhatRemovedKeysWriteOnOldParentsIsVoid(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, early, late := f.Verifiers, f.Open(0, alice, bob), f.Open(0, alice, bob)
	f.Claim(late, amp.WinA, alice, bob)
	settle(f, early, amp.Cancelled, amp.Expired, v[1], v[2])
	old, newcomer := f.Fork(), fedtest.Named("newcomer")
	f.SetVerifiers(v[0], v[0], newcomer)
	settle(old, late, amp.Cancelled, amp.Expired, v[1], v[2])
	unseen := old.Opening(0, alice, eve)
	old.Must(v[1], amplog.ActionMatch, []amplog.Opening{unseen})
	f.Pull(old)

	wantStandings(t, f.Match(early.ID), amp.Final)
	wantStandings(t, f.Match(late.ID), amp.Void)
	if !f.Match(unseen.ID(f.Log.Topic())).Void {
		t.Error("a removed key opened a match")
	}
	settle(f, late, amp.WinA, amp.Agreed, v[0], newcomer) // the void result blocks nothing
	wantStandings(t, f.Match(late.ID), amp.Final, amp.Void)
}

func TestAnOutgrownQuorumIsVoid(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{})
	m, old := f.Open(0, alice, bob), f.Fork()
	f.SetVerifiers(f.Verifiers[0], f.Verifiers[0], fedtest.Named("second"), fedtest.Named("third"))
	settle(old, m, amp.Cancelled, amp.Expired, f.Verifiers[0])
	f.Pull(old)
	wantStandings(t, f.Match(m.ID), amp.Void)
}

func TestAnOpeningUnderReplacedTermsIsOutdated(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{})
	old := f.Fork()
	f.Must(f.Verifiers[0], amplog.ActionGame, amp.NewGame(0, false))
	crossed, stale := old.Opening(0, alice, bob), old.Opening(0, alice, bob)
	stale.Opened, stale.Deadline = stale.Opened+120_000, stale.Deadline+120_000
	old.Must(f.Verifiers[0], amplog.ActionMatch, []amplog.Opening{crossed, stale})
	f.Pull(old)
	if f.Match(crossed.ID(f.Log.Topic())).Outdated || !f.Match(stale.ID(f.Log.Topic())).Outdated {
		t.Error("only the opening made long after the new terms is outdated")
	}
}

func TestOffLogCountersignatureAccusesButChangesNothing(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, m := f.Verifiers, f.Open(0, alice, bob)
	settle(f, m, amp.Cancelled, amp.Expired, v[0], v[1])
	proof := func(w fedtest.Wallet, outcome amp.Outcome) []amp.Challenge {
		return []amp.Challenge{{Match: m.ID, Signed: []amp.Statement{f.Statement(w, m, outcome)}}}
	}
	f.Refuses("amp.challenge", v[0], amplog.ActionChallenge, proof(v[2], amp.Cancelled))
	f.Refuses("amp.challenge", v[0], amplog.ActionChallenge, proof(alice, amp.WinA))
	f.Refuses("amp.challenge", v[0], amplog.ActionChallenge, []amp.Challenge{{Match: m.ID}})
	f.Must(v[0], amplog.ActionChallenge, proof(v[2], amp.WinB))
	m = f.Match(m.ID)
	wantStandings(t, m, amp.Final)
	if want := []amp.Fault{{Key: v[2].Address.Hex(), Offence: amp.Contradiction, Match: m.ID}}; !slices.Equal(m.Faults, want) {
		t.Errorf("faults %v", m.Faults)
	}
}

func TestOnlyFalseReceiptsAllRoundRefuteAResult(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, m := f.Verifiers, f.Open(refereedGame(t, f), alice, bob)
	f.Must(v[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0)}})
	var vote amplog.Vote
	for _, voter := range v[:2] {
		vote = attest(t, f, voter, m, amp.WinB)
		f.Must(voter, amplog.ActionVote, []amplog.Vote{vote})
	}
	f.Must(v[0], amplog.ActionResult, f.Result(v[0], m, vote))
	wantStandings(t, f.Match(m.ID), amp.Final)
	f.Must(v[2], amplog.ActionChallenge, []amp.Challenge{{Receipt: vote.Receipt}})
	wantStandings(t, f.Match(m.ID), amp.Challenged)
	for outcome, want := range map[amp.Outcome]amp.Standing{amp.WinB: amp.Final, amp.WinA: amp.Refuted, 0: amp.Refuted} {
		_ = f.Log.View(func(view *gossiplog.View) error {
			rerun, _ := f.Rules.Matches().Match(view, m.ID, func(per.ArtifactID) (amp.Outcome, bool) { return outcome, true })
			wantStandings(t, rerun, want)
			return nil
		})
	}
	if _, err := f.Log.Verify(t.Context(), nil); err != nil {
		t.Error(err)
	}
}
