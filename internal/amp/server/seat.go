package server

import (
	"context"
	"fmt"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

// A seat is one player's session in one match.
type seat struct {
	server  *Server
	visitor *visitor
	place   place
	game    amp.GameID
}

// Release keeps the player's place, as some SDKs let go of the session just before they disconnect.
func (s *seat) Release() {}

// SubmitOutcome ignores the submission's match ID, as AMP does: the signature is checked against the session's.
func (s *seat) SubmitOutcome(ctx context.Context, submission schema.Submission) ([]byte, error) {
	v, id, claimed := s.server.config.Verifier, s.place.Match, amp.Outcome(submission.Outcome.Victor)
	// A claim stands even if its caller leaves at once.
	if err := v.Submit(context.WithoutCancel(ctx), s.place.Player, id, claimed, submission.ReplayHash, submission.Signature); err != nil {
		return nil, err
	}
	s.record(schema.TelemetrySettlementSubmitted, submission.Signature)
	result, err := v.Await(ctx, id)
	if err != nil {
		return nil, err
	}
	s.server.hall.forget(s.visitor, s.place)
	s.record(schema.TelemetryVerifierResult, result.Value.Signature)
	if result.Value.Outcome != claimed {
		// No SDK checks a countersignature, so it would take this one for its own claim's. AMP never overrules a
		// claim that it has taken, so its nearest text comes last, for clients that look for it.
		return nil, fmt.Errorf("the claim %q was overruled: the result is %q (%s); %w", claimed, result.Value.Outcome, result.Value.Basis, verifier.ErrSettled)
	}
	return result.Value.Signature, nil
}

func (s *seat) Subscribe(_ context.Context, listener schema.MatchListener) error {
	return s.server.hall.listen(s.visitor, s.place, listener)
}

// EmitGameEvent only logs, as AMP's does: the protocol carries no game traffic.
func (s *seat) EmitGameEvent(_ context.Context, event schema.GameEvent) error {
	s.server.config.Logger.Debug("game event", "match", s.place.Match, "player", s.place.Player, "type", fmt.Sprintf("%.100s", event.EventType))
	return nil
}

func (s *seat) EmitTelemetry(_ context.Context, event schema.TelemetryEvent) error {
	if len(event.EventData) > maxEventData {
		return fmt.Errorf("eventData must be at most %d bytes, got %d", maxEventData, len(event.EventData))
	}
	// Its own type is left out, so that a client cannot pass for the verifier.
	s.record(schema.TelemetryUnknown, event.EventData)
	return nil
}

func (s *seat) record(kind schema.TelemetryType, data []byte) {
	config := &s.server.config
	s.server.telemetry.offer(schema.TelemetryEvent{
		MatchID: string(s.place.Match), GameID: uint64(s.game), EventType: kind, EventData: data,
		Timestamp: uint64(config.Now().UnixNano()), VerifierID: config.Verifier.Address().Bytes(),
	})
}
