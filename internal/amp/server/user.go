package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/extra"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

const (
	// catchUp is how long a reconnection waits for its match, as this node may not be of the quorum that stored it.
	// It waits again while the node is behind, but that is a peer's word, so only up to maxCatchUp.
	catchUp, maxCatchUp = time.Second, 30 * time.Second
	// maxMatchID is far more bytes than any that a federation issues.
	maxMatchID = 128
)

// A user is one wallet's login to one game.
type user struct {
	server  *Server
	visitor *visitor
	player  common.Address
	game    amp.GameID
}

func (u *user) Release() {}

func (u *user) RequestMatch(ctx context.Context, r schema.MatchRequest) (none schema.MatchAssignment, _ schema.MatchSession, _ error) {
	request := matchmaker.Request{
		Bucket: matchmaker.Bucket{Game: u.game, Name: r.GameID, Ruleset: r.RuleSetID},
		Player: u.player, Region: r.PlayerInfo.Region.String(),
		Timeout: time.Duration(min(r.TimeoutMs, math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond,
	}
	if r.PlayerInfo.Region > schema.RegionAS {
		return none, nil, fmt.Errorf("region must be 0-%d, got %d", schema.RegionAS, r.PlayerInfo.Region)
	}
	assigned, err := u.server.pair(ctx, request)
	if err != nil {
		return none, nil, err
	}
	told, err := u.describe(assigned, r)
	if err != nil {
		return none, nil, err
	}
	seat := u.sit(assigned.Match, u.game)
	if assigned.Opening.A == u.player {
		seat.record(schema.TelemetryMatchCreated, nil)
	}
	seat.record(schema.TelemetryMatchJoined, u.player[:])
	return told, seat, nil
}

// pair waits for a partner until the caller gives up or the server begins to drain.
func (s *Server) pair(ctx context.Context, request matchmaker.Request) (matchmaker.Assignment, error) {
	s.waiting.Add(1)
	defer s.waiting.Add(-1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.accepting, cancel)()
	assigned, err := s.config.Pool.Pair(ctx, request)
	if errors.Is(err, context.Canceled) && s.accepting.Err() != nil {
		err = matchmaker.ErrDrained
	}
	return assigned, err
}

// describe fills in more than AMP does, whose SDKs show little but the match ID.
func (u *user) describe(a matchmaker.Assignment, r schema.MatchRequest) (schema.MatchAssignment, error) {
	verifier := u.server.config.Verifier
	roster, err := verifier.Roster()
	if err != nil {
		return schema.MatchAssignment{}, err
	}
	terms, opponent := extra.Terms{Seat: amp.SeatA, Domain: a.Opening.Domain, Verifiers: roster.Verifiers()}, a.Opening.B
	if opponent == u.player {
		terms.Seat, opponent = amp.SeatB, a.Opening.A
	}
	rules, err := json.Marshal(terms)
	rating := verifier.Rating(opponent).Rating
	return schema.MatchAssignment{
		MatchID: string(a.Match), MatchQuality: a.Quality, AssignedVerifier: verifier.Address().Bytes(),
		Region: r.PlayerInfo.Region, RuleSetID: r.RuleSetID, AssignmentTime: uint64(a.Opening.Opened.Time().UnixNano()),
		Opponents: []schema.PlayerInfo{{
			PlayerID: playerID(opponent), PlayerWallet: opponent[:], MMRRating: rating.Rating, MMRUncertainty: rating.Deviation,
		}},
		GameConfig: schema.MatchConfig{
			GameID: r.GameID, MaxPlayers: 2, TimeLimitMs: uint64(a.Opening.Deadline - a.Opening.Opened), CustomRules: rules,
		},
	}, err
}

// Reconnect, unlike AMP's, takes a settled match too, so that a player whose answer was lost can ask again.
func (u *user) Reconnect(ctx context.Context, id string) (schema.MatchSession, error) {
	notFound := fmt.Errorf("Match %.*s not found", maxMatchID, id) //nolint:staticcheck // AMP's text
	if len(id) > maxMatchID {
		return nil, notFound
	}
	switch m, err := u.server.find(ctx, amp.MatchID(id)); {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, notFound
	case err != nil:
		return nil, err
	case !m.Opening.Value.HasPlayer(u.player):
		return nil, fmt.Errorf("Player %s is not a participant in match %s", playerID(u.player), m.ID) //nolint:staticcheck // AMP's text
	default:
		return u.sit(m.ID, m.Opening.Value.GameID), nil
	}
}

// find gives a match time to arrive, and fails with [context.DeadlineExceeded] if it does not.
func (s *Server) find(ctx context.Context, id amp.MatchID) (m *amplog.Match, err error) {
	for range maxCatchUp / catchUp {
		wasBehind := s.config.Behind()
		brief, cancel := context.WithTimeout(ctx, catchUp)
		for m, err = range s.config.Verifier.Watch(brief, id) {
			break
		}
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) || !wasBehind && !s.config.Behind() {
			break
		}
	}
	return m, err
}

func (u *user) sit(id amp.MatchID, game amp.GameID) *seat {
	s := &seat{server: u.server, visitor: u.visitor, place: place{Match: id, Player: u.player}, game: game}
	if !u.server.hall.enter(u.visitor, s.place) {
		u.server.depart(s.place)
	}
	return s
}

func playerID(wallet common.Address) string { return fmt.Sprintf("0x%x", wallet[:]) }
