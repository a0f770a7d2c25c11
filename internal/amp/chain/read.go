package chain

import (
	"context"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

// A State is how far a match has got on chain.
type State uint8

// The states, by the registry's numbers.
const (
	StateOpen State = iota // also that of a match that does not exist
	StateReady
	StateSettled
	StateExpired
	StateDisputed
)

func (s State) String() string {
	if s > StateDisputed {
		return fmt.Sprintf("state %d", uint8(s))
	}
	return [...]string{"OPEN", "READY", "SETTLED", "EXPIRED", "DISPUTED"}[s]
}

// A Match is the registry's record of one, with what the settlement contract paid on.
type Match struct {
	// Game is a uint256, and need not be registered.
	Game             *big.Int
	State            State
	PlayerA, PlayerB common.Address
	StakeA, StakeB   amp.Amount
	Created          time.Time
	// Outcome is zero until the match has ended. It is Cancelled too if Refunded is set, which means that the match
	// expired or its creator withdrew it, so that no result was paid.
	Outcome    amp.Outcome
	Refunded   bool
	Transcript common.Hash
}

// Exists reports whether anyone has created the match. One that nobody has can still be joined, and reads READY.
func (m Match) Exists() bool { return m.PlayerA != common.Address{} }

// Ended reports whether the stakes have been credited.
func (m Match) Ended() bool {
	return m.Exists() && (m.State == StateSettled || m.State == StateExpired)
}

// InGame reports whether the match exists under a game.
func (m Match) InGame(id amp.GameID) bool {
	return m.Exists() && m.Game.IsUint64() && amp.GameID(m.Game.Uint64()) == id
}

// Expires returns the time from which anyone can have the match refunded.
func (m Match) Expires(game Game) time.Time {
	const disputeTimeouts = 3
	if m.State == StateDisputed {
		return m.Created.Add(disputeTimeouts * game.Timeout)
	}
	return m.Created.Add(game.Timeout)
}

// Match reads a match.
func (c *Client) Match(ctx context.Context, at Block, id common.Hash) (Match, error) {
	stored, err := view[struct {
		Game, StakeA, StakeB *big.Int
		PlayerA, PlayerB     common.Address
		State                uint8
		CreatedAt            uint64
	}](ctx, c, at.Big(), c.config.Registry, "matches", id.Big())
	if err != nil {
		return Match{}, err
	}
	m := Match{
		Game: stored.Game, State: State(stored.State), PlayerA: stored.PlayerA, PlayerB: stored.PlayerB,
		StakeA: amp.AmountOf(stored.StakeA), StakeB: amp.AmountOf(stored.StakeB), Created: time.Unix(int64(stored.CreatedAt), 0),
	}
	if m.State == StateSettled {
		record, err := view[struct {
			MatchID, SettledAt *big.Int
			Outcome            uint8
			TranscriptHash     [32]byte
		}](ctx, c, at.Big(), c.config.Settlement, "settlements", id.Big())
		if err != nil {
			return Match{}, err
		}
		m.Outcome, m.Transcript = amp.Outcome(record.Outcome), record.TranscriptHash
	}
	if m.Ended() && m.Outcome == 0 {
		m.Outcome, m.Refunded = amp.Cancelled, true
	}
	return m, nil
}

// A Game is the registry's record of one. Admin is zero if nobody has registered it.
type Game struct {
	Admin, Arbiter common.Address
	Mode           amp.Mode
	Timeout        time.Duration
}

// Game reads a game.
func (c *Client) Game(ctx context.Context, at Block, id amp.GameID) (Game, error) {
	stored, err := view[struct {
		Admin, StakeToken, Arbiter common.Address
		Mode                       uint8
		MinStake, Timeout          *big.Int
	}](ctx, c, at.Big(), c.config.Registry, "games", gameNumber(id))
	if err != nil {
		return Game{}, err
	}
	game := Game{Admin: stored.Admin, Arbiter: stored.Arbiter, Mode: amp.AsyncVerifier, Timeout: time.Duration(stored.Timeout.Int64()) * time.Second}
	if stored.Mode != 0 {
		game.Mode = amp.RealTimeHashAgree
	}
	return game, nil
}

func gameNumber(id amp.GameID) *big.Int { return new(big.Int).SetUint64(uint64(id)) }

// Verifier returns the chain as the verifier with a key sees it: every fact from one confirmed block.
func (c *Client) Verifier(key common.Address) verifier.Chain { return escrows{c, key} }

type escrows struct {
	*Client
	key common.Address
}

func (e escrows) Escrow(ctx context.Context, logged *amplog.Match) (verifier.Escrow, error) {
	opening := logged.Opening.Value
	if err := e.CheckDomain(opening.Domain); err != nil {
		return verifier.Escrow{}, err
	}
	_, at, err := e.Heads(ctx)
	if err != nil {
		return verifier.Escrow{}, err
	}
	unready := verifier.Escrow{Behind: !at.Time.After(opening.Deadline.Time())}
	m, err := e.Match(ctx, at, logged.ID.Word())
	if err != nil || !m.InGame(opening.GameID) || !opening.HasPlayer(m.PlayerA) || !opening.HasPlayer(m.PlayerB) || m.Refunded {
		return unready, err
	}
	// The players of a real-time match may report to the contract before they tell the federation.
	if m.State != StateReady && logged.Game.Mode != amp.RealTimeHashAgree {
		return unready, nil
	}
	game, err := e.Game(ctx, at, opening.GameID)
	if err != nil || game.Mode != logged.Game.Mode {
		return unready, err
	}
	listed, err := view[bool](ctx, e.Client, at.Big(), e.config.Registry, "isVerifier", m.Game, e.key)
	if err != nil {
		return unready, err
	} else if !listed {
		// Voting that the match expired would be this verifier's only vote, cast against those that the game lists.
		return unready, fmt.Errorf("the registry does not list %s as a verifier of game %d", e.key, opening.GameID)
	}
	fee, err := view[uint16](ctx, e.Client, at.Big(), e.config.Settlement, "protocolFeeBps")
	return verifier.Escrow{
		Ready: true, Stake: amp.Stake{PlayerA: m.PlayerA, A: m.StakeA, B: m.StakeB, FeeBps: fee},
		Created: m.Created, Expires: m.Expires(game), Settled: m.Outcome, Transcript: m.Transcript,
	}, err
}
