package schema

import (
	"fmt"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// An Attestation is a match's result with all that is needed to check its countersignature.
// It is canvasd's own message: no method of AMP returns one.
type Attestation struct {
	MatchID          string
	Outcome          uint8     // 1 A wins, 2 B wins, 3 draw, 4 cancelled
	Winner           *[20]byte // nil unless the outcome is 1 or 2
	Draw             bool
	PlayerA, PlayerB [20]byte
	// The amounts are big-endian, as [math/big.Int.FillBytes] writes them.
	PayoutA, PayoutB, Fee [32]byte
	TranscriptHash        [32]byte
	Signature             [65]byte // the verifier's, of the EIP-712 AsyncResult
	Verifier              [20]byte
	ChainID               uint64
	Contract              [20]byte // zero if the match is unstaked
	ResultID              [20]byte // the log entry that holds the result
	Standing              string   // final, void, contested, refuted or challenged
}

// MarshalBinary returns a framed Cap'n Proto message.
func (a Attestation) MarshalBinary() ([]byte, error) { return marshal(&a), nil }

// UnmarshalBinary reads a framed Cap'n Proto message. It checks lengths, not the signature.
func (a *Attestation) UnmarshalBinary(frame []byte) error {
	var read Attestation
	if err := unmarshal(&read, frame); err != nil {
		return fmt.Errorf("reading an attestation: %w", err)
	}
	*a = read
	return nil
}

func (*Attestation) size() capnp.Size { return size(2, 13) }

func (a *Attestation) fields(c *codec) {
	text(c, 0, &a.MatchID)
	number(c, 0, &a.Outcome)
	if !c.writing && c.in.Data(1) != nil {
		a.Winner = new([20]byte)
	}
	if a.Winner != nil {
		fixed(c, 1, "winner", a.Winner[:])
	}
	flag(c, 1, &a.Draw)
	fixed(c, 2, "playerA", a.PlayerA[:])
	fixed(c, 3, "playerB", a.PlayerB[:])
	fixed(c, 4, "payoutA", a.PayoutA[:])
	fixed(c, 5, "payoutB", a.PayoutB[:])
	fixed(c, 6, "fee", a.Fee[:])
	fixed(c, 7, "transcriptHash", a.TranscriptHash[:])
	fixed(c, 8, "signature", a.Signature[:])
	fixed(c, 9, "verifier", a.Verifier[:])
	number(c, 8, &a.ChainID)
	fixed(c, 10, "contract", a.Contract[:])
	fixed(c, 11, "resultId", a.ResultID[:])
	text(c, 12, &a.Standing)
}
