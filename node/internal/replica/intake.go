package replica

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
)

// maxIntakeBatch keeps the first entries of a burst from waiting for its last.
const maxIntakeBatch = 512

// arrival is a live entry that a peer sent unasked.
type arrival struct {
	Gossip
	from *Peer // nil if the sender is not attached
}

// Receive queues a gossiped entry, and never blocks. If the log takes the
// entry, it comes out of SendGossip to be forwarded.
func (r *Replica) Receive(g Gossip) {
	from := r.Peer(g.Via)
	if !r.inbox.offer(arrival{g, from}, len(g.Tuple)) && from != nil {
		from.holds(g.ID)
	}
}

// runIntake stores arrivals in order. A batch is whatever came in while the
// last one was stored: one entry when idle, hundreds under load.
func (r *Replica) runIntake(ctx context.Context) {
	orphans := newOrphanage()
	sweep := time.NewTicker(orphanLifetime)
	defer sweep.Stop()
	for {
		var pending []arrival
		select {
		case <-r.inbox.filled:
			pending = r.inbox.take()
		case <-r.synced:
			pending = orphans.releaseWhere(r.has)
		case now := <-sweep.C:
			pending = orphans.releaseWhere(r.has)
			orphans.expire(now)
		case <-ctx.Done():
			return
		}
		for len(pending) > 0 {
			n := min(len(pending), maxIntakeBatch)
			released := r.store(ctx, pending[:n], orphans)
			if pending = pending[n:]; len(released) > 0 {
				pending = slices.Concat(released, pending)
			}
		}
	}
}

// store inserts a batch, and returns the orphans that were waiting for it.
func (r *Replica) store(ctx context.Context, batch []arrival, orphans *orphanage) []arrival {
	now := time.Now()
	r.lastIntake.Store(&now)
	tuples := make([][]byte, len(batch))
	for i, a := range batch {
		tuples[i] = a.Tuple
	}
	results, err := r.log.InsertBatch(ctx, tuples)
	if err != nil {
		if ctx.Err() == nil {
			r.logger.Error("cannot store entries from peers", "error", err)
		}
		return nil
	}

	var stored []gossiplog.ID
	for i, result := range results {
		a := batch[i]
		if result.Err == nil {
			stored = append(stored, a.ID)
			// Gossip is forwarded even if a sync brought the entry first, or
			// the next peer would get its children without it.
			if result.Added || a.Via != "" {
				r.outbox.offer(a.Gossip, len(a.Tuple))
			}
		} else if missing, ok := errors.AsType[*gossiplog.MissingParentsError](result.Err); ok {
			orphans.hold(a, missing.Parents, now)
			if a.from != nil {
				a.from.holds(a.ID)
			}
		} else if a.from != nil {
			a.from.sentInvalid(result)
		}
	}
	return orphans.release(stored)
}

// intakeIsBusy reports whether live entries came in within the last d.
func (r *Replica) intakeIsBusy(d time.Duration) bool {
	last := r.lastIntake.Load()
	return last != nil && time.Since(*last) < d
}
