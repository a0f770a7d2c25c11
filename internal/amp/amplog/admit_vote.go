package amplog

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

// A vote needs its basis to be among its ancestors, and is not refused for what else is there: a dishonest voter
// chooses its parents, so that would catch only an honest one whose vote crossed with a claim.
func checkVote(v Vote) (admit, error) {
	if err := checkAmounts(v.Stake); err != nil {
		return nil, gossiplog.Refuse(ruleStake, "%w", err)
	}
	if (v.Basis == amp.Replayed) != (v.Receipt != gossiplog.ID{}) {
		return nil, gossiplog.Refuse(ruleBasis, "a vote cites a receipt if, and only if, its basis is %s", amp.Replayed)
	}
	return func(a *admission) error {
		m, err := a.terms(v.Match)
		if err != nil {
			return err
		}
		if err := checkStake(m, v); err != nil {
			return gossiplog.Refuse(ruleStake, "%w", err)
		}
		cast := CastVote{Vote: v}
		if cast.Run, err = a.checkBasis(m, v); err != nil {
			return gossiplog.Refuse(ruleBasis, "the vote %q for match %s is not %.32s: %w", v.Outcome, m.ID, v.Basis, err)
		}
		if v.Basis == amp.Replayed {
			a.Mark(usesKey(cast.Run), []byte(m.ID))
		}
		return mark(a, votePrefix+string(m.ID), cast)
	}, checkOutcome(v.Outcome)
}

func checkStake(m *Match, v Vote) error {
	switch none := v.Stake == (amp.Stake{}); {
	case !m.Game.Staked && !none:
		return fmt.Errorf("match %s is not staked", m.ID)
	case m.Game.Staked && none && v.Basis != amp.Expired:
		return fmt.Errorf("match %s is staked, so a vote must say what the chain shows", m.ID)
	case !none && !m.Opening.Value.HasPlayer(v.Stake.PlayerA):
		return fmt.Errorf("%s does not play in match %s", v.Stake.PlayerA, m.ID)
	}
	return nil
}

// checkBasis returns the PER that the vote rests on, if any.
func (a *admission) checkBasis(m *Match, v Vote) (run per.ArtifactID, err error) {
	if v.Basis == amp.Expired {
		return run, unless(v.Outcome == amp.Cancelled, "an expired match is cancelled")
	}
	if v.Basis == amp.Paid {
		return run, unless(m.Game.Staked && m.Game.Mode == amp.RealTimeHashAgree, "only a staked "+string(amp.RealTimeHashAgree)+" match is decided on chain")
	}
	a.addClaims(m)
	if v.Basis != amp.Replayed && v.Basis != amp.Forked {
		return run, a.checkClaimed(m, v)
	}
	if !m.Game.ReplayOnly() && !m.claimsDiffer() {
		return run, errors.New("the game replays only disputes, and no claims conflict")
	}
	a.addTranscripts(m)
	if v.Basis == amp.Forked {
		_, ok := a.fork(m, v.Stake, func(f Fork) bool { return f == Fork{Outcome: v.Outcome, Transcript: v.Transcript} })
		return run, unless(ok, "no two transcripts part ways with that outcome")
	}
	return a.checkReplay(m, v)
}

func unless(ok bool, problem string) error {
	if ok {
		return nil
	}
	return errors.New(problem)
}

func (a *admission) checkClaimed(m *Match, v Vote) error {
	if m.Game.ReplayOnly() {
		return errors.New("only the game's referee decides it")
	}
	claimed := func(player common.Address) bool {
		return m.HasClaim(Said{Signer: player, Outcome: v.Outcome, Transcript: v.Transcript})
	}
	switch playerA, playerB := m.Opening.Value.Players(v.Stake); v.Basis {
	case amp.Agreed:
		return unless(claimed(playerA) && claimed(playerB), "both players must have signed the outcome and transcript hash")
	case amp.Conceded:
		return unless(v.Outcome == amp.WinA && claimed(playerB) || v.Outcome == amp.WinB && claimed(playerA), "the loser has not signed it")
	case amp.Unopposed:
		return unless(claimed(playerA) || claimed(playerB), "neither player has signed it")
	case amp.Ruled:
		a.addRulings(m)
		ruled := slices.ContainsFunc(m.Rulings, func(r Logged[amp.Outcome]) bool { return r.Value == v.Outcome })
		return unless(ruled && m.claimsDiffer(), "claims must conflict, and the arbiter must have signed the outcome")
	}
	return errors.New("there is no such basis")
}

