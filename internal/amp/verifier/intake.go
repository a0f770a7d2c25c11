package verifier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
)

// maxClaims bounds what one player can have this verifier carry for one match.
const maxClaims = 8

var (
	// ErrReadOnly means that this node has no key to write with.
	ErrReadOnly = errors.New("this node has no key, so it cannot write to the federation's log")
	// ErrFull means that the federation has as many active matches as this node allows.
	ErrFull = errors.New("too many matches are active")
	// ErrSettled means that a match is over, and what was offered can no longer change it.
	ErrSettled = errors.New("Match already settled or not found") // AMP's text
	// ErrRejected matches every error that is the fault of what a caller offered, besides [gossiplog.ErrInvalid].
	ErrRejected = errors.New("rejected")
)

// A rejection has exactly the text that it was given, which may be AMP's.
type rejection struct{ error }

func (rejection) Is(target error) bool { return target == ErrRejected }

func reject(format string, args ...any) error { return rejection{fmt.Errorf(format, args...)} }

// Open starts a match under a game's current terms, and returns its terms once they are on this node's disk. Tell the
// players only when a quorum has stored the opening's entry.
func (v *Verifier) Open(ctx context.Context, game amp.GameID, a, b common.Address) (m *amplog.Match, err error) {
	if v.voter == nil {
		return nil, ErrReadOnly
	}
	var nonce [16]byte
	v.nonces.Lock()
	_, err = io.ReadFull(v.config.Rand, nonce[:])
	v.nonces.Unlock()
	if err != nil {
		return nil, err
	}
	var opening amplog.Opening
	err = v.config.Log.View(func(view *gossiplog.View) (err error) {
		opening, err = v.config.Rules.NewOpening(view, game, a, b, amp.MillisAt(v.config.Now()), nonce)
		return err
	})
	if err != nil {
		return nil, err
	}
	id := opening.ID(v.config.Log.Topic())
	if !v.follower.reserve(id) {
		return nil, fmt.Errorf("%w: the limit is %d", ErrFull, v.config.MaxActive)
	}
	if err := v.openings.add(ctx, opening); err != nil {
		v.follower.release(id)
		return nil, err
	}
	err = v.config.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if m, ok = v.config.Rules.Terms(view, id); !ok {
			return notFound(id)
		}
		return nil
	})
	return m, err
}

// Submit carries a player's signed claim to the log, and returns once it is on disk; see [Verifier.Await] for the
// result. It makes AMP's checks in AMP's order, with AMP's texts. A claim that is on the log already, or that agrees
// with the result, succeeds and writes nothing.
func (v *Verifier) Submit(ctx context.Context, player common.Address, id amp.MatchID, outcome amp.Outcome, transcriptHash, signature []byte) error {
	switch {
	case !outcome.Valid():
		return reject("invalid outcome value: must be 1-4, got %d", outcome)
	case len(transcriptHash) != common.HashLength:
		return reject("transcript_hash must be exactly 32 bytes, got %d", len(transcriptHash))
	case len(signature) != 65:
		return reject("submitter signature must be exactly 65 bytes (secp256k1+r+s+v), got %d; sign the EIP-712 AsyncResult digest", len(signature))
	}
	claim := amp.Statement{Match: id, Outcome: outcome, Transcript: common.Hash(transcriptHash), Signature: signature}
	defer v.turns.take(string(id) + string(player[:]))()
	m, claim, err := v.CheckClaim(player, claim)
	if err != nil {
		return err
	}
	said := amplog.Said{Signer: player, Outcome: outcome, Transcript: claim.Transcript}
	result, decided := m.Result()
	switch own := slices.DeleteFunc(slices.Clone(m.Claims), func(c amplog.Logged[amplog.Said]) bool { return c.Value.Signer != player }); {
	case decided && result.Value.Outcome == outcome, !decided && m.HasClaim(said):
		return nil
	case decided:
		return fmt.Errorf("%w: the result is %q (%s), not %q", ErrSettled, result.Value.Outcome, result.Value.Basis, outcome)
	case m.Void, v.isOverdue(m):
		return ErrSettled
	case v.voter == nil:
		return ErrReadOnly
	case len(own) >= maxClaims:
		return reject("a player can make at most %d different claims on a match", maxClaims)
	}
	// The turn must last until the claim is written, or a caller could pass the limit by leaving early.
	if err := v.claims.add(context.WithoutCancel(ctx), amplog.Claim{Statement: &claim}); err != nil {
		return err
	}
	v.changed(amplog.ActionClaim, id)
	return nil
}

