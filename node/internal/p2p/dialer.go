package p2p

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// The first pause also gives Canvas JS time to forget the old connection.
	minRedial = 500 * time.Millisecond
	maxRedial = 30 * time.Second
	// A connection that has lasted steadyAfter starts again from minRedial.
	steadyAfter = 5 * time.Second

	maxContacts     = 256
	maxContactAddrs = 16
	maxDialsAtOnce  = 16
	// Beyond enoughPeers connections, only pinned peers are dialled.
	enoughPeers = 64
	// A peer is forgotten after maxFailures dials in a row, unless it shared a
	// topic with us within contactLifetime.
	maxFailures     = 5
	contactLifetime = 7 * 24 * time.Hour
	// savePause bounds the writes that peers can cause by coming and going.
	savePause = 250 * time.Millisecond
)

// dialer keeps the node connected to the peers that it was given, that it has
// shared a topic with, and that discovery has named.
type dialer struct {
	net  *Network
	wake tasks.Signal
	news tasks.Signal // there is something to save

	mu       sync.Mutex
	contacts map[peer.ID]*contact
	dialing  int
	unsaved  bool
}

type contact struct {
	pinned   []ma.Multiaddr // given by the operator: such a peer is never forgotten
	learned  []ma.Multiaddr
	seen     time.Time // when it last shared a topic; zero if never
	due      time.Time
	pause    tasks.Backoff
	failures int
	dialing  bool
}

func newDialer(n *Network) *dialer {
	d := &dialer{net: n, wake: tasks.NewSignal(), news: tasks.NewSignal(), contacts: make(map[peer.ID]*contact)}
	saved, err := loadPeers(n.cfg.Dir)
	if err != nil {
		n.logger.Warn("starting without the known peers", "error", err)
	}
	for _, s := range saved {
		d.update(s.Peer.ID, false, func(c *contact) { c.learned, c.seen = firstAddrs(s.Peer.Addrs), s.Seen })
	}
	return d
}

// update changes a contact, which it adds if there is room or force is set.
func (d *dialer) update(id peer.ID, force bool, change func(*contact)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := d.contacts[id]
	if c == nil {
		if id == d.net.host.ID() || len(d.contacts) >= maxContacts && !force {
			return
		}
		c = &contact{pause: tasks.Backoff{Min: minRedial, Max: maxRedial}}
		d.contacts[id] = c
	}
	change(c)
	d.wake.Raise()
}

// pin keeps a peer for as long as the node runs.
func (d *dialer) pin(info peer.AddrInfo) {
	d.net.host.ConnManager().Protect(info.ID, agent)
	d.update(info.ID, true, func(c *contact) { c.pinned = firstAddrs(slices.Concat(info.Addrs, c.pinned)) })
}

// discovered adds a peer that a third party named.
func (d *dialer) discovered(info peer.AddrInfo) {
	d.update(info.ID, false, func(c *contact) { c.learned = firstAddrs(slices.Concat(info.Addrs, c.learned)) })
}

// met remembers a connected peer that shares a topic with us.
func (d *dialer) met(id peer.ID) {
	addrs := firstAddrs(d.net.host.Peerstore().Addrs(id))
	if len(addrs) == 0 {
		return
	}
	d.makeRoom(id)
	d.update(id, false, func(c *contact) {
		c.learned, c.seen, c.failures = addrs, time.Now(), 0
		d.markUnsaved()
	})
}

// makeRoom forgets the absent peer seen longest ago, if id would not fit.
func (d *dialer) makeRoom(id peer.ID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.contacts) < maxContacts || d.contacts[id] != nil {
		return
	}
	var oldest peer.ID
	for id, c := range d.contacts {
		if c.pinned == nil && !d.net.isConnected(id) && (oldest == "" || c.seen.Before(d.contacts[oldest].seen)) {
			oldest = id
		}
	}
	delete(d.contacts, oldest)
}

// lost schedules a redial. A peer that keeps hanging up is dialled ever more rarely.
func (d *dialer) lost(id peer.ID) {
	d.reschedule(id, func(c *contact) {
		if time.Since(c.due) > steadyAfter {
			c.pause.Reset()
		}
		if !c.seen.IsZero() {
			c.seen = time.Now()
			d.markUnsaved()
		}
		c.due = time.Now().Add(c.pause.Next())
	})
}

