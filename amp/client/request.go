package client

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/extra"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

// A Request asks for a partner, who must have logged in to the same game and given the same Queue and Ruleset.
type Request struct {
	// Queue is any name. AMP's MatchRequest carries it as gameId.
	Queue   string
	Ruleset string
	// Region is na, eu, sa or as. Empty means na.
	Region string
	// Timeout is how long the node looks for a partner. Zero is for ever.
	Timeout time.Duration
}

// An Assignment is what a player is told of a match. Keep it to reconnect with.
type Assignment struct {
	ID amp.MatchID `json:"matchId"`
	// Seat is A for the first to queue. In a staked match the chain gives the seats instead.
	Seat     amp.Seat       `json:"seat"`
	Opponent common.Address `json:"opponent"`
	Quality  float32        `json:"quality"`
	Deadline time.Time      `json:"deadline"`
	// Domain is that of claims and the countersignature. A chain ID of 0 means [amp.DefaultChainID].
	Domain    amp.SigningDomain `json:"domain"`
	Verifiers []common.Address  `json:"verifiers"`
}

// RequestMatch waits for a partner on any node of the federation. If ctx ends first, the player leaves the queue.
func (p *Player) RequestMatch(ctx context.Context, r Request) (*Match, error) {
	region, err := parseRegion(r.Region)
	if err != nil {
		return nil, err
	}
	if r.Timeout < 0 {
		return nil, fmt.Errorf("a timeout cannot be %v", r.Timeout)
	}
	told, session, err := p.session.RequestMatch(ctx, schema.MatchRequest{
		GameID: r.Queue, RuleSetID: r.Ruleset, TimeoutMs: uint64((r.Timeout + time.Millisecond - 1).Milliseconds()),
		PlayerInfo: schema.PlayerInfo{PlayerWallet: p.address[:], Region: region},
	})
	if err != nil {
		return nil, err
	}
	var terms extra.Terms
	if err := json.Unmarshal(told.GameConfig.CustomRules, &terms); err != nil || len(told.Opponents) != 1 {
		session.Release()
		return nil, fmt.Errorf("the server gave no seat and opponent for match %.100q, so it is not canvasd", told.MatchID)
	}
	return p.newMatch(session, Assignment{
		ID: amp.MatchID(told.MatchID), Seat: terms.Seat, Opponent: common.BytesToAddress(told.Opponents[0].PlayerWallet),
		Quality: told.MatchQuality, Domain: terms.Domain, Verifiers: terms.Verifiers,
		Deadline: time.Unix(0, int64(told.AssignmentTime)).Add(amp.Millis(told.GameConfig.TimeLimitMs).Duration()),
	}), nil
}

// Reconnect takes up a match, even a settled one, whichever node assigned it. The assignment needs its ID, its
// Domain unless that is the default, and its Verifiers unless [Config] has them.
func (p *Player) Reconnect(ctx context.Context, a Assignment) (*Match, error) {
	session, err := p.session.Reconnect(ctx, string(a.ID))
	if err != nil {
		return nil, err
	}
	return p.newMatch(session, a), nil
}

func (p *Player) newMatch(session schema.MatchSession, a Assignment) *Match {
	a.Domain.ChainID = cmp.Or(a.Domain.ChainID, amp.DefaultChainID)
	if pinned := p.conn.config.Verifiers; len(pinned) > 0 {
		a.Verifiers = pinned
	}
	return &Match{Assignment: a, player: p, session: session}
}

func parseRegion(name string) (schema.Region, error) {
	for region := schema.RegionNA; region <= schema.RegionAS; region++ {
		if name == "" || name == region.String() {
			return region, nil
		}
	}
	return 0, fmt.Errorf("region %q is not na, eu, sa or as", name)
}
