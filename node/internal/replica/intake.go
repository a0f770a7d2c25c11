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
	from  *Peer       // nil if the sender is not attached
	blame func(error) // told if the entry is forged or malformed
}

// Receive queues a gossiped entry, and never blocks. If the log takes the
// entry, it comes out of SendGossip to be forwarded. If it is forged or
// malformed, blame is called, and must not wait.
func (r *Replica) Receive(g Gossip, blame func(error)) {
	from := r.Peer(g.Via)
	if !r.inbox.offer(arrival{g, from, blame}, len(g.Tuple)) && from != nil {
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
		} else if r.isForgery(result) {
			a.blame(result.Err)
		} else if a.from != nil {
			// The peer may only have wider rules, so a sync finds out whether we are stuck.
			a.from.logger.Debug("refused a live entry", "error", result.Err)
			a.from.holds(a.ID)
		}
	}
	return orphans.release(stored)
}

// isForgery reports whether a refused entry is one that no honest peer sends:
// it does not decode, or has a bad signature.
func (r *Replica) isForgery(result gossiplog.Result) bool {
	invalid, ok := errors.AsType[*gossiplog.InvalidError](result.Err)
	return result.Entry == nil || ok && invalid.Rule == signatureRule && slices.Contains(r.codecs, result.Entry.Signature.Codec)
}

// intakeIsBusy reports whether live entries came in within the last d.
func (r *Replica) intakeIsBusy(d time.Duration) bool {
	last := r.lastIntake.Load()
	return last != nil && time.Since(*last) < d
}
