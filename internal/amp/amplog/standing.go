package amplog

import (
	"slices"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/per"
)

// Reruns tells what this node got by running a challenged PER's program again: the outcome, which is 0 if the
// referee gave none. Until the run has completed, done is false.
type Reruns func(claimed per.ArtifactID) (outcome amp.Outcome, done bool)

// addResults gives each result its standing. The match must have its votes.
func (r reading) addResults(m *Match, reruns Reruns) {
	m.Results = marked[amp.Attestation](r.view, resultPrefix+string(m.ID))
	for i := range m.Results {
		m.Results[i].Value.Standing = r.standingAlone(m, m.Results[i], reruns)
	}
	for i, result := range m.Results {
		rival := func(other Logged[amp.Attestation]) bool {
			return other.Value.Outcome != result.Value.Outcome && other.Value.Standing != amp.Void
		}
		if standing := result.Value.Standing; standing != amp.Void && standing != amp.Refuted && slices.ContainsFunc(m.Results, rival) {
			m.Results[i].Value.Standing = amp.Contested
		}
	}
}

// standingAlone is a result's standing if it has no rival.
func (r reading) standingAlone(m *Match, result Logged[amp.Attestation], reruns Reruns) amp.Standing {
	if m.Void {
		return amp.Void
	}
	votes := Supporting(m.Votes, result.Value.Outcome, result.Value.Stake)
	current := r.roster != nil && result.roster == r.roster.Version && len(m.Votes) == len(m.allVotes)
	if current && !slices.ContainsFunc(votes, func(v Logged[CastVote]) bool { return v.Value.Basis == amp.Replayed }) {
		return amp.Final
	}
	past := r.view.Before(result.Entry)
	own, ok := r.rules.domain.Roster(past)
	if !ok {
		return amp.Void
	}
	votes = keep(votes, func(v *Logged[CastVote]) bool { return past.Contains(v.Entry) })
	allows := func(roster *per.Roster) bool {
		return roster.Has(result.Author, per.Execute) && CountVerifiers(votes, roster) >= roster.Quorum()
	}
	if !allows(own) || !stands(r, result, allows) {
		return amp.Void
	}
	return r.afterChallenges(byVerifiers(votes, own), reruns)
}

// afterChallenges lets one true vote uphold a result. Otherwise a verifier could undo an honest result by joining
// its quorum with a false receipt, and then exposing itself.
func (r reading) afterChallenges(votes []Logged[CastVote], reruns Reruns) amp.Standing {
	standing := amp.Refuted
	for _, v := range votes {
		if v.Value.Basis != amp.Replayed || !r.isChallenged(v.Value.Run) {
			return amp.Final
		}
		var outcome amp.Outcome
		done := false
		if reruns != nil {
			outcome, done = reruns(v.Value.Run)
		}
		if !done {
			standing = amp.Challenged
		} else if outcome == v.Value.Outcome {
			return amp.Final
		}
	}
	return standing
}
