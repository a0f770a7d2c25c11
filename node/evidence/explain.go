package evidence

import (
	"fmt"

	"github.com/canvasd/canvasd/amp"
)

// explain puts the findings into words.
func (c *checker) explain() {
	m, r := c.match, &c.report
	proved := func(format string, args ...any) { r.Proved = append(r.Proved, fmt.Sprintf(format, args...)) }
	r.Roster = c.roster.Version
	proved("each of the %d entries is signed under a wallet's session, and passes the federation's rules", c.log.Status().Entries)
	proved("the root, %s, signed roster %d: a quorum is %d of %d", c.rules.Domain().Root(), r.Roster, c.roster.Quorum(), len(c.roster.Verifiers()))
	var stake amp.Stake
	if r.Result != nil {
		stake = r.Result.Stake
	}
	a, b := m.Opening.Value.Players(stake)
	proved("a verifier opened a match of game %d between %s (A) and %s (B)", m.Opening.Value.GameID, a, b)
	for _, claim := range m.Claims {
		proved("%s signed the claim %q", claim.Value.Signer, claim.Value.Outcome)
	}
	if transcripts := m.TranscriptsFor(stake); len(transcripts) > 0 {
		proved("the players sealed their own moves; the longest transcript has %d", transcripts[0].Value.Frames)
	}
	for _, ruling := range m.Rulings {
		proved("the arbiter, %s, ruled %q", m.Arbiter, ruling.Value)
	}
	for _, vote := range m.Votes {
		proved("%s voted %q (%s)", vote.Author, vote.Value.Outcome, vote.Value.Basis)
	}
	for _, replay := range r.Replays {
		verdict := map[bool]string{true: "true", false: "FALSE"}[replay.True]
		proved("the receipt of %s is %s: run again here, the referee gives %s", replay.Verifier, verdict, describe(replay.Judgement))
	}
	if result, ok := m.Result(); ok {
		proved("%s countersigned %q after a quorum had voted for it", result.Author, result.Value.Outcome)
	}

	r.Unproved = []string{
		fmt.Sprintf("that no roster after version %d exists: keys that one removed can still sign on old parents, which a node would call void", r.Roster),
		"that no challenge, rival result, other claim or longer transcript has been left out",
		"which entries descend from which, since those between them are absent",
	}
	if r.Result != nil && r.Result.Basis != amp.Agreed && r.Result.Basis != amp.Conceded {
		r.Unproved = append(r.Unproved, "that the verifiers waited as long as they should before they voted")
	}
	if m.Game.Staked {
		r.Unproved = append(r.Unproved, "the seats, the stakes or any payment, which only the chain shows")
	}
}

func describe(j amp.Judgement) string {
	switch {
	case j.Outcome == 0:
		return "no judgement"
	case j.ToMove != 0:
		return fmt.Sprintf("%q, as %v did not move", j.Outcome, j.ToMove)
	}
	return fmt.Sprintf("%q (%q)", j.Outcome, j.Reason)
}
