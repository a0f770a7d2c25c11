package amp

import (
	"github.com/canvasd/canvasd/gossiplog"
)

// A Challenge is a fraud proof, which anyone can make. It has a receipt, or else a match.
type Challenge struct {
	// Receipt is the entry of a receipt whose program, run again, is said to give another PER.
	Receipt gossiplog.ID `json:"receipt,omitzero"`
	// Match is one in which a verifier backed two outcomes, or countersigned against the result.
	Match MatchID `json:"matchId,omitzero"`
	// Signed holds up to two of its countersignatures that are not on the log.
	Signed []Statement `json:"signed,omitempty"`
}

// An Offence is a kind of provable dishonesty.
type Offence string

// The offences.
const (
	// FalseReceipt is signing a PER that running its program does not give.
	FalseReceipt Offence = "false-receipt"
	// Equivocation is voting or countersigning for two outcomes of one match.
	Equivocation Offence = "equivocation"
	// Contradiction is countersigning, outside the log, another outcome than the log's result.
	Contradiction Offence = "contradiction"
)

// A Fault accuses a key. By itself it changes the standing of nothing.
type Fault struct {
	// Key is a wallet's address, or an Ed25519 key in hex.
	Key     string       `json:"key"`
	Offence Offence      `json:"offence"`
	Match   MatchID      `json:"matchId,omitzero"`
	Receipt gossiplog.ID `json:"receipt,omitzero"`
}
