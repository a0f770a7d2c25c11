package schema

import (
	"context"
	"errors"

	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// A GameService is what a player first gets: AMP's GameSessionService.
type GameService interface {
	RequestChallenge(ctx context.Context, gameID uint64) (Challenge, error)
	Login(ctx context.Context, login Login) (UserSession, error)
}

// A UserSession is one wallet's login.
type UserSession interface {
	// RequestMatch waits for a partner.
	RequestMatch(ctx context.Context, request MatchRequest) (MatchAssignment, MatchSession, error)
	Reconnect(ctx context.Context, matchID string) (MatchSession, error)
	// Release is called by a client that is done with the session. A server's session gets it once
	// for each time that it was returned, after its last call: when the client lets go, the
	// connection ends, or the client gave up before it could be told of the session.
	Release()
}

const (
	gameInterface interfaceID = 0x90b291895070d79e
	userInterface interfaceID = 0x897b3f34b12e7f49
)

const (
	gameLogin = iota
	gameRequestChallenge
)

const (
	userRequestMatch = iota
	userReconnect
)

// ServeGame returns the bootstrap object for one connection. [rpc.Conn.Context] tells when that ends.
func ServeGame(service GameService) rpc.Object { return gameServer{service} }

type gameServer struct{ service GameService }

func (s gameServer) Call(call *rpc.Call) error {
	switch gameInterface.ordinal(call) {
	case gameLogin:
		var login Login
		results := handing{message: none{}}
		return serve(call, &login, &results, func() error {
			session, err := s.service.Login(call.Context(), login)
			results.object = userServer{session}
			return needSession(session != nil, err)
		})
	case gameRequestChallenge:
		var game gameNumber
		var challenge Challenge
		return serve(call, &game, &challenge, func() (err error) {
			challenge, err = s.service.RequestChallenge(call.Context(), uint64(game))
			return err
		})
	}
	return unimplemented(call)
}

func needSession(made bool, err error) error {
	if err == nil && !made {
		return errors.New("the server made no session")
	}
	return err
}

type userServer struct{ UserSession }

func (s userServer) Call(call *rpc.Call) error {
	switch userInterface.ordinal(call) {
	case userRequestMatch:
		var request MatchRequest
		var assignment MatchAssignment
		results := handing{message: box{&assignment}}
		return serve(call, box{&request}, &results, func() error {
			made, session, err := s.RequestMatch(call.Context(), request)
			assignment, results.object = made, matchServer{session}
			return needSession(session != nil, err)
		})
	case userReconnect:
		var match blob
		results := handing{message: none{}}
		return serve(call, &match, &results, func() error {
			session, err := s.Reconnect(call.Context(), string(match))
			results.object = matchServer{session}
			return needSession(session != nil, err)
		})
	}
	return unimplemented(call)
}

// ConnectGame returns the peer's game service, which lasts as long as the connection.
func ConnectGame(ctx context.Context, conn *rpc.Conn) (GameService, error) {
	s, err := connect(ctx, conn, gameInterface)
	if err != nil {
		return nil, err
	}
	return gameStub{s}, nil
}

type gameStub struct{ stub }

func (s gameStub) RequestChallenge(ctx context.Context, game uint64) (challenge Challenge, err error) {
	err = s.call(ctx, gameRequestChallenge, new(gameNumber(game)), &challenge)
	return challenge, err
}

func (s gameStub) Login(ctx context.Context, login Login) (UserSession, error) {
	results := handing{message: none{}}
	if err := s.call(ctx, gameLogin, &login, &results); err != nil {
		return nil, err
	}
	return userStub{stub{results.client, userInterface}}, nil
}

type userStub struct{ stub }

func (s userStub) RequestMatch(ctx context.Context, request MatchRequest) (MatchAssignment, MatchSession, error) {
	var assignment MatchAssignment
	results := handing{message: box{&assignment}}
	if err := s.call(ctx, userRequestMatch, box{&request}, &results); err != nil {
		return MatchAssignment{}, nil, err
	}
	return assignment, matchStub{stub{results.client, matchInterface}}, nil
}

func (s userStub) Reconnect(ctx context.Context, match string) (MatchSession, error) {
	results := handing{message: none{}}
	if err := s.call(ctx, userReconnect, new(blob(match)), &results); err != nil {
		return nil, err
	}
	return matchStub{stub{results.client, matchInterface}}, nil
}
