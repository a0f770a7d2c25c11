package replica

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// maxSyncStreams bounds the snapshots that one peer can hold open.
	maxSyncStreams = 8
	// afterServing is how long Canvas JS needs, once its sync stream has
	// closed, before it heeds an update again.
	afterServing = 100 * time.Millisecond
)

// ServeSync answers the peer's sync requests on a stream, and closes it.
func (p *Peer) ServeSync(stream io.ReadWriteCloser) {
	p.serve(stream, &p.syncStreams, maxSyncStreams, func() {
		if p.link.Feed {
			p.feed.syncBegan()
			defer p.feed.syncEnded()
		}
		log := p.replica.log
		before := log.Status().Entries
		err := log.ServeSync(p.ctx, stream)

		if oversized, ok := errors.AsType[*gossiplog.OversizedError](err); ok {
			p.pushOversized(oversized.IDs)
		} else if err != nil {
			p.failed("serving a sync failed", err)
		}
		// Canvas JS discards the updates that reach it while it syncs.
		if log.Status().Entries != before {
			p.later(p.headsDue.Raise)
		}
	})
}

// pushOversized sends entries that Canvas JS can only ask for all at once.
// canvasd asks again for fewer, and needs no help.
func (p *Peer) pushOversized(ids []gossiplog.ID) {
	if !p.link.Stock() {
		return
	}
	ids = slices.Compact(slices.SortedFunc(slices.Values(ids), gossiplog.ID.Compare))
	p.later(func() {
		select {
		case p.oversized <- ids:
		default: // the update after those in hand makes the peer ask again
		}
	})
}

func (p *Peer) later(act func()) {
	p.replica.tasks.Go(func(context.Context) {
		if tasks.Sleep(p.ctx, afterServing) {
			act()
		}
	})
}
