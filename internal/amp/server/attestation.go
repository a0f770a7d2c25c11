package server

import (
	"fmt"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

// MarshalAttestation returns the result that speaks for a match as a framed Cap'n Proto message: the Attestation of
// amp/schema/amp.capnp. If there is none, the error matches [gossiplog.ErrNotFound].
func MarshalAttestation(m *amplog.Match) ([]byte, error) {
	logged, ok := m.Result()
	if !ok {
		return nil, fmt.Errorf("the result of match %s: %w", m.ID, gossiplog.ErrNotFound)
	}
	result := logged.Value
	a := schema.Attestation{
		MatchID: string(m.ID), Outcome: uint8(result.Outcome), Draw: result.Outcome == amp.Draw,
		PayoutA: result.Payouts.A, PayoutB: result.Payouts.B, Fee: result.Payouts.Fee,
		TranscriptHash: result.Transcript, Verifier: logged.Author, ChainID: result.Domain.ChainID,
		Contract: result.Domain.Contract, ResultID: logged.Entry, Standing: string(result.Standing),
	}
	a.PlayerA, a.PlayerB = m.Opening.Value.Players(result.Stake)
	copy(a.Signature[:], result.Signature)
	if result.Outcome == amp.WinA || result.Outcome == amp.WinB {
		a.Winner = (*[20]byte)(&result.Winner)
	}
	return a.MarshalBinary()
}
