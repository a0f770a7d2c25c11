package node

import (
	"context"
	"iter"
	"net/http"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node/internal/browser"
	"github.com/canvasd/canvasd/node/internal/p2p"
	"github.com/canvasd/canvasd/node/internal/replica"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
)

// Topic is one replicated log. A write returns once its entry is on disk, and
// peers get the entry afterwards.
type Topic struct {
	node     *Node
	log      *gossiplog.Log
	replica  *replica.Replica
	presence *p2p.Topic
	browsers *browser.Endpoint
}

// Name returns the topic's name.
func (t *Topic) Name() string { return t.log.Topic() }

// Node returns the node that joined the topic.
func (t *Topic) Node() *Node { return t.node }

// Log returns the log beneath the topic. What is appended to it is gossiped,
// and what is inserted reaches peers by sync. Close the topic, not the log.
func (t *Topic) Log() *gossiplog.Log { return t.log }

// Append signs a Go value with the topic's signer and adds it after the
// current heads. See signers.NewPayload for how values are encoded.
func (t *Topic) Append(ctx context.Context, payload any) (*gossiplog.Entry, error) {
	return t.log.Append(ctx, payload)
}

// AppendAs is Append with another signer.
func (t *Topic) AppendAs(ctx context.Context, signer signers.Signer, payload any) (*gossiplog.Entry, error) {
	return t.log.AppendAs(ctx, signer, payload)
}

// Act appends a Canvas action under the signer's session, which it opens or
// renews first if need be. It is how an app with a node acts; session.Signer.Act,
// which it calls, is for a log that no node holds.
func (t *Topic) Act(ctx context.Context, signer *session.Signer, name string, args any) (*gossiplog.Entry, error) {
	return signer.Act(ctx, t.log, name, args)
}

// Insert stores an entry that was signed elsewhere, and gossips it if it is
// new. Its errors are those of gossiplog.Log.Insert.
func (t *Topic) Insert(ctx context.Context, tuple []byte) (gossiplog.Result, error) {
	result, err := t.log.Insert(ctx, tuple)
	if err == nil && result.Added {
		t.replica.Publish(result.Entry)
	}
	return result, err
}

// Get returns a stored entry, or gossiplog.ErrNotFound.
func (t *Topic) Get(id gossiplog.ID) (*gossiplog.Entry, error) { return t.log.Get(id) }

// Entries reads a range in ID order, which puts parents before their children.
// The zero Range is the whole log.
func (t *Topic) Entries(r gossiplog.Range) iter.Seq2[*gossiplog.Entry, error] {
	return t.log.Entries(r)
}

// Subscribe delivers every entry stored after a cursor, exactly once and
// parents first, however slowly it is read, and then waits for more. Cursor 0
// is the start. A delivery's cursor stays valid on this node across restarts.
func (t *Topic) Subscribe(ctx context.Context, after gossiplog.Cursor) iter.Seq2[gossiplog.Delivery, error] {
	return t.log.Subscribe(ctx, after)
}

// WaitFor returns once the entry is stored here.
func (t *Topic) WaitFor(ctx context.Context, id gossiplog.ID) error { return t.log.WaitFor(ctx, id) }

// WaitConverged returns once the topic has at least one peer and all of its
// connected peers hold the same entries as this node. While anyone keeps
// writing, that may never happen. If ctx ends first, the error says what was
// in the way.
func (t *Topic) WaitConverged(ctx context.Context) error { return t.replica.WaitConverged(ctx) }

// BrowserHandler returns a handler that upgrades any request to a WebSocket and
// serves the topic on it in Canvas's browser mode, to pages of any origin. Its
// connections end when the topic closes.
func (t *Topic) BrowserHandler() http.Handler { return t.browsers }
