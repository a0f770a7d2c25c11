package amp

import (
	"slices"

	"github.com/canvasd/canvasd/per"
)

// Reruns tells what this node got by running a challenged PER's program again: the outcome, which is 0 if the
// referee gave none. Until the run has completed, done is false.
type Reruns func(claimed per.ArtifactID) (outcome Outcome, done bool)

// addResults gives each result its standing. The match must have its votes.
func (r reading) addResults(m *Match, reruns Reruns) {
	m.Results = marked[Attestation](r.view, resultPrefix+string(m.ID))
	for i := range m.Results {
		m.Results[i].Value.Standing = r.standingAlone(m, m.Results[i], reruns)
	}
	for i, result := range m.Results {
		rival := func(other Logged[Attestation]) bool {
			return other.Value.Outcome != result.Value.Outcome && other.Value.Standing != Void
		}
		if standing := result.Value.Standing; standing != Void && standing != Refuted && slices.ContainsFunc(m.Results, rival) {
			m.Results[i].Value.Standing = Contested
		}
	}
}

// standingAlone is a result's standing if it has no rival.
func (r reading) standingAlone(m *Match, result Logged[Attestation], reruns Reruns) Standing {
	if m.Void {
		return Void
	}
	votes := Supporting(m.Votes, result.Value.Outcome, result.Value.Stake)
	current := r.roster != nil && result.roster == r.roster.Version && len(m.Votes) == len(m.allVotes)
	if current && !slices.ContainsFunc(votes, func(v Logged[CastVote]) bool { return v.Value.Basis == Replayed }) {
		return Final
	}
	past := r.view.Before(result.Entry)
	own, ok := r.rules.domain.Roster(past)
	if !ok {
		return Void
	}
	votes = keep(votes, func(v *Logged[CastVote]) bool { return past.Contains(v.Entry) })
	allows := func(roster *per.Roster) bool {
		return roster.Has(result.Author, per.Execute) && CountVerifiers(votes, roster) >= roster.Quorum()
	}
	if !allows(own) || !stands(r, result, allows) {
		return Void
	}
	return r.afterChallenges(byVerifiers(votes, own), reruns)
}

// afterChallenges lets one true vote uphold a result. Otherwise a verifier could undo an honest result by joining
// its quorum with a false receipt, and then exposing itself.
func (r reading) afterChallenges(votes []Logged[CastVote], reruns Reruns) Standing {
	standing := Refuted
	for _, v := range votes {
		if v.Value.Basis != Replayed || !r.isChallenged(v.Value.Run) {
			return Final
		}
		var outcome Outcome
		done := false
		if reruns != nil {
			outcome, done = reruns(v.Value.Run)
		}
		if !done {
			standing = Challenged
		} else if outcome == v.Value.Outcome {
			return Final
		}
	}
	return standing
}
