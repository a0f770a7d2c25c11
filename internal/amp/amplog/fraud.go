package amplog

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// faults finds the equivocations and contradictions in everything that verifiers have signed about a match. What
// has lost its standing is still their word.
func (m *Match) faults(votes []Logged[CastVote], offLog []Said) (faults []amp.Fault) {
	said := append(make([]Said, 0, len(offLog)+len(votes)+len(m.Results)), offLog...)
	for _, v := range votes {
		said = append(said, Said{Signer: v.Author, Outcome: v.Value.Outcome})
	}
	for _, r := range m.Results {
		said = append(said, Said{Signer: r.Author, Outcome: r.Value.Outcome})
	}
	slices.SortFunc(said, func(a, b Said) int { return bytes.Compare(a.Signer[:], b.Signer[:]) })
	for i := 1; i < len(said); i++ {
		if said[i].Signer == said[i-1].Signer && said[i].Outcome != said[i-1].Outcome {
			faults = append(faults, amp.Fault{Key: said[i].Signer.Hex(), Offence: amp.Equivocation, Match: m.ID})
		}
	}
	if result, ok := m.Result(); ok {
		for _, s := range offLog {
			logged := func(r Logged[amp.Attestation]) bool { return r.Author == s.Signer && r.Value.Outcome == s.Outcome }
			if s.Outcome != result.Value.Outcome && !slices.ContainsFunc(m.Results, logged) {
				faults = append(faults, amp.Fault{Key: s.Signer.Hex(), Offence: amp.Contradiction, Match: m.ID})
			}
		}
	}
	slices.SortFunc(faults, func(a, b amp.Fault) int { return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Offence, b.Offence)) })
	return slices.Compact(faults)
}

func (r *Rules) checkChallenge(c amp.Challenge) (admit, error) {
	const maxSigned = 2
	if c.Receipt != (gossiplog.ID{}) {
		if c.Match != "" || len(c.Signed) > 0 {
			return nil, gossiplog.Refuse(ruleArgs, "a challenge has a receipt or a match, not both")
		}
		return func(a *admission) error { return a.admitRerun(c.Receipt) }, nil
	}
	if len(c.Signed) > maxSigned {
		return nil, gossiplog.Refuse(ruleArgs, "a challenge carries at most %d countersignatures", maxSigned)
	}
	said := make([]Said, len(c.Signed))
	for i, s := range c.Signed {
		signer, err := r.signerOf(s, ruleChallenge)
		if err != nil {
			return nil, err
		}
		said[i] = Said{Signer: signer, Outcome: s.Outcome, Transcript: s.Transcript}
	}
	return func(a *admission) error { return a.admitProof(c, said) }, nil
}

// admitRerun cannot know whether the challenge is true, as admission runs nothing. Each node finds out for itself.
func (a *admission) admitRerun(entry gossiplog.ID) error {
	receipt, ok := perlog.FindReceipt(a.View, entry)
	if !ok || !receipt.Verdict.Authoritative() {
		return gossiplog.Refuse(ruleChallenge, "no ancestor %s is an authoritative receipt", entry)
	}
	return mark(a, rerunKey(receipt.ID), entry)
}

func (a *admission) admitProof(c amp.Challenge, said []Said) error {
	m, err := a.terms(c.Match)
	if err != nil {
		return err
	}
	atOpening, _ := a.rules.domain.Roster(a.Before(m.Opening.Entry))
	for i, s := range c.Signed {
		if s.Match != m.ID || !slices.Contains(a.claimDomains(m), s.Domain) {
			return gossiplog.Refuse(ruleChallenge, "a countersignature is for another match, chain or contract")
		}
		if signer := said[i].Signer; m.Opening.Value.HasPlayer(signer) || !a.roster.IsVerifier(signer) && !atOpening.IsVerifier(signer) {
			return gossiplog.Refuse(ruleChallenge, "the signer, %s, is no verifier of match %s", signer, m.ID)
		}
	}
	a.addVotes(m)
	a.addResults(m, nil)
	faults := m.faults(m.allVotes, append(a.offLog(m.ID), said...))
	accused := func(key common.Address) bool {
		return slices.ContainsFunc(faults, func(f amp.Fault) bool { return f.Key == key.Hex() })
	}
	if len(faults) == 0 || slices.ContainsFunc(said, func(s Said) bool { return !accused(s.Signer) }) {
		return gossiplog.Refuse(ruleChallenge, "it proves no fault in match %s", m.ID)
	}
	for _, s := range said {
		if err := mark(a, signedPrefix+string(m.ID), s); err != nil {
			return err
		}
	}
	return nil
}

func (r reading) offLog(id amp.MatchID) (said []Said) {
	for _, s := range standing[Said](r, signedPrefix+string(id), per.Produce) {
		said = append(said, s.Value)
	}
	return said
}

// IsChallenged reports whether a challenge that stands asks for a PER to be run again.
func (r *Rules) IsChallenged(view *gossiplog.View, run per.ArtifactID) bool {
	return r.read(view).isChallenged(run)
}

func (r reading) isChallenged(run per.ArtifactID) bool {
	return r.rules.isExcerpt() || len(standing[gossiplog.ID](r, rerunKey(run), per.Produce)) > 0
}

// MatchesUsing returns the matches with a vote that rests on a PER.
func (r *Rules) MatchesUsing(view *gossiplog.View, run per.ArtifactID) (ids []amp.MatchID) {
	for _, m := range view.Marks(usesKey(run)) {
		ids = append(ids, amp.MatchID(m.Value))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
