package amplog

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/per"
)

// A Match is all that a log says about one match. Its lists are in ID order, and but for Results leave out what has
// lost its standing.
type Match struct {
	ID      amp.MatchID     `json:"matchId"`
	Opening Logged[Opening] `json:"opening"`
	Game    *amp.Game       `json:"game"` // shared: do not change it
	Arbiter common.Address  `json:"arbiter"`
	// Void is set if the opening or its game has lost its standing, and with it any result.
	Void bool `json:"void,omitzero"`
	// Outdated is set if other terms, by their own date, had replaced the game's when the match was opened. A verifier
	// that finds it so when it first sees the match lets it expire.
	Outdated bool `json:"outdated,omitzero"`

	Claims      []Logged[Said]              `json:"claims,omitempty"`
	Transcripts []Logged[TranscriptSummary] `json:"transcripts,omitempty"`
	Rulings     []Logged[amp.Outcome]       `json:"rulings,omitempty"`
	Votes       []Logged[CastVote]          `json:"votes,omitempty"`
	Results     []Logged[amp.Attestation]   `json:"results,omitempty"`
	Settlements []Logged[Settlement]        `json:"settlements,omitempty"`
	Faults      []amp.Fault                 `json:"faults,omitempty"`

	allVotes []Logged[CastVote]
	offLog   []Said
}

// Said is a statement whose signature has been checked.
type Said struct {
	Signer     common.Address `json:"signer"`
	Outcome    amp.Outcome    `json:"outcome"`
	Transcript common.Hash    `json:"transcriptHash"`
}

// A TranscriptSummary describes a transcript whose seals have been checked.
type TranscriptSummary struct {
	Hash    common.Hash    `json:"hash"`
	Frames  int            `json:"frames"`
	PlayerA common.Address `json:"playerA"` // by its seals
	Moves   per.ArtifactID `json:"moves"`
}

// A CastVote is an admitted vote.
type CastVote struct {
	Vote
	Run per.ArtifactID `json:"per,omitzero"` // if replayed: the PER of its receipt
}

// Result returns the result that speaks for the match: the first that is final, or else the first that is not void.
func (m *Match) Result() (_ Logged[amp.Attestation], ok bool) {
	i := slices.IndexFunc(m.Results, func(r Logged[amp.Attestation]) bool { return r.Value.Standing == amp.Final })
	if i < 0 {
		i = slices.IndexFunc(m.Results, func(r Logged[amp.Attestation]) bool { return r.Value.Standing != amp.Void })
	}
	if i < 0 {
		return Logged[amp.Attestation]{}, false
	}
	return m.Results[i], true
}

// VoteBy returns a verifier's first vote on the match, even one that has lost its standing.
func (m *Match) VoteBy(verifier common.Address) (_ Vote, ok bool) {
	if i := slices.IndexFunc(m.allVotes, func(v Logged[CastVote]) bool { return v.Author == verifier }); i >= 0 {
		return m.allVotes[i].Value.Vote, true
	}
	return Vote{}, false
}

// HasClaim reports whether a player has claimed exactly this.
func (m *Match) HasClaim(claim Said) bool {
	return slices.ContainsFunc(m.Claims, func(c Logged[Said]) bool { return c.Value == claim })
}

// HasShown reports whether a challenge has shown a verifier's countersignature of an outcome.
func (m *Match) HasShown(verifier common.Address, outcome amp.Outcome) bool {
	return slices.ContainsFunc(m.offLog, func(s Said) bool { return s.Signer == verifier && s.Outcome == outcome })
}

// claimsDiffer reports whether any two claims of the two players differ.
func (m *Match) claimsDiffer() bool {
	for _, a := range m.Claims {
		for _, b := range m.Claims {
			if a.Value.Signer != b.Value.Signer && (a.Value.Outcome != b.Value.Outcome || a.Value.Transcript != b.Value.Transcript) {
				return true
			}
		}
	}
	return false
}

// countingClaims returns those of a seat's claims that are least favourable to it, by transcript hash.
func (m *Match) countingClaims(seat amp.Seat, player common.Address) (claims []Said) {
	for _, c := range m.Claims {
		if c.Value.Signer == player {
			claims = append(claims, c.Value)
		}
	}
	slices.SortFunc(claims, func(a, b Said) int {
		return cmp.Or(cmp.Compare(favour(seat, a.Outcome), favour(seat, b.Outcome)), bytes.Compare(a.Transcript[:], b.Transcript[:]))
	})
	if len(claims) == 0 {
		return nil
	}
	worst := claims[0].Outcome
	return slices.DeleteFunc(claims, func(c Said) bool { return c.Outcome != worst })
}

