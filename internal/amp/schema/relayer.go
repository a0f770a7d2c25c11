package schema

import (
	"context"

	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// A Relayer sends results to the chain: AMP's RelayerService.
type Relayer interface {
	// Authenticate reports a wrong key as false, not as an error. Success lasts for the connection.
	Authenticate(ctx context.Context, apiKey []byte) (bool, error)
	// GameAdmin returns a 20-byte address.
	GameAdmin(ctx context.Context, gameID uint64) ([]byte, error)
	// CustodialAddress returns the 20-byte address of the wallet that sends a game's results.
	CustodialAddress(ctx context.Context, gameID uint64) ([]byte, error)
	// SubmitOutcome returns AMP's txHash, which is the text "queued".
	SubmitOutcome(ctx context.Context, settlement Settlement) (string, error)
	// SettlementStatus takes a match ID as in a [Settlement].
	SettlementStatus(ctx context.Context, matchID []byte) (SettlementStatus, error)
}

const relayerInterface interfaceID = 0xbf96a8ce004be5ba

const (
	relayerGameAdmin = iota
	relayerCustodialAddress
	relayerSubmitOutcome
	relayerAuthenticate
	relayerSettlementStatus
)

// ServeRelayer returns the bootstrap object for one connection.
func ServeRelayer(relayer Relayer) rpc.Object { return relayerServer{relayer} }

type relayerServer struct{ relayer Relayer }

func (s relayerServer) Call(call *rpc.Call) error {
	switch relayerInterface.ordinal(call) {
	case relayerGameAdmin:
		return serveAddress(call, s.relayer.GameAdmin)
	case relayerCustodialAddress:
		return serveAddress(call, s.relayer.CustodialAddress)
	case relayerSubmitOutcome:
		var settlement Settlement
		var txHash blob
		return serve(call, &settlement, &txHash, func() error {
			answer, err := s.relayer.SubmitOutcome(call.Context(), settlement)
			txHash = blob(answer)
			return err
		})
	case relayerAuthenticate:
		var key blob
		var ok bool
		return serve(call, &key, (*truth)(&ok), func() (err error) {
			ok, err = s.relayer.Authenticate(call.Context(), key)
			return err
		})
	case relayerSettlementStatus:
		var match blob
		var status SettlementStatus
		return serve(call, &match, box{&status}, func() (err error) {
			status, err = s.relayer.SettlementStatus(call.Context(), match)
			return err
		})
	}
	return unimplemented(call)
}

func serveAddress(call *rpc.Call, lookUp func(context.Context, uint64) ([]byte, error)) error {
	var game gameNumber
	var address blob
	return serve(call, &game, &address, func() (err error) {
		address, err = lookUp(call.Context(), uint64(game))
		return err
	})
}

// ConnectRelayer returns the peer's relayer, which lasts as long as the connection.
func ConnectRelayer(ctx context.Context, conn *rpc.Conn) (Relayer, error) {
	s, err := connect(ctx, conn, relayerInterface)
	if err != nil {
		return nil, err
	}
	return relayerStub{s}, nil
}

type relayerStub struct{ stub }

func (s relayerStub) Authenticate(ctx context.Context, apiKey []byte) (ok bool, err error) {
	err = s.call(ctx, relayerAuthenticate, new(blob(apiKey)), (*truth)(&ok))
	return ok, err
}

func (s relayerStub) GameAdmin(ctx context.Context, game uint64) (address []byte, err error) {
	err = s.call(ctx, relayerGameAdmin, new(gameNumber(game)), (*blob)(&address))
	return address, err
}

func (s relayerStub) CustodialAddress(ctx context.Context, game uint64) (address []byte, err error) {
	err = s.call(ctx, relayerCustodialAddress, new(gameNumber(game)), (*blob)(&address))
	return address, err
}

func (s relayerStub) SubmitOutcome(ctx context.Context, settlement Settlement) (string, error) {
	var txHash blob
	err := s.call(ctx, relayerSubmitOutcome, &settlement, &txHash)
	return string(txHash), err
}

func (s relayerStub) SettlementStatus(ctx context.Context, match []byte) (status SettlementStatus, err error) {
	err = s.call(ctx, relayerSettlementStatus, new(blob(match)), box{&status})
	return status, err
}
