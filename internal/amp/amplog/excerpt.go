package amplog

import (
	"maps"
	"slices"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

// Excerpt returns the rules as they judge one match's [Rules.Grounds], given to [gossiplog.OpenExcerpt]. They pass
// over what the same entries say of other matches. They let rival results in, as an excerpt cannot show that neither
// had seen the other. And they take every receipt as challenged, so that leaving out a challenge hides nothing.
func (r *Rules) Excerpt(id amp.MatchID) *Rules {
	excerpt := NewRules(r.domain.Excerpt())
	excerpt.only = id
	return excerpt
}

func (r *Rules) isExcerpt() bool { return r.only != "" }

// narrow disarms the checks of an action's items that are not about the excerpt's match.
func (r *Rules) narrow(action *session.Action, admits []admit) ([]admit, error) {
	if !r.isExcerpt() || action.Name == ActionGame {
		return admits, nil
	}
	if action.Name == ActionChallenge {
		return r.narrowChallenges(action, admits)
	}
	ids, err := r.Matches(action)
	if err != nil || len(ids) != len(admits) {
		return nil, gossiplog.Refuse(ruleArgs, "an item of %s names no match", action.Name)
	}
	var claims []Claim
	if action.Name == ActionClaim {
		err = action.Args.Decode(&claims)
	}
	for i, id := range ids {
		if id == r.only {
			continue
		}
		admits[i] = func(a *admission) error {
			if claims != nil && claims[i].Transcript != nil { // a receipt can name any artifact as its output
				perlog.Carry(a.Admission, per.Data(claims[i].Transcript.Moves()))
			}
			return nil
		}
	}
	return admits, err
}

func (r *Rules) narrowChallenges(action *session.Action, admits []admit) ([]admit, error) {
	var challenges []amp.Challenge
	err := action.Args.Decode(&challenges)
	for i, c := range challenges {
		admit := admits[i]
		admits[i] = func(a *admission) error {
			if c.Match != r.only && !a.Contains(c.Receipt) {
				return nil
			}
			return admit(a)
		}
	}
	return admits, err
}

// Grounds lists in ID order the actions that a match rests on: rosters, its game and referee, all that has been said
// about it, and the receipts of its votes. It leaves out void results, and the sessions of the actions' authors.
func (r *Rules) Grounds(view *gossiplog.View, m *Match) []gossiplog.ID {
	g := &grounds{reading: r.read(view), entries: make(map[gossiplog.ID]struct{})}
	g.rosters = r.domain.Lineage(view, g.newestRoster(m))
	for _, roster := range g.rosters {
		g.add(roster.Entry)
	}
	g.add(m.Opening.Entry, m.Opening.Value.Game)
	if m.Game.HasReferee() {
		g.add(perlog.Carriers(view, m.Game.Referee)...)
	}
	id := string(m.ID)
	gather[Said](g, claimPrefix+id, per.Produce)
	gather[amp.Outcome](g, rulingPrefix+id, per.Produce)
	gather[Said](g, signedPrefix+id, per.Produce)
	gather[Settlement](g, settledPrefix+id, per.Produce)
	for _, summary := range gather[TranscriptSummary](g, transcriptPrefix+id, per.Produce) {
		g.addSealKeys(m, summary)
	}
	for _, vote := range gather[CastVote](g, votePrefix+id, per.Execute) {
		if receipt, ok := perlog.FindReceipt(view, vote.Value.Receipt); ok {
			g.add(receipt.Entry, receipt.Snapshot)
			g.add(perlog.Carriers(view, receipt.PER.Outputs[0])...)
			gather[gossiplog.ID](g, rerunKey(receipt.ID), per.Produce)
		}
	}
	for _, result := range m.Results {
		if result.Value.Standing != amp.Void {
			g.add(result.Entry)
		}
	}
	return slices.SortedFunc(maps.Keys(g.entries), gossiplog.ID.Compare)
}

type grounds struct {
	reading
	rosters []*per.Roster
	entries map[gossiplog.ID]struct{}
}

func (g *grounds) add(entries ...gossiplog.ID) {
	for _, entry := range entries {
		g.entries[entry] = struct{}{}
	}
}

// newestRoster returns the last roster that anything about the match was written under.
func (g *grounds) newestRoster(m *Match) (newest *per.Roster) {
	for _, prefix := range []string{openingPrefix, claimPrefix, transcriptPrefix, rulingPrefix, votePrefix, resultPrefix, signedPrefix, settledPrefix} {
		for _, mark := range g.view.Marks(prefix + string(m.ID)) {
			if roster, ok := g.rules.domain.Roster(g.view.Before(mark.Entry)); ok && (newest == nil || roster.Version > newest.Version) {
				newest = roster
			}
		}
	}
	return newest
}

// gather adds what has been marked under a key, if its author has the role on the roster that an excerpt will judge
// it by. That keeps all that stands, and most of what an honest vote may have rested on before it lost its standing.
func gather[T any](g *grounds, key string, role per.Role) (kept []Logged[T]) {
	for _, item := range marked[T](g.view, key) {
		var inForce *per.Roster
		for _, roster := range g.rosters {
			if roster.Entry.Compare(item.Entry) < 0 {
				inForce = roster
			}
		}
		if inForce.Has(item.Author, role) {
			g.add(item.Entry)
			kept = append(kept, item)
		}
	}
	return kept
}

func (g *grounds) addSealKeys(m *Match, summary Logged[TranscriptSummary]) {
	t, ok := g.rules.Transcript(g.view, summary)
	if !ok {
		return
	}
	for _, seal := range t.Seals {
		if entry, ok := SealAuthority(g.view, m, seal.Player, seal.Key); ok {
			g.add(entry)
		}
	}
}
