package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/matchapi"
	"github.com/canvasd/canvasd/per"
)

// AddGame logs a game's terms. The client's input, if it has any, is the game's referee.
var AddGame = Op[GameArgs, amplog.Logged[amp.Game]]{name: "game.add", need: needKey, run: addGame}

// GameArgs are a game's terms. A zero timeout or window, and a nil pointer, takes the federation's default.
type GameArgs struct {
	Game   amp.Game
	Staked *bool
	Margin *amp.Millis
}

// terms fills in the defaults.
func (args GameArgs) terms(policy per.Policy) (amp.Game, error) {
	game, hasContract := args.Game, policy.Contract != common.Address{}
	if game.Staked = *cmp.Or(args.Staked, &hasContract); game.Staked && !hasContract {
		return game, errors.New("a staked game needs a settlement contract; `canvasd federation set --contract` names one")
	}
	usual := amp.NewGame(game.ID, game.Staked)
	game.Mode, game.Timeout, game.Window = cmp.Or(game.Mode, usual.Mode), cmp.Or(game.Timeout, usual.Timeout), cmp.Or(game.Window, usual.Window)
	game.Margin = *cmp.Or(args.Margin, &usual.Margin)
	return game, nil
}

func addGame(ctx context.Context, c *call, args GameArgs) (added amplog.Logged[amp.Game], err error) {
	roster, err := c.topic.roster()
	if err != nil {
		return added, err
	}
	game, err := args.terms(roster.Policy)
	if err != nil {
		return added, err
	}
	referee, err := io.ReadAll(io.LimitReader(c.Input, per.MaxArtifactSize+1))
	if err != nil {
		return added, err
	}
	entry, err := c.topic.member.AddGame(ctx, game, referee)
	if err != nil {
		return added, c.topic.needsPublisher(err)
	}
	games, err := c.topic.member.Verifier().Games()
	for _, logged := range games {
		if logged.Entry == entry {
			return logged, nil
		}
	}
	return added, cmp.Or(err, fmt.Errorf("the terms are on the log as %s, but another member has replaced them already", entry))
}

// Games gives the latest terms of every game.
var Games = Op[None, []amplog.Logged[amp.Game]]{name: "game.list", need: needMatches, run: games}

func games(_ context.Context, c *call, _ None) ([]amplog.Logged[amp.Game], error) {
	games, err := c.topic.member.Verifier().Games()
	return append([]amplog.Logged[amp.Game]{}, games...), err
}

// Match gives all that the log says about a match.
var Match = Op[amp.MatchID, MatchRecord]{name: "match.show", need: needMatches, run: match}

// A MatchRecord is what GET /api/amp/matches/{id} gives.
type MatchRecord struct {
	*amplog.Match
	Attestation *matchapi.Attestation `json:"attestation"`
}

func match(ctx context.Context, c *call, id amp.MatchID) (MatchRecord, error) {
	if err := c.catchUp(ctx, c.topic); err != nil {
		return MatchRecord{}, err
	}
	m, err := c.topic.member.Verifier().Match(id)
	if err != nil {
		return MatchRecord{}, err
	}
	return MatchRecord{Match: m, Attestation: matchapi.AttestationOf(m)}, nil
}

// RefereeFailure gives the reason why a match's referee has not judged its moves, or "" if the referee is not at fault.
var RefereeFailure = Op[amp.MatchID, string]{name: "match.referee", need: needMatches, run: refereeFailure}

func refereeFailure(ctx context.Context, c *call, id amp.MatchID) (string, error) {
	return c.topic.member.RefereeFailure(ctx, id)
}

// Attestation gives a match's result as a Cap'n Proto message.
var Attestation = Op[amp.MatchID, []byte]{name: "match.attestation", need: needMatches, run: attestation}

func attestation(ctx context.Context, c *call, id amp.MatchID) ([]byte, error) {
	record, err := match(ctx, c, id)
	if err != nil {
		return nil, err
	}
	return server.MarshalAttestation(record.Match)
}

// Rating gives a player's rating and record.
var Rating = Op[common.Address, verifier.Player]{name: "player.rating", need: needMatches, run: rating}

func rating(ctx context.Context, c *call, player common.Address) (verifier.Player, error) {
	err := c.catchUp(ctx, c.topic)
	return c.topic.member.Verifier().Rating(player), err
}

// Leaderboard gives up to a number of players, the best first.
var Leaderboard = Op[int, []verifier.Player]{name: "leaderboard", need: needMatches, run: leaderboard}

func leaderboard(ctx context.Context, c *call, limit int) ([]verifier.Player, error) {
	err := c.catchUp(ctx, c.topic)
	return append([]verifier.Player{}, c.topic.member.Verifier().Leaderboard(limit)...), err
}

// History gives a page of a player's matches, the newest first.
var History = Op[HistoryArgs, matchapi.History]{name: "player.history", need: needMatches, run: history}

// HistoryArgs select a page. Limit is at least 1.
type HistoryArgs struct {
	Player common.Address
	After  amp.MatchID
	Limit  int
}

func history(_ context.Context, c *call, args HistoryArgs) (matchapi.History, error) {
	return matchapi.HistoryOf(c.topic.member.Verifier(), args.Player, args.After, args.Limit)
}
