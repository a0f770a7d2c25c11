package amp

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
)

// The names of this package's actions, with the type of each one's args. docs/formats.md gives their rules.
const (
	ActionPrefix    = "amp."
	ActionGame      = "amp.game"      // Game
	ActionMatch     = "amp.match"     // []Opening
	ActionClaim     = "amp.claim"     // []Claim
	ActionRuling    = "amp.ruling"    // []Ruling
	ActionVote      = "amp.vote"      // []Vote
	ActionResult    = "amp.result"    // []Result
	ActionChallenge = "amp.challenge" // []Challenge
	ActionSettled   = "amp.settled"   // []Settlement
)

// MaxItems is the longest list that one action carries.
const MaxItems = 64

// An Opening starts a match.
type Opening struct {
	Game   gossiplog.ID `json:"game"` // the entry with the terms
	GameID GameID       `json:"gameId"`
	// A is the player who queued first. In a staked match the chain gives the seats instead.
	A        common.Address `json:"a"`
	B        common.Address `json:"b"`
	Opened   Millis         `json:"opened"`
	Deadline Millis         `json:"deadline"`
	Domain   SigningDomain  `json:"domain"` // of the countersignature
	UUID     bool           `json:"uuid,omitzero"`
	Nonce    [16]byte       `json:"nonce"`
}

// ID returns the match's ID: 192 bits of a hash of the topic and the whole opening, or 122 in the shape of a UUID.
// So nobody can open other terms under the ID of a match.
func (o Opening) ID(topic string) MatchID {
	b := fmt.Appendf(make([]byte, 0, 256), "canvasd/match/1\n%s\n", topic)
	for _, field := range [][]byte{o.Game[:], o.A[:], o.B[:], o.Domain.Contract[:], o.Nonce[:]} {
		b = append(b, field...)
	}
	for _, field := range []uint64{uint64(o.GameID), uint64(o.Opened), uint64(o.Deadline), o.Domain.ChainID} {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	h := sha256.Sum256(b)
	if !o.UUID {
		return MatchID(new(big.Int).SetBytes(h[:24]).String())
	}
	h[6], h[8] = h[6]&0x0f|0x40, h[8]&0x3f|0x80
	return MatchID(fmt.Sprintf("%x-%x-%x-%x-%x", h[:4], h[4:6], h[6:8], h[8:10], h[10:16]))
}

// HasPlayer reports whether a wallet is one of the two players.
func (o Opening) HasPlayer(wallet common.Address) bool { return wallet == o.A || wallet == o.B }

// Players returns who sits in seats A and B, given what the chain shows, if anything.
func (o Opening) Players(stake Stake) (a, b common.Address) {
	if stake.PlayerA == o.B {
		return o.B, o.A
	}
	return o.A, o.B
}

// Winner returns who wins by an outcome, or zero if nobody does.
func (o Opening) Winner(outcome Outcome, stake Stake) common.Address {
	switch a, b := o.Players(stake); outcome {
	case WinA:
		return a
	case WinB:
		return b
	}
	return common.Address{}
}

// A Claim carries what a player signed. Exactly one field is set.
type Claim struct {
	Statement  *Statement  `json:"statement,omitzero"`
	Transcript *Transcript `json:"transcript,omitzero"`
}

func (c Claim) match() MatchID {
	switch {
	case c.Statement != nil:
		return c.Statement.Match
	case c.Transcript != nil:
		return c.Transcript.Match
	}
	return ""
}

// A Basis is why a verifier voted as it did.
type Basis string

// The bases. Every peer checks that a vote's ancestors hold what its basis needs; only the voter can know the time,
// or the chain.
const (
	Agreed    Basis = "agreed"    // both players signed the outcome and the transcript hash
	Conceded  Basis = "conceded"  // a player signed their own loss
	Unopposed Basis = "unopposed" // one claim stood unanswered
	Replayed  Basis = "replayed"  // the voter ran the referee, and cites its receipt
	Forked    Basis = "forked"    // a player signed two transcripts that part ways
	Ruled     Basis = "ruled"     // the claims conflict, and the arbiter decided
	Paid      Basis = "paid"      // the contract has paid an RT_HASH_AGREE match on its players' or arbiter's word
	Expired   Basis = "expired"   // nothing decided the match in time
)

// A Vote is one verifier's verdict. It is not valid on chain.
type Vote struct {
	Match      MatchID      `json:"matchId"`
	Outcome    Outcome      `json:"outcome"`
	Basis      Basis        `json:"basis"`
	Transcript common.Hash  `json:"transcriptHash"`
	Receipt    gossiplog.ID `json:"receipt,omitzero"` // if replayed: the entry of the voter's receipt
	Stake      Stake        `json:"stake,omitzero"`   // if staked; an expired match may have none
}

// A Result is the attestation: a verifier's countersignature, made once a quorum has voted.
type Result struct {
	Statement
	Winner  common.Address `json:"winner,omitzero"`
	Stake   Stake          `json:"stake,omitzero"`
	Payouts Payouts        `json:"payouts,omitzero"`
}

// A Challenge is a fraud proof, which anyone can make. It has a receipt, or else a match.
type Challenge struct {
	// Receipt is the entry of a receipt whose program, run again, is said to give another PER.
	Receipt gossiplog.ID `json:"receipt,omitzero"`
	// Match is one in which a verifier backed two outcomes, or countersigned against the result.
	Match MatchID `json:"matchId,omitzero"`
	// Signed holds up to two of its countersignatures that are not on the log.
	Signed []Statement `json:"signed,omitempty"`
}

// A Settlement reports the transaction that paid a match. It is its author's word: admission reads no chain.
type Settlement struct {
	Match       MatchID     `json:"matchId"`
	Outcome     Outcome     `json:"outcome"`
	Transaction common.Hash `json:"transaction"`
	Block       uint64      `json:"block"`
}
