package sim

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/session"
)

type promise string

const (
	nothingLost promise = "an acknowledged entry is never lost"
	convergence promise = "honest nodes that can reach each other converge"
	rebuildable promise = "every entry has its parents, and every index equals a rebuild"
	oneOutcome  promise = "a match has one standing outcome, by a majority, unless a verifier voted twice"
	voteOnce    promise = "an honest verifier votes once"
	progress    promise = "a connected majority gives an agreed match its result"
)

type violation struct {
	promise promise
	detail  string
}

func (w *world) violate(p promise, format string, args ...any) {
	w.broken = append(w.broken, violation{p, fmt.Sprintf(format, args...)})
}

func (m *member) checkNothingLost() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, id := range m.acknowledged {
		if !must(m.log.Has(id)) {
			m.violate(nothingLost, "node %d has lost entry %s", m.index, id)
		}
	}
}

// awaited returns what connected honest members still owe, or nil.
func (w *world) awaited(members []*member) *violation {
	first := members[0]
	for _, m := range members {
		if got, want := m.log.Status(), first.log.Status(); got.Root != want.Root {
			return &violation{convergence, fmt.Sprintf("node %d has %d entries, and node %d has %d", m.index, got.Entries, first.index, want.Entries)}
		}
	}
	roster := first.roster()
	voters := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return !roster.IsVerifier(m.Address) })
	for _, t := range w.tables {
		if t.agreed == 0 || len(voters) <= len(roster.Verifiers())/2 {
			continue
		}
		m := first.match(t.id)
		if !t.isOwedBy(voters, m) {
			continue
		}
		if m == nil {
			return &violation{progress, fmt.Sprintf("node %d opened match %s, which is not on the log", t.opener.index, t.id)}
		}
		if result, _ := m.Result(); result.Value.Standing != amp.Final || result.Value.Outcome != t.agreed {
			return &violation{progress, fmt.Sprintf("match %s has %d claims, %d votes and %d results, and no final %q", t.id, len(m.Claims), len(m.Votes), len(m.Results), t.agreed)}
		}
	}
	return nil
}

// isOwedBy reports whether the opening and both claims are within the voters' reach. What one of them accepted is, on
// its word alone. What another accepted may be cut off, or have gone with its place on the roster, so it counts only if
// it stands in their log, where the match is m or nil.
func (t *table) isOwedBy(voters []*member, m *amplog.Match) bool {
	if len(t.unsaid) > 0 || !slices.Contains(voters, t.opener) && (m == nil || m.Void) {
		return false
	}
	for player, carrier := range t.carriers {
		stands := m != nil && slices.ContainsFunc(m.Claims, func(c amplog.Logged[amplog.Said]) bool { return c.Value.Signer == player })
		if !stands && !slices.Contains(voters, carrier) {
			return false
		}
	}
	return true
}

func (w *world) checkHistory() {
	nodes := honest(w.members)
	for _, m := range nodes {
		m.checkNothingLost()
		m.checkParents()
		must(0, m.verifier.WaitCaughtUp(w.t.Context()))
	}
	judge := nodes[w.dice("judge").IntN(len(nodes))]
	if _, err := judge.log.Verify(w.t.Context(), nil); err != nil {
		w.violate(rebuildable, "node %d: %v", judge.index, err)
	}
	for _, m := range nodes {
		if got, want := m.verifier.Leaderboard(9), judge.verifier.Leaderboard(9); !reflect.DeepEqual(got, want) {
			w.violate(rebuildable, "node %d has the ratings %v, and node %d has %v", m.index, got, judge.index, want)
		}
	}
	ballots := judge.checkBallots()
	for _, t := range w.tables {
		if m := judge.match(t.id); m != nil {
			w.checkOutcomes(m, ballots[t.id])
		}
	}
	w.met["entries"] += int(judge.log.Status().Entries)
}

