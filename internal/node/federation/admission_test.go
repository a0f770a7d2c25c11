package federation_test

import (
	"math/big"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

func TestOpeningRules(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	other := f.Must(f.Verifiers[0], amplog.ActionGame, amp.NewGame(1<<63, false))
	for _, change := range []func(*amplog.Opening){
		func(o *amplog.Opening) { o.B = o.A },
		func(o *amplog.Opening) { o.B = f.Verifiers[1].Address },
		func(o *amplog.Opening) { o.Deadline++ },
		func(o *amplog.Opening) { o.UUID = true },
		func(o *amplog.Opening) { o.Game = other },
		func(o *amplog.Opening) { o.Domain.Contract = common.Address{1} },
	} {
		opening := f.Opening(0, alice, bob)
		change(&opening)
		f.Refuses("amp.match", f.Verifiers[0], amplog.ActionMatch, []amplog.Opening{opening})
	}
	f.Refuses("amp.args", f.Verifiers[0], amplog.ActionMatch, []amplog.Opening{})
	f.Refuses("amp.game", f.Verifiers[0], amplog.ActionGame, amp.NewGame(2, true))
	if m := f.Open(1<<63, alice, bob); m.Opening.Value.Game != other || m.Arbiter != f.Root.Address {
		t.Errorf("opened %+v", m)
	}
}

func TestClaimRules(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	before := f.Fork()
	m := f.Open(0, alice, bob)
	carry := func(s amp.Statement) []amplog.Claim { return []amplog.Claim{{Statement: &s}} }
	f.Refuses("amp.claim", f.Verifiers[0], amplog.ActionClaim, carry(f.Statement(eve, m, amp.WinA)))
	f.Refuses("amp.args", f.Verifiers[0], amplog.ActionClaim, carry(f.Statement(alice, m, 5)))
	elsewhere, _ := amp.Statement{Match: m.ID, Outcome: amp.WinA, Domain: amp.SigningDomain{ChainID: 1}}.Sign(alice.Key)
	f.Refuses("amp.claim", f.Verifiers[0], amplog.ActionClaim, carry(elsewhere))
	f.Refuses("amp.transcript", f.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0)}})
	before.Refuses("amp.match.missing", f.Verifiers[0], amplog.ActionClaim, carry(f.Statement(alice, m, amp.WinA)))
}

func TestVotesNeedTheirBasis(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	m := f.Open(0, alice, bob)
	refuse := func(outcome amp.Outcome, bases ...amp.Basis) {
		t.Helper()
		for _, basis := range bases {
			f.Refuses("amp.vote.basis", f.Verifiers[0], amplog.ActionVote, []amplog.Vote{{Match: m.ID, Outcome: outcome, Basis: basis}})
		}
	}
	refuse(amp.WinA, amp.Agreed, amp.Conceded, amp.Unopposed, amp.Replayed, amp.Forked, amp.Ruled, amp.Expired, "whim")
	f.Claim(m, amp.WinA, alice)
	refuse(amp.WinA, amp.Agreed, amp.Conceded)
	refuse(amp.WinB, amp.Unopposed)
	f.Vote(m, amp.WinA, amp.Unopposed, f.Verifiers[0])

	forged, _ := amp.Ruling{Match: m.ID, Outcome: amp.Draw}.Sign(alice.Key)
	f.Refuses("amp.ruling", f.Verifiers[0], amplog.ActionRuling, []amp.Ruling{forged})
	ruling, _ := forged.Sign(f.Root.Key)
	f.Must(f.Verifiers[0], amplog.ActionRuling, []amp.Ruling{ruling})
	refuse(amp.Draw, amp.Ruled) // nothing is disputed yet
	f.Claim(m, amp.WinB, bob)
	refuse(amp.WinB, amp.Ruled)
	f.Vote(m, amp.Draw, amp.Ruled, f.Verifiers[1])
}

func TestResultRules(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, m, vote := f.Verifiers, f.Open(0, alice, bob), amplog.Vote{Outcome: amp.WinA}
	f.Claim(m, amp.WinA, alice, bob)
	f.Vote(m, amp.WinA, amp.Agreed, v[0], v[0]) // one verifier is one vote
	f.Vote(m, amp.Cancelled, amp.Expired, v[2])
	f.Refuses("amp.result.quorum", v[0], amplog.ActionResult, f.Result(v[0], m, vote))
	f.Vote(m, amp.WinA, amp.Agreed, v[1])
	f.Refuses("amp.result.signature", v[0], amplog.ActionResult, f.Result(v[1], m, vote))
	f.Refuses("amp.result.attestation", v[0], amplog.ActionResult, f.Result(v[0], m, amplog.Vote{Outcome: amp.WinA, Transcript: common.Hash{1}}))
	wrongWinner := f.Result(v[0], m, vote)
	wrongWinner[0].Winner = bob.Address
	f.Refuses("amp.result.attestation", v[0], amplog.ActionResult, wrongWinner)
	f.Must(v[0], amplog.ActionResult, f.Result(v[0], m, vote))
	if result, _ := f.Match(m.ID).Result(); result.Value.Standing != amp.Final || result.Value.Winner != alice.Address || result.Value.Basis != amp.Agreed {
		t.Errorf("result %+v", result)
	}
	f.Vote(m, amp.Cancelled, amp.Expired, v[1])
	f.Refuses("amp.result.rival", v[2], amplog.ActionResult, f.Result(v[2], m, amplog.Vote{Outcome: amp.Cancelled}))
}

