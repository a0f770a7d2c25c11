package matchapi

import (
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// An Attestation is a match's result, with all that is needed to check its countersignature.
type Attestation struct {
	Match   amp.MatchID `json:"matchId"`
	Outcome amp.Outcome `json:"outcome"`
	// Winner is null in a draw and in a cancelled match.
	Winner     *common.Address   `json:"winner"`
	Draw       bool              `json:"draw"`
	PlayerA    common.Address    `json:"playerA"`
	PlayerB    common.Address    `json:"playerB"`
	Payouts    amp.Payouts       `json:"payouts"`
	Transcript common.Hash       `json:"transcriptHash"`
	Signature  hexutil.Bytes     `json:"signature"`
	Verifier   common.Address    `json:"verifier"`
	Domain     amp.SigningDomain `json:"domain"`
	Entry      gossiplog.ID      `json:"resultId"`
	Basis      amp.Basis         `json:"basis"`
	Standing   amp.Standing      `json:"standing"`
}

// AttestationOf returns the result that speaks for a match, or nil if there is none.
func AttestationOf(m *amplog.Match) *Attestation {
	logged, ok := m.Result()
	if !ok {
		return nil
	}
	result := logged.Value
	a := &Attestation{
		Match: m.ID, Outcome: result.Outcome, Draw: result.Outcome == amp.Draw, Payouts: result.Payouts,
		Transcript: result.Transcript, Signature: result.Signature, Verifier: logged.Author, Domain: result.Domain,
		Entry: logged.Entry, Basis: result.Basis, Standing: result.Standing,
	}
	a.PlayerA, a.PlayerB = m.Opening.Value.Players(result.Stake)
	if result.Winner != (common.Address{}) {
		a.Winner = &result.Winner
	}
	return a
}

// A Summary is one line of a history.
type Summary struct {
	Match       amp.MatchID    `json:"matchId"`
	Game        amp.GameID     `json:"gameId"`
	PlayerA     common.Address `json:"playerA"`
	PlayerB     common.Address `json:"playerB"`
	Opened      amp.Millis     `json:"opened"`
	Attestation *Attestation   `json:"attestation"` // null until there is a result
}

// A History is a page of a player's matches.
type History struct {
	Matches []Summary `json:"matches"`
	// Next is the after parameter for the following page, if there is one.
	Next amp.MatchID `json:"next,omitempty"`
}

func summarize(m *amplog.Match) Summary {
	opening := m.Opening.Value
	s := Summary{Match: m.ID, Game: opening.GameID, PlayerA: opening.A, PlayerB: opening.B, Opened: opening.Opened, Attestation: AttestationOf(m)}
	if s.Attestation != nil {
		s.PlayerA, s.PlayerB = s.Attestation.PlayerA, s.Attestation.PlayerB
	}
	return s
}
