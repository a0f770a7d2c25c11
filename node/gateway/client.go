// Package gateway calls a federation's wallet gateway. An error from the gateway is an [*envelope.Error].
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

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session/envelope"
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
		refusal := new(envelope.Error)
		return payload, cmp.Or[error](json.Unmarshal(reply.Payload, refusal), refusal)
	}
	err = json.Unmarshal(reply.Payload, &payload)
	return payload, err
}

// AppendAction logs an action by the wallet.
func (c Client) AppendAction(ctx context.Context, name, args string) (envelope.Ack, error) {
	return call[envelope.Ack](ctx, c, &envelope.AppendAction{Name: name, Args: args})
}

// AuthorizeSession lets a did:key seal the wallet's transcripts, in the matches that open from now until it expires.
func (c Client) AuthorizeSession(ctx context.Context, didKey string, expires time.Time) (envelope.Ack, error) {
	return call[envelope.Ack](ctx, c, &envelope.AuthorizeSession{PublicKey: didKey, ExpiresAt: uint64(expires.Unix())})
}

// SubmitOutcome signs a claim, whose Domain must be the match's, and logs it.
func (c Client) SubmitOutcome(ctx context.Context, claim amp.Statement) (envelope.Ack, error) {
	claim, err := claim.Sign(c.Wallet)
	if err != nil {
		return envelope.Ack{}, err
	}
	return call[envelope.Ack](ctx, c, &envelope.SubmitOutcome{
		MatchID: string(claim.Match), Outcome: uint8(claim.Outcome), TranscriptHash: claim.Transcript, ResultSignature: claim.Signature,
	})
}

// Match reads a match.
func (c Client) Match(ctx context.Context, id amp.MatchID) (*amp.Match, error) {
	result, err := call[struct{ Match amp.Match }](ctx, c, &envelope.GetMatch{MatchID: string(id)})
	if err != nil {
		return nil, err
	}
	return &result.Match, nil
}

// Receipts reads a PER and its receipts.
func (c Client) Receipts(ctx context.Context, id per.ArtifactID) (envelope.ReceiptResult, error) {
	return call[envelope.ReceiptResult](ctx, c, &envelope.GetReceipt{PERID: id.String()})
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

// A Subscription is a WebSocket on which a gateway tells of new entries.
type Subscription struct {
	conn  *websocket.Conn
	early []gossiplog.ID
}

// Subscribe returns once the gateway will tell of every later entry that fits. The caller must close it.
func (c Client) Subscribe(ctx context.Context, channel envelope.Channel, filter string) (*Subscription, error) {
	message, err := c.sign(&envelope.Subscribe{Channel: channel, Filter: filter})
	if err != nil {
		return nil, err
	}
	conn, _, err := websocket.Dial(ctx, c.URL, &websocket.DialOptions{HTTPClient: c.HTTP}) //nolint:bodyclose // Dial closes it
	if err != nil {
		return nil, err
	}
	s := &Subscription{conn: conn}
	for err = conn.Write(ctx, websocket.MessageText, message); err == nil; {
		var entry gossiplog.ID
		if entry, err = s.read(ctx); err == nil && entry == (gossiplog.ID{}) {
			return s, nil
		}
		s.early = append(s.early[max(0, len(s.early)-1024):], entry)
	}
	s.Close()
	return nil, err
}

// read returns the zero ID for a reply that is not a notification.
func (s *Subscription) read(ctx context.Context) (gossiplog.ID, error) {
	_, message, err := s.conn.Read(ctx)
	if err != nil {
		return gossiplog.ID{}, err
	}
	notification, err := decode[envelope.Notification](message)
	return notification.Entry, err
}

// Next waits for the next entry. An error, that of ctx included, ends the subscription.
func (s *Subscription) Next(ctx context.Context) (entry gossiplog.ID, err error) {
	if len(s.early) > 0 {
		entry, s.early = s.early[0], s.early[1:]
		return entry, nil
	}
	return s.read(ctx)
}

// Close ends the subscription.
func (s *Subscription) Close() { _ = s.conn.CloseNow() }