func TestStakedVotesMustAgreeOnTheChain(t *testing.T) {
	contract := common.Address{0xc}
	f := fedtest.New(t, 3, per.Policy{Contract: contract})
	v, m := f.Verifiers, f.Open(0, alice, bob)
	f.Claim(m, amp.WinA, alice, bob)
	hundred := amp.AmountOf(big.NewInt(100))
	vote := amplog.Vote{Match: m.ID, Outcome: amp.WinA, Basis: amp.Agreed}
	f.Refuses("amp.stake", v[0], amplog.ActionVote, []amplog.Vote{vote})
	lie := vote
	vote.Stake, lie.Stake = amp.Stake{PlayerA: bob.Address, A: hundred, B: hundred, FeeBps: 100}, amp.Stake{PlayerA: alice.Address}
	f.Must(v[0], amplog.ActionVote, []amplog.Vote{vote})
	f.Must(v[1], amplog.ActionVote, []amplog.Vote{lie})
	f.Refuses("amp.result.quorum", v[1], amplog.ActionResult, f.Result(v[1], m, lie))
	f.Must(v[2], amplog.ActionVote, []amplog.Vote{vote})
	f.Must(v[2], amplog.ActionResult, f.Result(v[2], m, vote))
	if r, _ := f.Match(m.ID).Result(); r.Value.Winner != bob.Address || r.Value.Payouts.A.String() != "198" || r.Value.Domain.Contract != contract {
		t.Errorf("result %+v", r)
	}
	f.Must(v[0], amplog.ActionGame, amp.NewGame(9, false))
	if domain := f.Open(9, alice, bob).Opening.Value.Domain; domain.Contract != (common.Address{}) {
		t.Errorf("an unstaked match could move money: %v", domain)
	}
}

func refereedGame(t testing.TB, f *fedtest.Federation) amp.GameID {
	t.Helper()
	game := amp.NewGame(3, false)
	var err error
	if game.Referee, err = f.Writer(f.Verifiers[0]).Put(t.Context(), per.Program(tictactoe.Module())); err != nil {
		t.Fatal(err)
	}
	f.Must(f.Verifiers[0], amplog.ActionGame, game)
	return game.ID
}

// attest logs a receipt for a run that never took place, and returns the vote that cites it.
func attest(t testing.TB, f *fedtest.Federation, w fedtest.Wallet, m *amplog.Match, outcome amp.Outcome) amplog.Vote {
	t.Helper()
	transcript, output := f.Match(m.ID).Transcripts[0].Value, []byte{byte(outcome), 0}
	run := per.Run{Result: per.Result{Output: output}}
	run.PER = per.PER{Program: m.Game.Referee, Inputs: m.RefereeInputs(transcript), Outputs: []per.ArtifactID{per.Data(output).ID()}}
	receipt, err := f.Writer(w).Attest(t.Context(), per.WalletSigner(w.Key), run)
	if err != nil {
		t.Fatal(err)
	}
	return amplog.Vote{Match: m.ID, Outcome: outcome, Basis: amp.Replayed, Transcript: transcript.Hash, Receipt: receipt.Entry}
}

func TestReplayedVotesNeedTheVotersOwnReceipt(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	game := refereedGame(t, f)
	v, m, other := f.Verifiers, f.Open(game, alice, bob), f.Open(game, alice, bob)
	f.Refuses("amp.transcript", v[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, eve, 0, 1)}})
	f.Refuses("amp.transcript", v[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, bob, alice, 0, 1)}})
	f.Must(v[0], amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 1)}, {Transcript: f.Play(other, alice, bob, 5)}})
	f.Claim(m, amp.WinA, alice, bob)
	f.Refuses("amp.vote.basis", v[0], amplog.ActionVote, []amplog.Vote{{Match: m.ID, Outcome: amp.WinA, Basis: amp.Agreed}})

	vote := attest(t, f, v[0], m, amp.WinA)
	f.Refuses("amp.vote.basis", v[1], amplog.ActionVote, []amplog.Vote{vote})
	for _, change := range []func(*amplog.Vote){
		func(v *amplog.Vote) { v.Outcome = amp.WinB },
		func(v *amplog.Vote) { v.Transcript[0]++ },
		func(v *amplog.Vote) { v.Receipt = gossiplog.ID{1} },
		func(changed *amplog.Vote) { changed.Receipt = attest(t, f, v[0], other, amp.WinA).Receipt },
	} {
		changed := vote
		change(&changed)
		f.Refuses("amp.vote.basis", v[0], amplog.ActionVote, []amplog.Vote{changed})
	}
	f.Must(v[0], amplog.ActionVote, []amplog.Vote{vote})
}

func TestARememberedSignatureCoversOnlyWhatWasSigned(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{})
	m := f.Open(0, alice, bob)
	claim, err := amp.Statement{Match: m.ID, Outcome: amp.WinA, Domain: m.Opening.Value.Domain}.Sign(alice.Key)
	if err != nil {
		t.Fatal(err)
	}
	f.Must(f.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Statement: &claim}})
	otherOutcome, otherSignature := claim, claim
	otherOutcome.Outcome = amp.WinB
	otherSignature.Signature = slices.Concat(claim.Signature[:64], []byte{27 + 28 - claim.Signature[64]})
	for _, forged := range []amp.Statement{otherOutcome, otherSignature} {
		_, err := f.Writer(f.Verifiers[0]).Act(t.Context(), amplog.ActionClaim, []amplog.Claim{{Statement: &forged}})
		wantRule(t, err, "amp.claim")
	}
}