// isOverdue reports whether an unstaked match reached its deadline with nothing said. The chain times a staked one.
func (v *Verifier) isOverdue(m *amplog.Match) bool {
	return !m.Game.Staked && len(m.Claims)+len(m.Transcripts) == 0 && amp.MillisAt(v.config.Now()) > m.Opening.Value.Deadline
}

// CheckClaim checks that a player of a match signed a statement, in any form that AMP's server takes. It returns the
// match, and the statement with the domain that it was signed under and its signature in the form that the log takes.
func (v *Verifier) CheckClaim(player common.Address, claim amp.Statement) (m *amplog.Match, _ amp.Statement, err error) {
	var domains []amp.SigningDomain
	err = v.config.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if m, ok = v.config.Rules.Match(view, claim.Match, v.follower.rerunOutcome); !ok {
			return fmt.Errorf("%w: %w", ErrSettled, notFound(claim.Match))
		}
		domains = v.config.Rules.ClaimDomains(view, m)
		return nil
	})
	if err != nil {
		return nil, claim, err
	}
	if !m.Opening.Value.HasPlayer(player) {
		return nil, claim, reject("Player 0x%x is not a participant in match %s", player[:], m.ID)
	}
	if claim.Signature, err = amp.NormalizeSignature(claim.Signature); err != nil {
		return nil, claim, reject("submitter signature rejected: %w", err)
	}
	var signer common.Address
	for _, claim.Domain = range slices.Backward(domains) {
		if signer, err = v.config.Rules.Signer(claim); err != nil {
			return nil, claim, reject("submitter signature rejected: recovery failed")
		} else if signer == player {
			return m, claim, nil
		}
	}
	return nil, claim, reject("submitter signature rejected: submitter signature does not match participant address "+
		"(expected 0x%x, recovered 0x%x); this match is signed for chain %d and contract %s", player[:], signer[:], claim.Domain.ChainID, claim.Domain.Contract)
}

// Upload carries a transcript to the log. Its seals are the only credential, so anyone may bring it. One that can
// change nothing, as it is no longer than one on the log and proves no fork, succeeds and writes nothing.
func (v *Verifier) Upload(ctx context.Context, t *amp.Transcript) error {
	if err := t.Check(); err != nil {
		return rejection{err}
	}
	defer v.turns.take(string(t.Match))()
	needed := false
	err := v.config.Log.View(func(view *gossiplog.View) error {
		m, ok := v.config.Rules.Match(view, t.Match, nil)
		if !ok {
			return notFound(t.Match)
		}
		if needed = v.addsTo(view, m, t); needed && (isOver(m) || v.isOverdue(m)) {
			return ErrSettled
		}
		return nil
	})
	if err != nil || !needed {
		return err
	}
	return v.carry(ctx, amplog.ActionClaim, []amplog.Claim{{Transcript: t}}, t.Match)
}

func (v *Verifier) addsTo(view *gossiplog.View, m *amplog.Match, t *amp.Transcript) bool {
	seating, err := m.Seating(t)
	if err != nil {
		return true // so that the log says what is wrong with it
	}
	known := m.TranscriptsFor(seating)
	if len(known) == 0 || len(t.Frames) > known[0].Value.Frames {
		return true
	}
	if _, forked := v.config.Rules.Fork(view, m, seating); forked {
		return false
	}
	return slices.ContainsFunc(known, func(summary amplog.Logged[amplog.TranscriptSummary]) bool {
		other, ok := v.config.Rules.Transcript(view, summary)
		if ok {
			_, ok = t.Fork(other)
		}
		return ok
	})
}