func (m *member) checkParents() {
	seen := make(map[gossiplog.ID]bool)
	for _, e := range m.arrivals() {
		if seen[e.ID] = true; slices.ContainsFunc(e.Parents, func(parent gossiplog.ID) bool { return !seen[parent] }) {
			m.violate(rebuildable, "node %d stored entry %s without its parents", m.index, e.ID)
		}
	}
}

// actionOf gives an action with no name for a session.
func actionOf(e *gossiplog.Entry) (*session.Action, common.Address) {
	action, ok := must(session.Parse(e)).(*session.Action)
	if !ok {
		return new(session.Action), common.Address{}
	}
	return action, common.HexToAddress(action.DID[strings.LastIndex(action.DID, ":")+1:])
}

type ballot struct {
	entry   gossiplog.ID
	voter   common.Address
	outcome amp.Outcome
}

// checkBallots reads the votes and results from the entries themselves, and not from the rules' indexes.
func (m *member) checkBallots() map[amp.MatchID][]ballot {
	ballots := make(map[amp.MatchID][]ballot)
	for _, e := range m.arrivals() {
		switch action, author := actionOf(e); action.Name {
		case amplog.ActionVote:
			for _, vote := range argsOf[amplog.Vote](action) {
				again := slices.ContainsFunc(ballots[vote.Match], func(b ballot) bool { return b.voter == author })
				if i := slices.IndexFunc(m.members, func(m *member) bool { return m.Address == author }); again && !m.members[i].rogue {
					m.violate(voteOnce, "node %d voted twice on match %s", i, vote.Match)
				}
				ballots[vote.Match] = append(ballots[vote.Match], ballot{e.ID, author, vote.Outcome})
			}
		case amplog.ActionResult:
			for _, result := range argsOf[amplog.Result](action) {
				m.checkMajority(e.ID, result, ballots[result.Match])
			}
		}
	}
	return ballots
}

func argsOf[T any](action *session.Action) (items []T) {
	must(0, action.Args.Decode(&items))
	return items
}

func (m *member) checkMajority(entry gossiplog.ID, result amplog.Result, ballots []ballot) {
	must(0, m.log.View(func(view *gossiplog.View) error {
		past, voters := view.Before(entry), make(map[common.Address]bool)
		roster, _ := m.rules.Matches().Domain().Roster(past)
		for _, b := range ballots {
			if b.outcome == result.Outcome && past.Contains(b.entry) && roster.IsVerifier(b.voter) {
				voters[b.voter] = true
			}
		}
		if all := len(roster.Verifiers()); 2*len(voters) <= all {
			m.violate(oneOutcome, "a result of match %s rests on the votes of %d of %d verifiers", result.Match, len(voters), all)
		}
		return nil
	}))
}

func (w *world) checkOutcomes(m *amplog.Match, ballots []ballot) {
	outcomes, final := make(map[amp.Outcome]bool), false
	for _, result := range m.Results {
		if w.met["results "+string(result.Value.Standing)]++; result.Value.Standing != amp.Void {
			outcomes[result.Value.Outcome], final = true, final || result.Value.Standing == amp.Final
		}
	}
	proved := slices.ContainsFunc(ballots, func(a ballot) bool {
		accused := slices.ContainsFunc(m.Faults, func(f amp.Fault) bool { return f.Key == a.voter.Hex() })
		return accused && slices.ContainsFunc(ballots, func(b ballot) bool { return a.voter == b.voter && a.outcome != b.outcome })
	})
	if len(outcomes) > 1 && (final || !proved) {
		w.violate(oneOutcome, "match %s has %d standing outcomes; one is final: %v; a double vote is proved: %v", m.ID, len(outcomes), final, proved)
	}
	for _, fault := range m.Faults {
		if slices.ContainsFunc(honest(w.members), func(m *member) bool { return m.Address.Hex() == fault.Key }) {
			w.violate(voteOnce, "%s is honest, and accused of %s in match %s", fault.Key, fault.Offence, m.ID)
		}
	}
}
