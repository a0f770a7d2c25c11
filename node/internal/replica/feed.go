package replica

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// maxBacklog is the most entries that are fed one by one. A peer further
	// behind is sent our heads, and syncs.
	maxBacklog = 1024
	// syncStartsWithin is how long a peer that was sent heads may take to react.
	syncStartsWithin = time.Second
)

// feed tracks what a browser-mode peer has been sent. Canvas JS starts another
// concurrent sync for each orphan that it is pushed, so entries go parents
// first, and are held back for as long as the peer is catching up.
type feed struct {
	resumable tasks.Signal

	mu        sync.Mutex
	cursor    gossiplog.Cursor // the peer has, or is fetching, everything up to here
	announced []gossiplog.ID   // the heads at the last gap
	holdUntil time.Time
	syncs     int // streams on which the peer is syncing from us
	echoes    map[gossiplog.ID]struct{}
}

func newFeed() *feed {
	return &feed{resumable: tasks.NewSignal(), echoes: make(map[gossiplog.ID]struct{})}
}

// writeFeed is our side of push toward a peer that hears no gossip.
func (p *Peer) writeFeed(ctx context.Context, out *pushWriter) error {
	log, f := p.replica.log, p.feed
	if err := out.update(f.leaveGap(log.Status())); err != nil {
		return err
	}
	for {
		changed := log.Changed()
		status := log.Status()
		cursor, hold := f.position()
		var held <-chan time.Time
		var headsDue tasks.Signal
		var err error
		switch backlog := status.Entries - min(uint64(cursor), status.Entries); {
		case hold > 0:
			held, changed = time.After(hold), nil
		case backlog > maxBacklog:
			err = out.update(f.leaveGap(status))
		case backlog > 0:
			err = f.send(ctx, out, cursor, gossiplog.Cursor(status.Entries))
		default:
			headsDue = p.headsDue
		}
		if err != nil {
			return err
		}

		select {
		case <-changed:
		case <-held:
		case <-f.resumable:
		case <-headsDue:
			err = out.update(status.Heads)
		case ids := <-p.oversized:
			if err = out.insertStored(ids); err == nil {
				err = out.update(f.leaveGap(log.Status()))
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

// send pushes the entries after one cursor, up to and including another.
func (f *feed) send(ctx context.Context, out *pushWriter, after, last gossiplog.Cursor) error {
	defer f.resumable.Raise()
	for delivery, err := range out.log.Subscribe(ctx, after) {
		if err != nil {
			return err
		}
		if isEcho := f.pass(delivery); !isEcho {
			if err := out.insert(delivery.Entry); err != nil {
				return err
			}
		}
		if delivery.Cursor >= last {
			break
		}
	}
	return nil
}

// pass moves the cursor over an entry, and reports whether the peer sent it.
func (f *feed) pass(d gossiplog.Delivery) (isEcho bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cursor = max(f.cursor, d.Cursor)
	_, isEcho = f.echoes[d.ID]
	delete(f.echoes, d.ID)
	return isEcho
}

// skip notes an entry that came from the peer, and need not go back.
func (f *feed) skip(id gossiplog.ID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.echoes) >= maxQueuedEntries {
		clear(f.echoes)
	}
	f.echoes[id] = struct{}{}
}

// position returns the cursor, and how long to wait before feeding from it.
func (f *feed) position() (gossiplog.Cursor, time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.syncs > 0 {
		return f.cursor, syncStartsWithin
	}
	return f.cursor, time.Until(f.holdUntil)
}

// leaveGap leaves everything stored so far to the peer's sync, and returns the
// heads that will start it.
func (f *feed) leaveGap(status gossiplog.Status) []gossiplog.ID {
	defer f.resumable.Raise()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cursor, f.announced = gossiplog.Cursor(status.Entries), status.Heads
	if status.Entries > 0 {
		f.holdUntil = time.Now().Add(syncStartsWithin)
	}
	return status.Heads
}

// heard lifts the hold on a peer that turns out to have no gap.
func (f *feed) heard(heads []gossiplog.ID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if slices.Equal(heads, f.announced) {
		f.holdUntil = time.Time{}
		f.resumable.Raise()
	}
}

func (f *feed) syncBegan() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.syncs++
}

// syncEnded holds the feed a little longer, as an aborted sync goes on in a
// new stream.
func (f *feed) syncEnded() {
	defer f.resumable.Raise()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.syncs--
	f.holdUntil = time.Now().Add(afterServing)
}