// checkReplay runs nothing. It checks that the voter has signed for a run of the game's referee on the players'
// transcript, with this outcome; a challenge can show that signature to be false.
func (a *admission) checkReplay(m *Match, v Vote) (run per.ArtifactID, err error) {
	transcripts := m.TranscriptsFor(v.Stake)
	i := slices.IndexFunc(transcripts, func(t Logged[TranscriptSummary]) bool { return t.Value.Hash == v.Transcript })
	if i < 0 {
		return run, errors.New("no ancestor carries its transcript")
	}
	receipt, ok := perlog.FindReceipt(a.View, v.Receipt)
	if !ok {
		return run, fmt.Errorf("no ancestor %s is a receipt", v.Receipt)
	}
	signer, _ := receipt.Signer.Address()
	switch {
	case !receipt.Verdict.Authoritative():
		return run, fmt.Errorf("its receipt is %v", receipt.Verdict)
	case signer != a.author:
		return run, errors.New("its receipt is not the voter's own")
	case receipt.PER.Program != m.Game.Referee || !slices.Equal(receipt.PER.Inputs, m.RefereeInputs(transcripts[i].Value)):
		return run, errors.New("its receipt is for another program or other inputs")
	case len(receipt.PER.Outputs) != 1:
		return run, fmt.Errorf("the referee's run ended with %v and no judgement", receipt.PER.Status)
	}
	output, err := perlog.Load(a.View, receipt.PER.Outputs[0])
	if err != nil {
		return run, fmt.Errorf("the referee's output: %w", err)
	}
	judgement, err := amp.ParseJudgement(output.Bytes)
	if err == nil && judgement.Outcome != v.Outcome {
		err = fmt.Errorf("its receipt gives %q", judgement.Outcome)
	}
	return receipt.ID, err
}

func (r *Rules) checkResults(author common.Address, action *session.Action) ([]admit, error) {
	seen := make(map[amp.MatchID]bool)
	return checkEach(action, func(result Result) (admit, error) {
		if seen[result.Match] {
			return nil, gossiplog.Refuse(ruleRival, "the entry has two results for match %.128q", result.Match)
		}
		seen[result.Match] = true
		signer, err := r.signerOf(result.Statement, ruleCountersignature)
		if err == nil && signer != author {
			err = gossiplog.Refuse(ruleCountersignature, "the countersignature is not by the entry's author, %s", author)
		}
		return func(a *admission) error { return a.admitResult(result) }, err
	})
}

func (a *admission) admitResult(r Result) error {
	m, err := a.terms(r.Match)
	if err != nil {
		return err
	}
	if r.Domain != m.Opening.Value.Domain {
		return gossiplog.Refuse(ruleCountersignature, "it is signed for another chain or contract than match %s", m.ID)
	}
	a.addVotes(m)
	votes := Supporting(m.Votes, r.Outcome, r.Stake)
	if count := CountVerifiers(votes, a.roster); count < a.roster.Quorum() {
		return gossiplog.Refuse(ruleQuorum, "%d of the %d votes needed are for %q in match %s", count, a.roster.Quorum(), r.Outcome, m.ID)
	}
	votes = byVerifiers(votes, a.roster)
	if !slices.ContainsFunc(votes, func(v Logged[CastVote]) bool { return v.Value.Transcript == r.Transcript && v.Value.Stake == r.Stake }) {
		return gossiplog.Refuse(ruleAttestation, "no vote has its transcript hash and stake")
	}
	if r.Winner != m.Opening.Value.Winner(r.Outcome, r.Stake) || r.Payouts != r.Stake.Payouts(r.Outcome) {
		return gossiplog.Refuse(ruleAttestation, "its winner or payouts do not follow from its outcome and stake")
	}
	// A void rival does not count, or a removed key could block any match by writing on old parents.
	a.addResults(m, nil)
	for _, other := range m.Results {
		if other.Value.Outcome != r.Outcome && other.Value.Standing != amp.Void && !a.rules.isExcerpt() {
			return gossiplog.Refuse(ruleRival, "its ancestor %s gives match %s the outcome %q", other.Entry, m.ID, other.Value.Outcome)
		}
	}
	a.Mark(orderPrefix+string(a.entry[:])+string(m.ID), nil)
	return mark(a, resultPrefix+string(m.ID), amp.Attestation{
		Statement: r.Statement, Winner: r.Winner, Stake: r.Stake, Payouts: r.Payouts, Basis: firmestBasis(votes),
	})
}

// firmestBasis prefers any basis that both players had a part in.
func firmestBasis(votes []Logged[CastVote]) amp.Basis {
	for _, v := range votes {
		if v.Value.Basis != amp.Unopposed {
			return v.Value.Basis
		}
	}
	return amp.Unopposed
}

// maxFeeBps is the highest fee that AMP's contract can be set to.
const maxFeeBps = 500

func checkAmounts(s amp.Stake) error {
	if s.FeeBps > maxFeeBps {
		return fmt.Errorf("a fee of %d basis points is over the contract's limit of %d", s.FeeBps, maxFeeBps)
	}
	if new(big.Int).Add(s.A.Int(), s.B.Int()).BitLen() > 256 {
		return errors.New("the stakes together pass 256 bits")
	}
	return nil
}
