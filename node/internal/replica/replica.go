// Package replica keeps one log in step with its peers. It decides what to
// announce, when to sync and whom to drop, over streams that a transport
// supplies: it knows nothing of libp2p or WebSockets.
//
// Gossip is a hint and sync is the guarantee. Any queue here may overflow,
// because heads are compared on connect, after every change and on a timer.
package replica

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/signers"
)

const (
	// Heads are announced once the log has been still for announceAfterQuiet,
	// which lets gossip arrive first, and during a burst every announceAtLatest.
	announceAfterQuiet = 100 * time.Millisecond
	announceAtLatest   = time.Second
)

// PushProtocol returns the ID under which a topic's heads and entries are pushed.
func PushProtocol(topic string) string { return "/canvas/v1/" + topic + "/push" }

// SyncProtocol returns the ID under which a topic's Merkle tree is served.
func SyncProtocol(topic string) string { return "/canvas/v1/" + topic + "/sync" }

// Config describes a replica. Log.Logger, Log.Patience and SyncInterval must be set.
type Config struct {
	Dir          string
	Log          gossiplog.Config
	SyncInterval time.Duration
}

// Gossip is an entry on its way in from the mesh, or out to it.
type Gossip struct {
	gossiplog.Insert
	// Via names the peer that gossiped the entry to us. It is empty for an
	// entry that enters the mesh here.
	Via string
}

// Replica is a log and the peers that it is shared with.
type Replica struct {
	log          *gossiplog.Log
	logger       *slog.Logger
	patience     time.Duration
	syncInterval time.Duration
	tasks        *tasks.Group
	// codecs are those under which every honest peer checks signatures as we do.
	codecs []signers.Codec

	inbox      *queue[arrival]
	outbox     *queue[Gossip]
	lastIntake atomic.Pointer[time.Time]
	synced     tasks.Signal // a sync has stored entries
	turn       turn

	mu    sync.Mutex
	peers map[string]*Peer
}

// Open opens the log and starts a replica of it with no peers.
func Open(cfg Config) (*Replica, error) {
	r := &Replica{
		logger:       cfg.Log.Logger,
		patience:     cfg.Log.Patience,
		syncInterval: cfg.SyncInterval,
		inbox:        newQueue[arrival](),
		outbox:       newQueue[Gossip](),
		synced:       tasks.NewSignal(),
		peers:        make(map[string]*Peer),
	}
	if cfg.Log.Rules == nil {
		cfg.Log.Rules = gossiplog.BareRules()
	}
	if cfg.Log.Verifier == nil {
		r.codecs = cfg.Log.Rules.Codecs()
	}
	cfg.Log.OnAppend = r.Publish
	log, err := gossiplog.Open(cfg.Dir, cfg.Log)
	if err != nil {
		return nil, err
	}
	r.log, r.tasks = log, tasks.NewGroup()
	r.tasks.Go(r.runIntake)
	changed := log.Changed()
	r.tasks.Go(func(ctx context.Context) { r.announceChanges(ctx, changed) })
	return r, nil
}

// Log returns the replicated log.
func (r *Replica) Log() *gossiplog.Log { return r.log }

// Close lets go of every peer, and closes the log.
func (r *Replica) Close() error {
	r.tasks.Stop()
	return r.log.Close()
}

// Publish queues a stored entry for gossip. It never blocks.
func (r *Replica) Publish(e *gossiplog.Entry) {
	r.outbox.offer(Gossip{Insert: gossiplog.Insert{ID: e.ID, Tuple: e.Tuple}}, len(e.Tuple))
}

// SendGossip passes stored entries to send, parents first, until ctx ends.
func (r *Replica) SendGossip(ctx context.Context, send func(Gossip)) {
	for r.outbox.filled.Wait(ctx) {
		for _, g := range r.outbox.take() {
			send(g)
		}
	}
}

// Peer returns the attached peer of that name, or nil.
func (r *Replica) Peer(name string) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peers[name]
}

// Peers returns the attached peers in order of name.
func (r *Replica) Peers() []*Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedFunc(maps.Values(r.peers), func(a, b *Peer) int { return strings.Compare(a.Name(), b.Name()) })
}

// announceChanges tells peers our heads after each burst, since nothing else
// repairs a burst whose tail gossip has lost.
func (r *Replica) announceChanges(ctx context.Context, changed <-chan struct{}) {
	for {
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
		latest := time.Now().Add(announceAtLatest)
		for busy := true; busy; {
			changed = r.log.Changed()
			if !tasks.Sleep(ctx, announceAfterQuiet) {
				return
			}
			select {
			case <-changed:
				busy = time.Now().Before(latest)
			default:
				busy = false
			}
		}
		r.announce()
	}
}

// announce sends our heads to every peer that is not fed the entries themselves.
func (r *Replica) announce() {
	for _, p := range r.Peers() {
		if !p.link.Feed {
			p.headsDue.Raise()
		}
	}
}

// lacksAny reports whether one of ids is missing from the log.
func (r *Replica) lacksAny(ids []gossiplog.ID) bool {
	return slices.ContainsFunc(ids, func(id gossiplog.ID) bool { return !r.has(id) })
}

// has takes a failed read for absence: the sync that follows reports the fault.
func (r *Replica) has(id gossiplog.ID) bool {
	found, err := r.log.Has(id)
	return err == nil && found
}
