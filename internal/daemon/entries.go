package daemon

import (
	"context"
	"encoding/json"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
)

// Entries gives a topic's latest entries, parents first.
var Entries = Op[EntriesArgs, Entry]{name: "log", need: needLog, stream: entries}

// EntriesArgs say how many of the latest entries to give, and whether to go on with those that arrive.
type EntriesArgs struct {
	Last   uint64
	Follow bool
}

// An Entry is one of a log, decoded. A session or an action also has a DID, and an action its name.
type Entry struct {
	ID      gossiplog.ID    `json:"id"`
	Clock   uint64          `json:"clock"`
	Parents []gossiplog.ID  `json:"parents"`
	Signer  string          `json:"signer"`
	Codec   signers.Codec   `json:"codec"`
	DID     string          `json:"did,omitempty"`
	Action  string          `json:"action,omitempty"`
	Payload json.RawMessage `json:"payload,omitempty"` // in dag-json, if it has such a form
}

func describe(e *gossiplog.Entry) Entry {
	entry := Entry{
		ID: e.ID, Clock: e.Clock, Parents: append([]gossiplog.ID{}, e.Parents...),
		Signer: e.Signature.PublicKey, Codec: e.Signature.Codec,
	}
	if text, err := e.Payload.MarshalJSON(); err == nil && json.Valid(text) {
		entry.Payload = text
	}
	switch payload, _ := session.Parse(e); payload := payload.(type) {
	case *session.Session:
		entry.DID = payload.DID
	case *session.Action:
		entry.DID, entry.Action = payload.DID, payload.Name
	}
	return entry
}

func entries(ctx context.Context, c *call, args EntriesArgs, send func(Entry) error) error {
	log := c.topic.Log()
	count := log.Status().Entries
	if args.Follow && c.running {
		// In the order of arrival, which alone misses nothing.
		for delivery, err := range log.Subscribe(ctx, gossiplog.Cursor(count-min(args.Last, count))) {
			if err == nil {
				err = send(describe(delivery.Entry))
			}
			if err != nil {
				return err
			}
		}
	}
	if args.Follow {
		defer c.Notice("no node is running on the directory, so no more entries can come")
	}
	latest, err := lastOf(log, args.Last)
	if err != nil {
		return err
	}
	for entry, err := range log.Entries(latest) {
		if err == nil {
			err = send(describe(entry))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// lastOf returns the range of a log's n greatest IDs.
func lastOf(log *gossiplog.Log, n uint64) (gossiplog.Range, error) {
	if n >= log.Status().Entries {
		return gossiplog.Range{}, nil
	}
	for entry, err := range log.Entries(gossiplog.Range{Reverse: true}) {
		if err != nil {
			return gossiplog.Range{}, err
		} else if n == 0 {
			return gossiplog.Range{GT: &entry.ID}, nil
		}
		n--
	}
	return gossiplog.Range{}, nil
}
