package server

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/google/uuid"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/ethsig"
)

const (
	challengePrefix = "AMP_AUTH:"
	challengeLife   = time.Minute
	// maxChallenges is how many one connection can have outstanding. One more displaces the oldest.
	maxChallenges = 128
)

type challenge struct {
	game    uint64
	nonce   string
	expires time.Time
}

func (c challenge) text() string { return fmt.Sprintf("%s%d:%s", challengePrefix, c.game, c.nonce) }

// challenges are those outstanding on one connection, oldest first. With a table each, no client can use up
// another's room.
type challenges []challenge

func (cs *challenges) issue(game uint64, now time.Time, random io.Reader) (challenge, error) {
	nonce, err := uuid.NewRandomFromReader(random)
	if err != nil {
		return challenge{}, fmt.Errorf("making a challenge: %w", err)
	}
	if len(*cs) == maxChallenges {
		*cs = slices.Delete(*cs, 0, 1)
	}
	c := challenge{game: game, nonce: nonce.String(), expires: now.Add(challengeLife)}
	*cs = append(*cs, c)
	return c, nil
}

// redeem makes the checks of a login that follow [loginSigner], in AMP's order. It uses up the challenge even if
// the login then fails.
func (cs *challenges) redeem(login schema.Login, now time.Time) error {
	payload := string(login.ChallengePayload)
	rest, prefixed := strings.CutPrefix(payload, challengePrefix)
	_, nonce, found := strings.Cut(rest, ":")
	if !prefixed || !found {
		return errors.New("challenge payload does not contain a valid nonce reference")
	}
	i := slices.IndexFunc(*cs, func(c challenge) bool { return c.nonce == nonce })
	if i < 0 {
		return errors.New("unknown or expired challenge nonce")
	}
	issued := (*cs)[i]
	*cs = slices.Delete(*cs, i, i+1)
	switch {
	case now.After(issued.expires):
		return errors.New("challenge expired")
	case issued.game != login.GameID:
		return fmt.Errorf("challenge was issued for game_id=%d, not %d", issued.game, login.GameID)
	case issued.text() != payload:
		return errors.New("signature does not match challenge message")
	}
	return nil
}

// loginSigner returns the wallet that signed a login's payload. As AMP does, it ignores bytes after the 65th.
func loginSigner(login schema.Login) (wallet common.Address, err error) {
	signature, err := amp.NormalizeSignature(login.Signature[:min(len(login.Signature), 65)])
	if err == nil {
		wallet, err = ethsig.Recover(ethsig.PersonalDigest(login.ChallengePayload), signature)
	}
	if err != nil {
		return wallet, fmt.Errorf("failed to recover address from signature: %w", err)
	}
	return wallet, nil
}