// Claimed weighs the players' claims, given what the chain shows, if anything. It returns the vote that they support,
// on the basis [amp.Agreed], [amp.Conceded] or, once enough time has passed, [amp.Unopposed]. If they conflict or there are none,
// the vote has no basis. Of a player's several claims, the least favourable to them counts.
func (m *Match) Claimed(stake amp.Stake) (_ Vote, disputed bool) {
	vote := func(basis amp.Basis, c Said) (Vote, bool) {
		return Vote{Match: m.ID, Outcome: c.Outcome, Basis: basis, Transcript: c.Transcript, Stake: stake}, false
	}
	playerA, playerB := m.Opening.Value.Players(stake)
	a, b := m.countingClaims(amp.SeatA, playerA), m.countingClaims(amp.SeatB, playerB)
	for _, c := range a {
		if slices.Contains(b, Said{Signer: playerB, Outcome: c.Outcome, Transcript: c.Transcript}) {
			return vote(amp.Agreed, c)
		}
	}
	switch aConcedes, bConcedes := len(a) > 0 && a[0].Outcome == amp.WinB, len(b) > 0 && b[0].Outcome == amp.WinA; {
	case aConcedes && !bConcedes:
		return vote(amp.Conceded, a[0])
	case bConcedes && !aConcedes:
		return vote(amp.Conceded, b[0])
	case len(a) > 0 && len(b) == 0:
		return vote(amp.Unopposed, a[0])
	case len(b) > 0 && len(a) == 0:
		return vote(amp.Unopposed, b[0])
	}
	return Vote{}, len(a) > 0
}

// TranscriptsFor returns the transcripts that seat the players as the chain does, if it shows anything, with the
// one that counts first: the longest, so that a transcript beats its own prefix.
func (m *Match) TranscriptsFor(stake amp.Stake) []Logged[TranscriptSummary] {
	playerA, _ := m.Opening.Value.Players(stake)
	seated := slices.DeleteFunc(slices.Clone(m.Transcripts), func(t Logged[TranscriptSummary]) bool { return t.Value.PlayerA != playerA })
	slices.SortStableFunc(seated, func(a, b Logged[TranscriptSummary]) int {
		return cmp.Or(cmp.Compare(b.Value.Frames, a.Value.Frames), bytes.Compare(a.Value.Hash[:], b.Value.Hash[:]))
	})
	return seated
}

// Seating returns a stake that holds only the seats by which to read a transcript: the opening's, or in a staked match
// those that its first seal claims. It is an error if a seal is not by the player in its seat. The transcript must
// have passed [amp.Transcript.Check].
func (m *Match) Seating(t *amp.Transcript) (amp.Stake, error) {
	o, first := m.Opening.Value, t.Seals[0]
	seats := amp.Stake{PlayerA: o.A}
	if m.Game.Staked && (first.Seat == amp.SeatA) == (first.Player == o.B) {
		seats.PlayerA = o.B
	}
	a, b := o.Players(seats)
	for _, seal := range t.Seals {
		if seal.Seat == amp.SeatA && seal.Player != a || seal.Seat == amp.SeatB && seal.Player != b {
			return amp.Stake{}, fmt.Errorf("%s does not hold seat %v of match %s", seal.Player, seal.Seat, m.ID)
		}
	}
	return seats, nil
}

// RefereeInputs returns what the game's referee is run on: its configuration, and a transcript's moves.
func (m *Match) RefereeInputs(t TranscriptSummary) []per.ArtifactID {
	return []per.ArtifactID{per.Data(m.Game.Config).ID(), t.Moves}
}

// Supporting returns the votes that support a result, in the same slice if all do. They agree by outcome, and by what
// that outcome means: the seats and stakes on chain, which play no part in a cancellation.
func Supporting(votes []Logged[CastVote], outcome amp.Outcome, stake amp.Stake) []Logged[CastVote] {
	return keep(votes, func(v *Logged[CastVote]) bool {
		return v.Value.Outcome == outcome && (outcome == amp.Cancelled || sameDeposits(v.Value.Stake, stake))
	})
}

func byVerifiers(votes []Logged[CastVote], roster *per.Roster) []Logged[CastVote] {
	return keep(votes, func(v *Logged[CastVote]) bool { return roster.IsVerifier(v.Author) })
}

// keep filters a list without changing it. As a rule all of it passes, and then nothing is copied.
func keep[T any](all []T, passes func(*T) bool) []T {
	for i := range all {
		if !passes(&all[i]) {
			return append(all[:i:i], slices.DeleteFunc(slices.Clone(all[i+1:]), func(item T) bool { return !passes(&item) })...)
		}
	}
	return all
}

// CountVerifiers returns how many of a roster's verifiers cast the votes.
func CountVerifiers(votes []Logged[CastVote], roster *per.Roster) int {
	voters := make(map[common.Address]struct{}, len(votes))
	for _, v := range byVerifiers(votes, roster) {
		voters[v.Author] = struct{}{}
	}
	return len(voters)
}

// Summary returns what apps are told of the match.
func (m *Match) Summary() amp.Match {
	o := m.Opening.Value
	summary := amp.Match{
		ID: m.ID, Game: o.GameID, A: o.A, B: o.B, Arbiter: m.Arbiter, Deadline: o.Deadline, Domain: o.Domain,
		Void: m.Void, Faults: m.Faults,
	}
	if result, ok := m.Result(); ok {
		summary.Result = &result.Value
		summary.A, summary.B = o.Players(result.Value.Stake)
	}
	return summary
}

// favour ranks the outcomes by what they pay the seat. A draw costs the fee, and a cancellation does not.
func favour(s amp.Seat, o amp.Outcome) int {
	switch o {
	case s.Win():
		return 3
	case amp.Cancelled:
		return 2
	case amp.Draw:
		return 1
	}
	return 0
}

// sameDeposits leaves out the fee, which can change between two verifiers' readings.
func sameDeposits(s, other amp.Stake) bool {
	other.FeeBps = s.FeeBps
	return s == other
}
