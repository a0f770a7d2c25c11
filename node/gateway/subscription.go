package gateway

import (
	"context"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

// A Channel is a kind of entry to subscribe to. With an empty filter it has all of them.
type Channel string

// The channels.
const (
	Entries  = Channel(envelope.Entries)  // the filter is "session" or "action"
	Matches  = Channel(envelope.Matches)  // the filter is a match's ID
	Receipts = Channel(envelope.Receipts) // the filter is a program's ID
)

// A Subscription is a WebSocket on which a gateway tells of new entries.
type Subscription struct {
	conn  *websocket.Conn
	early []gossiplog.ID
}

// Subscribe returns once the gateway will tell of every later entry that fits. The caller must close it.
func (c Client) Subscribe(ctx context.Context, channel Channel, filter string) (*Subscription, error) {
	message, err := c.sign(&envelope.Subscribe{Channel: envelope.Channel(channel), Filter: filter})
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
