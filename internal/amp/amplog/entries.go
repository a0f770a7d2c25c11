package amplog

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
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

// Role returns the role that the author of one of those actions needs.
func Role(action string) per.Role {
	switch action {
	case ActionGame:
		return per.Publish
	case ActionMatch, ActionVote, ActionResult:
		return per.Execute
	}
	return per.Produce
}

// MaxItems is the longest list that one action carries.
const MaxItems = 64

// An Opening starts a match.
type Opening struct {
	Game   gossiplog.ID `json:"game"` // the entry with the terms
	GameID amp.GameID   `json:"gameId"`
	// A is the player who queued first. In a staked match the chain gives the seats instead.
	A        common.Address    `json:"a"`
	B        common.Address    `json:"b"`
	Opened   amp.Millis        `json:"opened"`
	Deadline amp.Millis        `json:"deadline"`
	Domain   amp.SigningDomain `json:"domain"` // of the countersignature
	UUID     bool              `json:"uuid,omitzero"`
	Nonce    [16]byte          `json:"nonce"`
}

// ID returns the match's ID: 192 bits of a hash of the topic and the whole opening, or 122 in the shape of a UUID.
// So nobody can open other terms under the ID of a match.
func (o Opening) ID(topic string) amp.MatchID {
	b := fmt.Appendf(make([]byte, 0, 256), "canvasd/match/1\n%s\n", topic)
	for _, field := range [][]byte{o.Game[:], o.A[:], o.B[:], o.Domain.Contract[:], o.Nonce[:]} {
		b = append(b, field...)
	}
	for _, field := range []uint64{uint64(o.GameID), uint64(o.Opened), uint64(o.Deadline), o.Domain.ChainID} {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	h := sha256.Sum256(b)
	if !o.UUID {
		return amp.MatchID(new(big.Int).SetBytes(h[:24]).String())
	}
	h[6], h[8] = h[6]&0x0f|0x40, h[8]&0x3f|0x80
	return amp.MatchID(fmt.Sprintf("%x-%x-%x-%x-%x", h[:4], h[4:6], h[6:8], h[8:10], h[10:16]))
}

// HasPlayer reports whether a wallet is one of the two players.
func (o Opening) HasPlayer(wallet common.Address) bool { return wallet == o.A || wallet == o.B }

// Players returns who sits in seats A and B, given what the chain shows, if anything.
func (o Opening) Players(stake amp.Stake) (a, b common.Address) {
	if stake.PlayerA == o.B {
		return o.B, o.A
	}
	return o.A, o.B
}

// Winner returns who wins by an outcome, or zero if nobody does.
func (o Opening) Winner(outcome amp.Outcome, stake amp.Stake) common.Address {
	switch a, b := o.Players(stake); outcome {
	case amp.WinA:
		return a
	case amp.WinB:
		return b
	}
	return common.Address{}
}

// A Claim carries what a player signed. Exactly one field is set.
type Claim struct {
	Statement  *amp.Statement  `json:"statement,omitzero"`
	Transcript *amp.Transcript `json:"transcript,omitzero"`
}

func (c Claim) match() amp.MatchID {
	switch {
	case c.Statement != nil:
		return c.Statement.Match
	case c.Transcript != nil:
		return c.Transcript.Match
	}
	return ""
}

// A Vote is one verifier's verdict. It is not valid on chain.
type Vote struct {
	Match      amp.MatchID  `json:"matchId"`
	Outcome    amp.Outcome  `json:"outcome"`
	Basis      amp.Basis    `json:"basis"`
	Transcript common.Hash  `json:"transcriptHash"`
	Receipt    gossiplog.ID `json:"receipt,omitzero"` // if replayed: the entry of the voter's receipt
	Stake      amp.Stake    `json:"stake,omitzero"`   // if staked; an expired match may have none
}

// A Result is the part of an [amp.Attestation] that its entry carries.
type Result struct {
	amp.Statement
	Winner  common.Address `json:"winner,omitzero"`
	Stake   amp.Stake      `json:"stake,omitzero"`
	Payouts amp.Payouts    `json:"payouts,omitzero"`
}

// A Settlement reports the transaction that paid a match. It is its author's word: admission reads no chain.
type Settlement struct {
	Match       amp.MatchID `json:"matchId"`
	Outcome     amp.Outcome `json:"outcome"`
	Transaction common.Hash `json:"transaction"`
	Block       uint64      `json:"block"`
}

// FallbackGame returns the terms that a federation starts with, for every game that has none of its own. They are
// staked if there is a contract.
func FallbackGame(policy per.Policy) amp.Game {
	game := amp.NewGame(0, policy.Contract != common.Address{})
	game.Fallback = true
	return game
}
