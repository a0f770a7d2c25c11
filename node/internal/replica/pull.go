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
	// While live entries are coming in, what we lack is probably among them. A
	// sync is put off by gossipGrace at a time, up to maxGraces times.
	gossipGrace = 40 * time.Millisecond
	maxGraces   = 6
	maxHinted   = 64
)

// hasHeads notes the peer's heads, to be fetched if we lack any.
func (p *Peer) hasHeads(heads []gossiplog.ID) {
	if p.link.Feed {
		p.feed.heard(heads)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heads, p.clock = heads, 0
	for _, head := range heads {
		p.clock = max(p.clock, head.Clock()+1)
	}
	p.syncDue.Raise()
}

// holds notes an entry that the peer has and we could not store yet.
func (p *Peer) holds(id gossiplog.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hinted = append(p.hinted[max(0, len(p.hinted)+1-maxHinted):], id)
	p.syncDue.Raise()
}

func (p *Peer) takeWanted() []gossiplog.ID {
	p.mu.Lock()
	defer p.mu.Unlock()
	wanted := slices.Concat(p.heads, p.hinted)
	p.heads, p.hinted = nil, nil
	return wanted
}

// keepSynced pulls from the peer when it is known to have something that we
// lack, and on a timer in case a notice was lost.
func (p *Peer) keepSynced() {
	r := p.replica
	timer := time.NewTicker(tasks.Jitter(r.syncInterval))
	defer timer.Stop()
	pause := tasks.Backoff{Min: 50 * time.Millisecond, Max: 5 * time.Second}
	for unfinished, outOfTurn := false, false; ; {
		needed := func() bool { return true }
		if !unfinished {
			select {
			case <-p.syncDue:
				wanted := p.takeWanted()
				needed = func() bool { return r.lacksAny(wanted) }
			case <-timer.C:
				p.headsDue.Raise()
			case <-p.ctx.Done():
				return
			}
		}
		added, tried, err := p.pullIf(needed, outOfTurn)
		if !tried && p.ctx.Err() == nil {
			continue
		}
		// A refusal would only be repeated, so it waits for the next notice.
		unfinished = err != nil && !errors.Is(err, gossiplog.ErrInvalid)
		// A peer too slow to bring one entry in a turn would never bring any.
		outOfTurn = added == 0 && errors.Is(err, errOvertaken)
		if added > 0 {
			pause.Reset()
		} else if !tasks.Sleep(p.ctx, pause.Next()) {
			return
		}
		if err == nil && !p.hasNews() {
			pause.Reset()
		}
	}
}

// hasNews reports whether the peer has prompted us since the last sync began.
func (p *Peer) hasNews() bool { return len(p.syncDue) > 0 }

// pullIf syncs from the peer, unless gossip or another sync makes that needless first.
func (p *Peer) pullIf(needed func() bool, outOfTurn bool) (added int, tried bool, err error) {
	r := p.replica
	for i := 0; i < maxGraces && r.intakeIsBusy(gossipGrace) && needed(); i++ {
		tasks.Sleep(p.ctx, gossipGrace)
	}
	ctx, stop := context.WithCancelCause(p.ctx)
	defer stop(nil)
	lease := newLease(stop)
	if !outOfTurn && !r.turn.take(ctx, lease, needed, func() uint64 { return r.log.Status().Entries }) {
		return 0, false, nil
	}
	defer r.turn.release(lease)

	began := time.Now()
	added, err = r.log.Sync(ctx, func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream, err := p.link.OpenSync(ctx)
		if err != nil {
			return nil, err
		}
		return meteredStream{stream, lease}, nil
	})
	if added > 0 {
		p.logger.Debug("synced", "added", added, "took", time.Since(began))
		r.announce()
	}
	r.synced.Raise()
	if !errors.Is(err, errOvertaken) {
		p.recordSync(err)
	}
	return added, true, err
}

func (p *Peer) recordSync(err error) {
	refused, _ := errors.AsType[*gossiplog.InvalidError](err)
	if err != nil && refused == nil {
		p.failed("sync failed", err)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if refused != nil && (p.refused == nil || p.refused.Entry != refused.Entry) {
		p.logger.Warn("sync is stuck on an entry that this node refuses", "entry", refused.Entry, "error", err)
	}
	p.refused = refused
}
