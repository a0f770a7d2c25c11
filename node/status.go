package node

import "github.com/canvasd/canvasd/gossiplog"

// Status is the state of a topic's log and of its replication.
type Status struct {
	gossiplog.Status
	// Peers counts the topic's Connections.
	Peers int `json:"peers"`
	// Stuck is set while a connected peer holds an entry that this node
	// refuses. Neither it nor its descendants will ever be stored here, and a
	// sync from that peer stops at it.
	Stuck *Refusal `json:"stuck,omitempty"`
}

// Refusal names an entry that stopped a sync, and why.
type Refusal struct {
	Peer  string       `json:"peer"`
	Entry gossiplog.ID `json:"entry"`
	// Rule is the short, stable name of the rule that the entry broke.
	Rule   string `json:"rule"`
	Reason string `json:"reason"`
}

// Connection is a peer with which a topic is shared.
type Connection struct {
	// Peer is a libp2p peer ID, or a ws:// URL in browser mode.
	Peer string `json:"peer"`
}

// Status reports on the topic. Of several refused entries it names the earliest.
func (t *Topic) Status() Status {
	peers := t.replica.Peers()
	status := Status{Status: t.log.Status(), Peers: len(peers)}
	for _, p := range peers {
		if refused := p.Refused(); refused != nil && (status.Stuck == nil || refused.Entry.Compare(status.Stuck.Entry) < 0) {
			status.Stuck = &Refusal{Peer: p.Name(), Entry: refused.Entry, Rule: refused.Rule, Reason: refused.Error()}
		}
	}
	return status
}

// Connections lists the topic's peers in order of name. It is never nil.
func (t *Topic) Connections() []Connection {
	connections := []Connection{}
	for _, p := range t.replica.Peers() {
		connections = append(connections, Connection{Peer: p.Name()})
	}
	return connections
}

// Load says how well a topic keeps up with its peers.
type Load struct {
	// Lag is how far the furthest peer's clock is ahead of this node's, by that peer's word.
	Lag uint64
	// Inbox counts the live entries that wait to be stored, and Outbox those that wait to be gossiped.
	Inbox, Outbox int
	// These count the entries that found a queue full, since the topic was joined. Sync makes up for them.
	InboxDropped, OutboxDropped uint64
}

// Load returns the topic's figures so far.
func (t *Topic) Load() Load { return Load(t.replica.Load()) }
