package schema

import (
	"context"

	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// A MatchSession is one player's seat in a match. Some SDKs give up on the last three methods as
// soon as they have called them, so on a server their context ends only with the connection.
type MatchSession interface {
	// SubmitOutcome returns the verifier's 65-byte countersignature.
	SubmitOutcome(ctx context.Context, submission Submission) ([]byte, error)
	// Subscribe is AMP's subscribeToEvents. A server that returns nil must release the listener in
	// the end; with an error it is released for it.
	Subscribe(ctx context.Context, listener MatchListener) error
	EmitGameEvent(ctx context.Context, event GameEvent) error
	EmitTelemetry(ctx context.Context, event TelemetryEvent) error
	// Release is as for a [UserSession].
	Release()
}

// A MatchListener hears of a match. On a server its methods only queue a call and never wait, so
// they are safe under a lock; an error means that the client is gone or has fallen behind. On a
// client they run in order, and hold up the connection as any method does.
type MatchListener interface {
	OnMatchSettled(outcome Outcome) error
	OnOpponentDisconnected() error
	// Release is called by a server that will say no more. A client's listener gets it once for
	// each Subscribe, after its last call, or when the connection ends.
	Release()
}

const (
	matchInterface    interfaceID = 0x874be70686adbb2b
	listenerInterface interfaceID = 0xaa4956db47eea5ed
)

const (
	matchSubmitOutcome = iota
	matchSubscribe
	matchEmitGameEvent
	matchEmitTelemetry
)

const (
	listenerSettled = iota
	listenerDisconnected
)

type matchServer struct{ MatchSession }

func (s matchServer) Call(call *rpc.Call) error {
	switch matchInterface.ordinal(call) {
	case matchSubmitOutcome:
		var submission Submission
		var signature blob
		return serve(call, box{&submission}, &signature, func() (err error) {
			signature, err = s.SubmitOutcome(call.Context(), submission)
			return err
		})
	case matchSubscribe:
		params := handing{message: none{}}
		return serve(call, &params, none{}, func() error {
			err := s.Subscribe(call.ConnContext(), listenerStub{stub{params.client, listenerInterface}})
			if err != nil {
				params.client.Release()
			}
			return err
		})
	case matchEmitGameEvent:
		var event GameEvent
		return serve(call, box{&event}, none{}, func() error { return s.EmitGameEvent(call.ConnContext(), event) })
	case matchEmitTelemetry:
		var event TelemetryEvent
		return serve(call, box{&event}, none{}, func() error { return s.EmitTelemetry(call.ConnContext(), event) })
	}
	return unimplemented(call)
}

type matchStub struct{ stub }

func (s matchStub) SubmitOutcome(ctx context.Context, submission Submission) ([]byte, error) {
	var signature blob
	err := s.call(ctx, matchSubmitOutcome, box{&submission}, &signature)
	return signature, err
}

func (s matchStub) Subscribe(ctx context.Context, listener MatchListener) error {
	return s.call(ctx, matchSubscribe, &handing{message: none{}, object: listenerServer{listener}}, none{})
}

func (s matchStub) EmitGameEvent(ctx context.Context, event GameEvent) error {
	return s.call(ctx, matchEmitGameEvent, box{&event}, none{})
}

func (s matchStub) EmitTelemetry(ctx context.Context, event TelemetryEvent) error {
	return s.call(ctx, matchEmitTelemetry, box{&event}, none{})
}

type listenerServer struct{ MatchListener }

func (s listenerServer) Call(call *rpc.Call) error {
	switch listenerInterface.ordinal(call) {
	case listenerSettled:
		var outcome Outcome
		return serve(call, box{&outcome}, none{}, func() error { return s.OnMatchSettled(outcome) })
	case listenerDisconnected:
		return serve(call, none{}, none{}, s.OnOpponentDisconnected)
	}
	return unimplemented(call)
}

type listenerStub struct{ stub }

func (s listenerStub) OnMatchSettled(outcome Outcome) error {
	return s.send(listenerSettled, box{&outcome})
}

func (s listenerStub) OnOpponentDisconnected() error { return s.send(listenerDisconnected, none{}) }
