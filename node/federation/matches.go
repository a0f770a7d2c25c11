package federation

import (
	"context"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

var (
	// ErrNotFinal means that a match's result has been contested or refuted, or that its opening is void.
	ErrNotFinal = verifier.ErrNotFinal
	// ErrSettled means that a match is over or unknown, so that what was offered cannot change it.
	ErrSettled = verifier.ErrSettled
)

// AddGame logs a game's terms, for the matches opened from now on, and returns their entry. If a module is given, it
// is logged first and becomes the game's referee. A referee, given or named, is refused unless it judges a game with
// no moves.
func (m *Member) AddGame(ctx context.Context, game amp.Game, referee []byte) (gossiplog.ID, error) {
	return m.core.AddGame(ctx, game, referee)
}

// OpenMatch starts a match under a game's current terms. It returns once the opening is on this node's disk, when
// other members may not have it yet.
func (m *Member) OpenMatch(ctx context.Context, game amp.GameID, a, b common.Address) (amp.Match, error) {
	match, err := m.core.Verifier().Open(ctx, game, a, b)
	if err != nil {
		return amp.Match{}, err
	}
	return match.Summary(), nil
}

// Match returns what this member knows of a match.
func (m *Member) Match(id amp.MatchID) (amp.Match, error) {
	match, err := m.core.Verifier().Match(id)
	if err != nil {
		return amp.Match{}, err
	}
	return match.Summary(), nil
}

// Submit logs a claim that a player has signed under the match's Domain. It can be repeated, at any member.
func (m *Member) Submit(ctx context.Context, claim amp.Statement) (err error) {
	if claim.Signature, err = amp.NormalizeSignature(claim.Signature); err != nil {
		return fmt.Errorf("the claim: %w", err)
	}
	player, err := claim.Signer()
	if err != nil {
		return fmt.Errorf("the claim: %w", err)
	}
	return m.core.Verifier().Submit(ctx, player, claim.Match, claim.Outcome, claim.Transcript[:], claim.Signature)
}

// Upload logs a transcript, for the game's referee. One that says nothing new succeeds and is not stored.
func (m *Member) Upload(ctx context.Context, t *amp.Transcript) error {
	return m.core.Verifier().Upload(ctx, t)
}

// Rule logs an arbiter's signed ruling on a disputed match.
func (m *Member) Rule(ctx context.Context, ruling amp.Ruling) error {
	return m.core.Verifier().Rule(ctx, ruling)
}

// Await returns a match's result once it is final, even if the member has yet to hear of the match. It gives up with
// [ErrNotFinal], or with [amp.ErrDisputed], after which it can be called again.
func (m *Member) Await(ctx context.Context, id amp.MatchID) (amp.Attestation, error) {
	result, err := m.core.Verifier().Await(ctx, id)
	if err != nil {
		return amp.Attestation{}, err
	}
	return result.Value, nil
}

// Challenge logs a fraud proof, which every member then checks.
func (m *Member) Challenge(ctx context.Context, c amp.Challenge) error {
	return m.core.Verifier().Challenge(ctx, c)
}

// Faults returns the dishonesty that this member has seen proved, by key.
func (m *Member) Faults() ([]amp.Fault, error) { return m.core.Verifier().Faults() }
