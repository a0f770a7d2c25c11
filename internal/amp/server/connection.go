package server

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

// A connection is one client's bootstrap object.
type connection struct {
	rpc.Object
	server   *Server
	visitor  visitor
	loggedIn atomic.Bool

	mu         sync.Mutex
	challenges challenges
}

func (s *Server) open(*rpc.Conn) rpc.Object {
	s.connections.Add(1)
	c := &connection{server: s}
	c.Object = schema.ServeGame(c)
	return c
}

// Release is called when the connection has ended.
func (c *connection) Release() {
	c.server.depart(c.server.hall.leave(&c.visitor)...)
	if c.loggedIn.Load() {
		c.server.disconnects.Add(1)
	}
	c.server.connections.Add(-1)
}

// depart tells the opponents in unsettled matches, wherever they are, of players who have left.
func (s *Server) depart(seats ...matchmaker.Departure) {
	for _, departure := range seats {
		if m, err := s.config.Verifier.Match(departure.Match); err == nil && len(m.Results) == 0 {
			s.hall.tellOpponent(departure)
			s.config.Pool.Announce(departure)
		}
	}
}

func (c *connection) RequestChallenge(_ context.Context, game uint64) (schema.Challenge, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	issued, err := c.challenges.issue(game, c.server.config.Now(), c.server.config.Rand)
	return schema.Challenge{Challenge: []byte(issued.text()), ExpiresAt: uint64(issued.expires.UnixNano())}, err
}

func (c *connection) Login(_ context.Context, login schema.Login) (schema.UserSession, error) {
	player, err := loginSigner(login)
	if err == nil {
		c.mu.Lock()
		err = c.challenges.redeem(login, c.server.config.Now())
		c.mu.Unlock()
	}
	if err != nil {
		c.server.authFailures.Add(1)
		return nil, fmt.Errorf("Authentication failed: %w", err) //nolint:staticcheck // AMP's text
	}
	c.loggedIn.Store(true)
	return &user{server: c.server, visitor: &c.visitor, player: player, game: amp.GameID(login.GameID)}, nil
}
