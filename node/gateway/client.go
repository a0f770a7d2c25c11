// Package gateway calls a federation's wallet gateway, where a wallet signs each request and needs no session. A refusal
// by the gateway is an [*Error].
package gateway

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
)

const (
	lifetime = 2 * time.Minute
	// maxReply holds the largest entry in hex.
	maxReply = 2*gossiplog.MaxEntrySize + 1<<20
)

// A Client signs each request with a wallet. It is safe for concurrent use.
type Client struct {
	// URL is the gateway's, such as http://127.0.0.1:8000/gateway.
	URL    string
	Topic  string
	Wallet *ecdsa.PrivateKey
	HTTP   *http.Client     // the default is http.DefaultClient
	Now    func() time.Time // the default is time.Now
}

func (c Client) sign(op envelope.Operation) ([]byte, error) {
	if c.Now == nil {
		c.Now = time.Now
	}
	return envelope.Sign(c.Topic, c.Wallet, rand.Text(), c.Now().Add(lifetime), op)
}

func call[P any](ctx context.Context, c Client, op envelope.Operation) (payload P, err error) {
	message, err := c.sign(op)
	if err != nil {
		return payload, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(message))
	if err != nil {
		return payload, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return payload, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return payload, err
	}
	return decode[P](body)
}

func decode[P any](message []byte) (payload P, err error) {
	var reply envelope.Reply[json.RawMessage]
	if json.Unmarshal(message, &reply) != nil || reply.Type == "" {
		return payload, fmt.Errorf("the answer is not a gateway's: %.200q", message)
	}
	if reply.Type == envelope.TypeError {
		var e envelope.Error
		if err := json.Unmarshal(reply.Payload, &e); err != nil {
			return payload, err
		}
		return payload, &Error{Code: string(e.Code), Category: string(e.Category), Message: e.Message, Entry: e.Entry}
	}
	err = json.Unmarshal(reply.Payload, &payload)
	return payload, err
}

// AppendAction logs an action by the wallet.
func (c Client) AppendAction(ctx context.Context, name, args string) (Ack, error) {
	return call[Ack](ctx, c, &envelope.AppendAction{Name: name, Args: args})
}

// AuthorizeSession lets a did:key seal the wallet's transcripts, in the matches that open from now until it expires.
func (c Client) AuthorizeSession(ctx context.Context, didKey string, expires time.Time) (Ack, error) {
	return call[Ack](ctx, c, &envelope.AuthorizeSession{PublicKey: didKey, ExpiresAt: uint64(expires.Unix())})
}

// SubmitOutcome signs a claim, whose Domain must be the match's, and logs it.
func (c Client) SubmitOutcome(ctx context.Context, claim amp.Statement) (Ack, error) {
	claim, err := claim.Sign(c.Wallet)
	if err != nil {
		return Ack{}, err
	}
	return call[Ack](ctx, c, &envelope.SubmitOutcome{
		MatchID: string(claim.Match), Outcome: uint8(claim.Outcome), TranscriptHash: claim.Transcript, ResultSignature: claim.Signature,
	})
}

// Match reads a match.
func (c Client) Match(ctx context.Context, id amp.MatchID) (amp.Match, error) {
	result, err := call[struct{ Match amplog.Match }](ctx, c, &envelope.GetMatch{MatchID: string(id)})
	if err != nil {
		return amp.Match{}, err
	}
	return result.Match.Summary(), nil
}

// Receipts reads the receipts of a PER, in ID order.
func (c Client) Receipts(ctx context.Context, id per.ArtifactID) ([]Receipt, error) {
	result, err := call[envelope.ReceiptResult](ctx, c, &envelope.GetReceipt{PERID: id.String()})
	if err != nil {
		return nil, err
	}
	receipts := make([]Receipt, len(result.Receipts))
	for i, r := range result.Receipts {
		signed := per.Receipt{PER: result.PER, Payload: r.Payload, Signature: r.Signature}
		receipts[i] = Receipt{Receipt: signed, Entry: r.Entry, Verdict: per.VerdictFor(r.Reason)}
	}
	return receipts, nil
}

// Entry reads an entry, and checks that it is the one asked for.
func (c Client) Entry(ctx context.Context, id gossiplog.ID) (*gossiplog.Entry, error) {
	result, err := call[envelope.EntryResult](ctx, c, &envelope.GetEntry{EntryID: id.String()})
	if err != nil {
		return nil, err
	}
	entry, err := gossiplog.Decode(result.Tuple)
	if err == nil && entry.ID != id {
		return nil, fmt.Errorf("the gateway sent entry %s for %s", entry.ID, id)
	}
	return entry, err
}
