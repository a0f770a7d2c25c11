package amp

import (
	"errors"

	"github.com/ethereum/go-ethereum/common"
)

// ErrDisputed means that the players' claims conflict. They stand, and the match waits for a transcript, a ruling or
// its expiry.
var ErrDisputed = errors.New("the match is disputed")

// A Match is a match's terms and, once it has one, its result.
type Match struct {
	ID   MatchID `json:"matchId"`
	Game GameID  `json:"gameId"`
	// A and B are the players by seat. In a staked match the chain gives the seats, which show here with the result.
	A        common.Address `json:"a"`
	B        common.Address `json:"b"`
	Arbiter  common.Address `json:"arbiter"`
	Deadline Millis         `json:"deadline"`
	Domain   SigningDomain  `json:"domain"` // of claims and the countersignature
	// Void is set if the opening or its game has lost its standing, and with it any result.
	Void bool `json:"void,omitzero"`
	// Result is the first that is final, or else the first that is not void, or else nil.
	Result *Attestation `json:"result,omitempty"`
	Faults []Fault      `json:"faults,omitempty"`
}

// An Attestation is a match's result on the log: the countersignature that a verifier made once a quorum had voted,
// what follows from it, and whether it counts.
type Attestation struct {
	Statement
	Winner   common.Address `json:"winner,omitzero"`
	Stake    Stake          `json:"stake,omitzero"`
	Payouts  Payouts        `json:"payouts,omitzero"`
	Basis    Basis          `json:"basis"`
	Standing Standing       `json:"standing,omitzero"`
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

// A Standing says whether a result counts. It can change as entries arrive.
type Standing string

// The standings.
const (
	// Final results count, and only they are sent to the chain.
	Final Standing = "final"
	// Void results were written under an old roster, and a later one would not have allowed them.
	Void Standing = "void"
	// Contested results have a rival with another outcome, which proves that a verifier voted twice.
	Contested Standing = "contested"
	// Challenged results wait for this node to run the referee again. Only this standing can differ between nodes.
	Challenged Standing = "challenged"
	// Refuted results rest on receipts that running the referee again has shown to be false, every one.
	Refuted Standing = "refuted"
)
