package gateway

import (
	"context"
	"errors"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
)

// Matches reads matches. One that it does not know gives an error that matches [gossiplog.ErrNotFound].
type Matches interface {
	Match(amp.MatchID) (*amplog.Match, error)
}

// handle returns the reply to a message, and the refusal if that is what the reply is. Over HTTP there is no socket.
func (g *Gateway) handle(ctx context.Context, message []byte, source string, s *socket) ([]byte, *envelope.Error) {
	var reply []byte
	e, digest, err := g.authenticate(message, source)
	if err == nil {
		if s != nil {
			s.unauthenticated.Stop()
		}
		reply, err = g.perform(ctx, e, digest, message, s)
	}
	if err == nil {
		return reply, nil
	}
	refusal, ok := errors.AsType[*envelope.Error](err)
	if !ok {
		if ctx.Err() == nil && !errors.Is(err, gossiplog.ErrClosed) {
			g.config.Logger.Error("the gateway cannot answer a request", "error", err)
		}
		refusal = e.Refuse(envelope.InternalError, "the node failed")
	}
	return encode(envelope.TypeError, refusal), refusal
}

// authenticate makes the six checks in order, and then refuses repeats.
func (g *Gateway) authenticate(message []byte, source string) (e *envelope.Envelope, digest common.Hash, err error) {
	if e, err = envelope.Parse(message); err != nil {
		return nil, digest, err
	}
	now := g.config.Now()
	if err := e.CheckDeadline(now); err != nil {
		return e, digest, err
	}
	if digest, err = e.Verify(g.config.Log.Topic()); err != nil {
		return e, digest, err
	}
	if envelope.IsWrite(e.Operation) {
		err = g.config.Log.View(func(view *gossiplog.View) error {
			entry, logged, _ := g.config.Rules.FindWrite(view, digest)
			if !logged {
				return nil
			}
			refusal := e.Refuse(envelope.DuplicateMessage, "this write is on the log already")
			refusal.Entry = entry
			return refusal
		})
	}
	if err == nil {
		err = orNil(g.gate.pass(e, digest, source, now))
	}
	return e, digest, err
}

func orNil(refusal *envelope.Error) error {
	if refusal == nil {
		return nil
	}
	return refusal
}

func (g *Gateway) perform(ctx context.Context, e *envelope.Envelope, digest common.Hash, message []byte, s *socket) ([]byte, error) {
	switch op := e.Operation.(type) {
	case *envelope.GetMatch:
		return g.getMatch(e, op)
	case *envelope.GetReceipt:
		return g.getReceipt(e, op)
	case *envelope.GetEntry:
		return g.getEntry(e, op)
	case *envelope.Subscribe:
		return g.subscribe(e, s, *op, true)
	case *envelope.Unsubscribe:
		return g.subscribe(e, s, envelope.Subscribe(*op), false)
	}
	entry, err := g.write(ctx, e, message)
	return encode(envelope.TypeOf(e.Operation)+"_ACK", envelope.Ack{RequestID: e.RequestID, Entry: entry, Hash: digest}), err
}

func (g *Gateway) write(ctx context.Context, e *envelope.Envelope, message []byte) (gossiplog.ID, error) {
	turn := &g.turns[e.Caller[0]]
	turn.Lock()
	defer turn.Unlock()
	writer := g.config.Writer
	err := g.config.Log.View(func(view *gossiplog.View) error {
		if roster, _ := g.config.Rules.Matches().Domain().Roster(view); writer == nil || !roster.Has(writer.Author, per.Produce) {
			return e.Refuse(envelope.NotWritable, "this node cannot write to the log; use a verifier's gateway")
		}
		return orNil(g.config.Rules.JudgeWrite(view, e))
	})
	if err != nil {
		return gossiplog.ID{}, err
	}
	if action, ok := e.Operation.(*envelope.AppendAction); ok && g.config.Accept != nil {
		if err := g.config.Accept(e, action); err != nil {
			return gossiplog.ID{}, e.Refuse(envelope.ActionRejected, "%v", err)
		}
	}
	// The gate will not pass this request again, so it is written even if its caller leaves.
	entry, err := writer.Act(context.WithoutCancel(ctx), envelope.Action, string(message))
	if err != nil {
		return gossiplog.ID{}, err
	}
	return entry.ID, nil
}

func (g *Gateway) getMatch(e *envelope.Envelope, op *envelope.GetMatch) ([]byte, error) {
	m, err := (*amplog.Match)(nil), gossiplog.ErrNotFound
	if g.config.Matches != nil {
		m, err = g.config.Matches.Match(amp.MatchID(op.MatchID))
	}
	if errors.Is(err, gossiplog.ErrNotFound) {
		return nil, e.Refuse(envelope.MatchNotFound, "there is no such match")
	}
	return encode("MATCH_RESULT", struct {
		RequestID string        `json:"requestId"`
		Match     *amplog.Match `json:"match"`
	}{e.RequestID, m}), err
}

func (g *Gateway) getReceipt(e *envelope.Envelope, op *envelope.GetReceipt) ([]byte, error) {
	id, _ := per.ParseArtifactID(op.PERID) // nothing is found under what it refuses
	result := envelope.ReceiptResult{RequestID: e.RequestID}
	err := g.config.Log.View(func(view *gossiplog.View) error {
		for _, r := range perlog.FindReceipts(view, id) {
			result.PER = r.Receipt.PER
			result.Receipts = append(result.Receipts, envelope.LoggedReceipt{
				Entry: r.Entry, Payload: r.Receipt.Payload, Signature: r.Receipt.Signature,
				Status: r.Verdict.Status(), Code: string(r.Verdict.Code), Reason: r.Verdict.Reason,
			})
		}
		if result.Receipts == nil {
			return e.Refuse(envelope.ReceiptNotFound, "no receipt holds that PER")
		}
		return nil
	})
	return encode("RECEIPT_RESULT", result), err
}

func (g *Gateway) getEntry(e *envelope.Envelope, op *envelope.GetEntry) ([]byte, error) {
	id, _ := gossiplog.ParseID(op.EntryID) // nothing is found under what it refuses
	entry, err := g.config.Log.Get(id)
	if errors.Is(err, gossiplog.ErrNotFound) {
		return nil, e.Refuse(envelope.EntryNotFound, "there is no such entry")
	} else if err != nil {
		return nil, err
	}
	parents := append([]gossiplog.ID{}, entry.Parents...)
	return encode("ENTRY_RESULT", envelope.EntryResult{RequestID: e.RequestID, Entry: id, Clock: entry.Clock, Parents: parents, Tuple: entry.Tuple}), nil
}

func (g *Gateway) subscribe(e *envelope.Envelope, s *socket, to envelope.Subscribe, on bool) ([]byte, error) {
	switch {
	case s == nil:
		return nil, e.Refuse(envelope.WebSocketRequired, "subscriptions need a WebSocket")
	case !on:
		g.hub.unsubscribe(s, to)
	case !g.hub.subscribe(s, to):
		return nil, e.Refuse(envelope.TooManySubscriptions, "a connection may have %d subscriptions", maxSubscriptions)
	}
	return encode(envelope.TypeOf(e.Operation)+"_ACK", struct {
		RequestID string `json:"requestId"`
		envelope.Subscribe
	}{e.RequestID, to}), nil
}
