package amplog

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

func (r *Rules) checkClaim(c Claim) (admit, error) {
	switch {
	case (c.Statement == nil) == (c.Transcript == nil):
		return nil, gossiplog.Refuse(ruleArgs, "a claim carries either a statement or a transcript")
	case c.Transcript != nil:
		return checkTranscript(c.Transcript)
	}
	s := *c.Statement
	player, err := r.signerOf(s, ruleClaim)
	if err != nil {
		return nil, err
	}
	return func(a *admission) error {
		m, err := a.terms(s.Match)
		if err != nil {
			return err
		}
		if !m.Opening.Value.HasPlayer(player) {
			return gossiplog.Refuse(ruleClaim, "it is signed by %s, who does not play in match %s", player, m.ID)
		}
		if !slices.Contains(a.claimDomains(m), s.Domain) {
			return gossiplog.Refuse(ruleClaim, "it is signed for another chain or contract than match %s", m.ID)
		}
		return mark(a, claimPrefix+string(m.ID), Said{Signer: player, Outcome: s.Outcome, Transcript: s.Transcript})
	}, nil
}

// claimDomains also lists the federation's contract for an unstaked match, since a stock client has one setting.
func (r reading) claimDomains(m *Match) []amp.SigningDomain {
	own := m.Opening.Value.Domain
	return slices.Compact([]amp.SigningDomain{own, {ChainID: own.ChainID, Contract: r.roster.Policy.Contract}})
}

// ClaimDomains lists the signing domains under which a player's claim on a match is admitted.
func (r *Rules) ClaimDomains(view *gossiplog.View, m *Match) []amp.SigningDomain {
	return r.read(view).claimDomains(m)
}

func checkTranscript(t *amp.Transcript) (admit, error) {
	if len(t.Match) > maxMatchID {
		return nil, gossiplog.Refuse(ruleArgs, "a match ID has at most %d bytes", maxMatchID)
	}
	if err := t.Check(); err != nil {
		return nil, gossiplog.Refuse(ruleTranscript, "%w", err)
	}
	hash, moves := t.Hash(), per.Data(t.Moves())
	return func(a *admission) error {
		m, err := a.terms(t.Match)
		if err != nil {
			return err
		}
		playerA, err := a.seating(m, t)
		if err != nil {
			return gossiplog.Refuse(ruleTranscript, "%w", err)
		}
		summary := TranscriptSummary{Hash: hash, Frames: len(t.Frames), PlayerA: playerA, Moves: perlog.Carry(a.Admission, moves)}
		return mark(a, transcriptPrefix+string(m.ID), summary)
	}, nil
}

// seating checks that the seals are the players', and returns whom they put in seat A. Only the chain knows whether
// that is right for a staked match, so there it is left to the voters.
func (a *admission) seating(m *Match, t *amp.Transcript) (playerA common.Address, err error) {
	if !m.Game.HasReferee() {
		return playerA, fmt.Errorf("game %d has no referee to read a transcript", m.Opening.Value.GameID)
	}
	seats, err := m.Seating(t)
	if err != nil {
		return playerA, err
	}
	playerA = seats.PlayerA
	for _, seal := range t.Seals {
		if seal.Key == "" {
			continue
		}
		if _, ok := SealAuthority(a.View, m, seal.Player, seal.Key); !ok {
			return playerA, fmt.Errorf("%s had not authorised the key %.100s when the match was opened", seal.Player, seal.Key)
		}
	}
	return playerA, nil
}

// SealAuthority returns the first entry by which a player let a session key seal a match's transcripts, if any did.
func SealAuthority(view *gossiplog.View, m *Match, player common.Address, didKey string) (_ gossiplog.ID, ok bool) {
	for _, mark := range view.Before(m.Opening.Entry).Marks(sealKeyKey(player, didKey)) {
		if len(mark.Value) == 8 && m.Opening.Value.Opened < amp.Millis(binary.BigEndian.Uint64(mark.Value)) {
			return mark.Entry, true
		}
	}
	return gossiplog.ID{}, false
}

func checkRuling(ruling amp.Ruling) (admit, error) {
	if err := checkOutcome(ruling.Outcome); err != nil {
		return nil, err
	}
	signer, err := ruling.Signer()
	if err != nil {
		return nil, gossiplog.Refuse(ruleRuling, "%w", err)
	}
	return func(a *admission) error {
		m, err := a.terms(ruling.Match)
		switch {
		case err != nil:
			return err
		case signer != m.Arbiter:
			return gossiplog.Refuse(ruleRuling, "it is signed by %s, and the arbiter is %s", signer, m.Arbiter)
		case m.Game.ReplayOnly():
			return gossiplog.Refuse(ruleRuling, "only its referee decides match %s", m.ID)
		}
		return mark(a, rulingPrefix+string(m.ID), ruling.Outcome)
	}, nil
}