func (d *dialer) retrySoon(id peer.ID) {
	d.reschedule(id, func(c *contact) {
		c.pause.Reset()
		c.due = time.Now().Add(c.pause.Next())
	})
}

func (d *dialer) reschedule(id peer.ID, change func(*contact)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if c := d.contacts[id]; c != nil {
		change(c)
		d.wake.Raise()
	}
}

// canRedial reports whether a connection to id would come back if it were closed.
func (d *dialer) canRedial(id peer.ID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.contacts[id] != nil
}

func (d *dialer) run(ctx context.Context) {
	for {
		select {
		case <-time.After(d.dialDue()):
		case <-d.wake:
		case <-ctx.Done():
			return
		}
	}
}

// dialDue starts the dials that are due, and returns the time until the next.
func (d *dialer) dialDue() time.Duration {
	connected := len(d.net.host.Network().Peers())
	d.mu.Lock()
	defer d.mu.Unlock()
	next := maxRedial
	for id, c := range d.contacts {
		crowded := d.dialing >= maxDialsAtOnce || connected+d.dialing >= enoughPeers
		if c.dialing || crowded && c.pinned == nil || d.net.isConnected(id) {
			continue
		}
		if wait := time.Until(c.due); wait > 0 {
			next = min(next, wait)
			continue
		}
		c.dialing = true
		d.dialing++
		info := peer.AddrInfo{ID: id, Addrs: slices.Concat(c.pinned, c.learned)}
		d.net.tasks.Go(func(ctx context.Context) { d.dialed(id, c, d.net.dial(ctx, info)) })
	}
	return next
}

func (d *dialer) dialed(id peer.ID, c *contact, err error) {
	defer d.wake.Raise()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dialing--
	c.dialing, c.due = false, time.Now().Add(c.pause.Next())
	if err == nil || d.net.tasks.Context().Err() != nil {
		return
	}
	if c.failures++; c.failures == 1 && c.pinned != nil && !d.net.guard.isBlocked(id) {
		d.net.logger.Info("cannot reach a peer yet", "peer", id, "error", err)
	}
	if c.pinned == nil && c.failures >= maxFailures && time.Since(c.seen) > contactLifetime {
		delete(d.contacts, id)
		d.markUnsaved()
	}
}

// markUnsaved needs the lock.
func (d *dialer) markUnsaved() {
	d.unsaved = true
	d.news.Raise()
}

// keepSaved writes a change at once. A node that crashes may come back on other ports, where nobody can dial it.
func (d *dialer) keepSaved(ctx context.Context) {
	for {
		select {
		case <-d.news:
		case <-ctx.Done():
			return
		}
		if err := d.save(); err != nil {
			d.net.logger.Warn("the known peers will not outlive a restart", "error", err)
		}
		select {
		case <-time.After(savePause):
		case <-ctx.Done():
		}
	}
}

// save writes down the peers that have shared a topic with us.
func (d *dialer) save() error {
	d.mu.Lock()
	peers := []savedPeer{}
	for _, id := range slices.Sorted(maps.Keys(d.contacts)) {
		if c := d.contacts[id]; !c.seen.IsZero() {
			peers = append(peers, savedPeer{peer.AddrInfo{ID: id, Addrs: c.learned}, c.seen})
		}
	}
	unsaved := d.unsaved
	d.unsaved = false
	d.mu.Unlock()
	if !unsaved {
		return nil
	}
	return savePeers(d.net.cfg.Dir, peers)
}

// dial connects at once: the dialer does its own backing off, and libp2p's
// would keep a restarted peer away for up to five minutes.
func (n *Network) dial(ctx context.Context, info peer.AddrInfo) error {
	if n.guard.isBlocked(info.ID) {
		return swarm.ErrGaterDisallowedConnection
	}
	if s, ok := n.host.Network().(*swarm.Swarm); ok {
		s.Backoff().Clear(info.ID)
	}
	return n.host.Connect(ctx, info)
}

// firstAddrs drops repeats, and all beyond maxContactAddrs.
func firstAddrs(addrs []ma.Multiaddr) []ma.Multiaddr {
	var kept []ma.Multiaddr
	for _, addr := range addrs {
		if len(kept) < maxContactAddrs && !ma.Contains(kept, addr) {
			kept = append(kept, addr)
		}
	}
	return kept
}
