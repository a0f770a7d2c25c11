package amp

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/per"
)

// MaxTimeout is the longest that a match can last, as on AMP's contract.
const MaxTimeout = 30 * 24 * time.Hour

const (
	maxRulesets   = 64
	maxRulesetID  = 128
	maxRegions    = 16
	maxRegionName = 32
	maxConfigSize = 8 << 10
)

// A Mode is one of the two ways in which AMP settles a game.
type Mode string

// The modes.
const (
	// AsyncVerifier games are decided by their referee alone if they have one, and otherwise by the players' claims.
	AsyncVerifier Mode = "ASYNC_VERIFIER"
	// RealTimeHashAgree games are decided by the players' claims. Their referee sees only disputes.
	RealTimeHashAgree Mode = "RT_HASH_AGREE"
)

// A Game is the terms under which matches are opened. A later entry for the same ID replaces it for new matches.
// Start one with [NewGame].
type Game struct {
	ID GameID `json:"id"`
	// Fallback makes these the terms of every ID that has none of its own. ID is then 0.
	Fallback bool `json:"fallback,omitzero"`
	// Retired stops new matches.
	Retired bool `json:"retired,omitzero"`
	Mode    Mode `json:"mode"`
	// Arbiter decides disputes. Zero means the federation's root, which only an AsyncVerifier game may leave it to.
	Arbiter common.Address `json:"arbiter,omitzero"`
	Timeout Millis         `json:"timeoutMs"`
	// Window is how long a player has to answer a claim or a transcript.
	Window Millis `json:"windowMs"`
	// Staked matches take their seats and deadline from the chain, and their results move money.
	Staked bool `json:"staked,omitzero"`
	// Margin is the time left, before the chain's expiry, to get a staked result mined.
	Margin Millis `json:"marginMs,omitzero"`
	// FirstClaimWins does as AMP's own server: it lets a loser who is quick take the match.
	FirstClaimWins bool `json:"firstClaimWins,omitzero"`
	// UUIDs gives matches IDs shaped like AMP's, which its C# and C++ SDKs cannot sign.
	UUIDs    bool      `json:"uuids,omitzero"`
	Rulesets []Ruleset `json:"rulesets,omitempty"`
	// Referee is a program on the log, and Config its first input.
	Referee per.ArtifactID `json:"referee,omitzero"`
	Config  hexutil.Bytes  `json:"config,omitempty"`
}

// A Ruleset says who may be paired.
type Ruleset struct {
	ID string `json:"id"`
	// SkillWindow is the rating gap at which a pair is refused.
	SkillWindow uint32 `json:"skillWindow"`
	// Widening is the percentage of SkillWindow that is added for each minute that the older ticket has waited.
	Widening uint32 `json:"widening,omitzero"`
	// Regional pairs only players of one region, or of two that are both among Regions.
	Regional bool     `json:"regional,omitzero"`
	Regions  []string `json:"regions,omitempty"`
}

// NewGame returns a game with the default terms: an hour for a match, and to answer a claim 2 s, which lets AMP's
// one-sided examples work, or a minute if it is staked.
func NewGame(id GameID, staked bool) Game {
	game := Game{ID: id, Mode: AsyncVerifier, Timeout: MillisOf(time.Hour), Window: MillisOf(2 * time.Second)}
	if staked {
		game.Staked, game.Window, game.Margin = true, MillisOf(time.Minute), MillisOf(time.Minute)
	}
	return game
}

// Ruleset returns the ruleset with an ID, or else the game's with the empty ID, or else AMP's: a gap below 500.
func (g *Game) Ruleset(id string) Ruleset {
	for _, wanted := range []string{id, ""} {
		if i := slices.IndexFunc(g.Rulesets, func(r Ruleset) bool { return r.ID == wanted }); i >= 0 {
			return g.Rulesets[i]
		}
	}
	return Ruleset{SkillWindow: 500}
}

// HasReferee reports whether the game's transcripts can be replayed.
func (g *Game) HasReferee() bool { return g.Referee != per.ArtifactID{} }

// ReplayOnly reports whether claims decide nothing, as the referee decides all.
func (g *Game) ReplayOnly() bool { return g.HasReferee() && g.Mode == AsyncVerifier }

// Check says why no log would admit the game, if none would.
func (g *Game) Check() error {
	switch {
	case g.Fallback && g.ID != 0:
		return errors.New("a fallback game has no ID")
	case g.Mode != AsyncVerifier && g.Mode != RealTimeHashAgree:
		return fmt.Errorf("the mode is %.32q, not %s or %s", g.Mode, AsyncVerifier, RealTimeHashAgree)
	case g.Mode == RealTimeHashAgree && g.Arbiter == common.Address{}:
		return fmt.Errorf("an %s game needs an arbiter", RealTimeHashAgree)
	case g.Timeout <= 0 || g.Timeout > MillisOf(MaxTimeout):
		return errors.New("the timeout must be between 1 ms and 30 days")
	case g.Window <= 0 || g.Window > g.Timeout || g.Margin < 0 || g.Margin > g.Timeout-g.Window:
		return errors.New("the response window must be at least 1 ms, and with the margin fit within the timeout")
	case g.FirstClaimWins && g.ReplayOnly():
		return errors.New("the first claim cannot win a game that its referee decides")
	case len(g.Config) > maxConfigSize:
		return fmt.Errorf("the referee's configuration has %d bytes, and the limit is %d", len(g.Config), maxConfigSize)
	case len(g.Config) > 0 && !g.HasReferee():
		return errors.New("there is a configuration but no referee")
	case len(g.Rulesets) > maxRulesets:
		return fmt.Errorf("there are %d rulesets, and the limit is %d", len(g.Rulesets), maxRulesets)
	}
	for i, r := range g.Rulesets {
		if err := r.check(g.Rulesets[:i]); err != nil {
			return fmt.Errorf("ruleset %.64q: %w", r.ID, err)
		}
	}
	return nil
}

func (r Ruleset) check(earlier []Ruleset) error {
	switch {
	case len(r.ID) > maxRulesetID:
		return fmt.Errorf("its ID is over %d bytes", maxRulesetID)
	case slices.ContainsFunc(earlier, func(other Ruleset) bool { return other.ID == r.ID }):
		return errors.New("it is listed twice")
	case r.SkillWindow == 0:
		return errors.New("a skill window of 0 pairs nobody")
	case len(r.Regions) > 0 && !r.Regional:
		return errors.New("it lists regions but is not regional")
	case len(r.Regions) > maxRegions || slices.ContainsFunc(r.Regions, func(name string) bool { return len(name) > maxRegionName }):
		return fmt.Errorf("it may list %d regions of %d bytes each", maxRegions, maxRegionName)
	}
	return nil
}