// Rule carries an arbiter's ruling to the log. The match must be disputed, and not yet ruled otherwise.
func (v *Verifier) Rule(ctx context.Context, ruling amp.Ruling) (err error) {
	defer v.turns.take(string(ruling.Match))()
	m, err := v.Match(ruling.Match)
	if err != nil {
		return err
	}
	if ruling.Signature, err = amp.NormalizeSignature(ruling.Signature); err != nil {
		return reject("the ruling's %w", err)
	}
	signer, _ := ruling.Signer()
	_, decided := m.Result()
	_, disputed := m.Claimed(amp.Stake{})
	if m.Game.Staked && !disputed { // only the chain knows the seats
		_, disputed = m.Claimed(amp.Stake{PlayerA: m.Opening.Value.B})
	}
	switch {
	case signer != m.Arbiter:
		return reject("the ruling is signed by %s, and the arbiter of match %s is %s", signer, m.ID, m.Arbiter)
	case len(m.Rulings) > 0 && m.Rulings[0].Value == ruling.Outcome:
		return nil
	case len(m.Rulings) > 0:
		return reject("the arbiter has already ruled %q in match %s", m.Rulings[0].Value, m.ID)
	case decided:
		return ErrSettled
	case !disputed:
		return reject("match %s is not disputed", m.ID)
	}
	return v.carry(ctx, amplog.ActionRuling, []amp.Ruling{ruling}, m.ID)
}

// Challenge carries anyone's fraud proof to the log, where every node checks it. One that the log has already
// succeeds and writes nothing.
func (v *Verifier) Challenge(ctx context.Context, c amp.Challenge) (err error) {
	c.Signed = slices.Clone(c.Signed)
	for i := range c.Signed {
		if c.Signed[i].Signature, err = amp.NormalizeSignature(c.Signed[i].Signature); err != nil {
			return reject("a countersignature: %w", err)
		}
	}
	defer v.turns.take(string(c.Match) + c.Receipt.String())()
	known := false
	err = v.config.Log.View(func(view *gossiplog.View) error {
		if receipt, ok := perlog.FindReceipt(view, c.Receipt); ok {
			known = v.config.Rules.IsChallenged(view, receipt.ID)
		} else if m, ok := v.config.Rules.Match(view, c.Match, nil); ok {
			known = len(m.Faults) > 0 && !slices.ContainsFunc(c.Signed, func(s amp.Statement) bool {
				signer, _ := s.Signer()
				return !m.HasShown(signer, s.Outcome)
			})
		}
		return nil
	})
	if err != nil || known {
		return err
	}
	return v.carry(ctx, amplog.ActionChallenge, []amp.Challenge{c}, c.Match)
}

// RecordSettlement logs the transaction that paid a match.
func (v *Verifier) RecordSettlement(ctx context.Context, s amplog.Settlement) error {
	return v.carry(ctx, amplog.ActionSettled, []amplog.Settlement{s}, s.Match)
}

// PublishGame logs a game's terms, for the matches opened from now on. Its referee must be on the log.
func (v *Verifier) PublishGame(ctx context.Context, game amp.Game) (gossiplog.ID, error) {
	if v.voter == nil {
		return gossiplog.ID{}, ErrReadOnly
	}
	entry, err := v.config.Writer.Act(ctx, amplog.ActionGame, game)
	if err != nil {
		return gossiplog.ID{}, err
	}
	return entry.ID, nil
}

func (v *Verifier) carry(ctx context.Context, action string, args any, id amp.MatchID) error {
	if v.voter == nil {
		return ErrReadOnly
	}
	_, err := v.config.Writer.Act(ctx, action, args)
	if err == nil && id != "" {
		v.changed(action, id)
	}
	return err
}
