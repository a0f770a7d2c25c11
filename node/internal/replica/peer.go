package replica

import (
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// A peer is expelled at its third fault, unless faultMemory passed between two.
	maxFaults   = 3
	faultMemory = 5 * time.Minute

	signatureRule = "entry.signature"
)

// Opener opens a stream to a peer. Closing the stream must interrupt a blocked
// Read or Write.
type Opener func(context.Context) (io.ReadWriteCloser, error)

// Link is a transport's description of one connected peer.
type Link struct {
	// Name is a peer ID, or ws://host:port in browser mode.
	Name     string
	OpenSync Opener
	// OpenPush, if set, is used whenever the peer has no push stream.
	OpenPush Opener
	// Inbound says that the peer dialled, so it is for the peer to open push.
	Inbound bool
	// Feed sends the peer every new entry by push, as it hears no gossip.
	Feed bool
	// Stock reports whether the peer may be Canvas JS, which cannot sync
	// entries whose reply would pass the frame limit.
	Stock func() bool
	// Expel ends the connection of a peer that keeps breaking the protocol.
	Expel func()
}

// Peer is the replication state of one link.
type Peer struct {
	replica *Replica
	link    Link
	logger  *slog.Logger
	ctx     context.Context // ends when the peer is detached
	cancel  context.CancelFunc

	syncDue   tasks.Signal
	headsDue  tasks.Signal
	pushEnded tasks.Signal
	oversized chan []gossiplog.ID // entries to push because sync could not carry them
	feed      *feed               // nil unless link.Feed

	mu          sync.Mutex
	heads       []gossiplog.ID // from its latest update, until a sync takes them
	hinted      []gossiplog.ID // entries that it sent and we could not store yet
	clock       uint64         // of its next entry, by that update
	pushStreams int
	syncStreams int // that it has open to us
	faults      int
	lastFault   time.Time
	refused     *gossiplog.InvalidError
}

// Attach starts to replicate with a peer. If one of that name is attached
// already, it returns that one.
func (r *Replica) Attach(link Link) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.peers[link.Name]; p != nil {
		return p
	}
	p := &Peer{
		replica:   r,
		link:      link,
		logger:    r.logger.With("peer", link.Name),
		syncDue:   tasks.NewSignal(),
		headsDue:  tasks.NewSignal(),
		pushEnded: tasks.NewSignal(),
		oversized: make(chan []gossiplog.ID, 1),
	}
	p.ctx, p.cancel = context.WithCancel(r.tasks.Context())
	if link.Feed {
		p.feed = newFeed()
	}
	r.peers[link.Name] = p
	r.tasks.Go(func(context.Context) { p.keepSynced() })
	if link.OpenPush != nil {
		r.tasks.Go(func(context.Context) { p.keepPushOpen() })
	}
	p.logger.Debug("peer joined")
	return p
}

// Detach ends the peer's streams. It does not wait for them.
func (p *Peer) Detach() {
	r := p.replica
	r.mu.Lock()
	defer r.mu.Unlock()
	p.cancel()
	if r.peers[p.link.Name] == p {
		delete(r.peers, p.link.Name)
		p.logger.Debug("peer left")
	}
}

// Name returns the name that the transport gave.
func (p *Peer) Name() string { return p.link.Name }

// Refused returns the refusal that stopped the last sync from this peer, or nil.
func (p *Peer) Refused() *gossiplog.InvalidError {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.refused
}

// Fault records a breach of protocol, and expels a peer that has made too many.
func (p *Peer) Fault(cause error) {
	p.mu.Lock()
	if time.Since(p.lastFault) > faultMemory {
		p.faults = 0
	}
	p.faults++
	p.lastFault = time.Now()
	faults := p.faults
	p.mu.Unlock()

	if faults < maxFaults {
		p.logger.Info("peer broke the protocol", "error", cause)
	} else if faults == maxFaults {
		p.logger.Warn("dropping a peer that keeps breaking the protocol", "error", cause)
		p.replica.tasks.Go(func(context.Context) {
			p.link.Expel()
			p.Detach()
		})
	}
}

// serve runs handle on a stream unless the peer already has limit of its kind,
// counted in open. It closes the stream at the end, or once the peer is detached.
func (p *Peer) serve(stream io.Closer, open *int, limit int, handle func()) {
	defer stream.Close()
	p.mu.Lock()
	*open++
	allowed := *open <= limit
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		*open--
	}()
	if allowed {
		defer context.AfterFunc(p.ctx, func() { stream.Close() })()
		p.replica.tasks.Run(func(context.Context) { handle() })
	}
}
