package replica

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// A sync makes progress if, in one turnWindow, it reads minTurnBytes and the
	// log grows. Either alone could be had without doing us any good.
	turnWindow   = 300 * time.Millisecond
	minTurnBytes = 8 << 10
	// maxBarrenWindows may pass without progress, unless the peer is silent. An
	// honest sync needs them to descend a distant tree, or to wait for our disk.
	maxBarrenWindows = 6
	// maxWaitAtFront is how long the first in the queue waits for syncs that do make
	// progress. A peer that may write can keep that up for ever.
	maxWaitAtFront = 10 * time.Second
)

var errOvertaken = errors.New("another peer's sync is due")

// turn lets one sync run at a time, so that a gap heard from ten peers is
// fetched once. A sync that makes no progress runs on, but loses the turn. One
// that makes progress for long is stopped, and queues again.
type turn struct {
	mu      sync.Mutex
	holder  *lease
	waiting []*lease // oldest first, and at most one for each peer
}

type lease struct {
	bytesRead atomic.Int64
	working   atomic.Bool // on what it has read, and not waiting for the peer
	stop      context.CancelCauseFunc
	ended     chan struct{}
}

func newLease(stop context.CancelCauseFunc) *lease {
	return &lease{stop: stop, ended: make(chan struct{})}
}

// take waits for the turn. It reports false if ctx ends or needed turns false first.
func (t *turn) take(ctx context.Context, mine *lease, needed func() bool, logSize func() uint64) bool {
	leave := t.enqueue(mine)
	defer leave()
	barren := 0 // over all holders, so that a row of them gains nothing
	atFrontSince := time.Now()
	for stalled := (*lease)(nil); ctx.Err() == nil && needed(); {
		holder, atFront := t.claim(mine, stalled, time.Since(atFrontSince) >= maxWaitAtFront)
		if holder == nil {
			return true
		}
		stalled = nil
		bytesRead, size := holder.bytesRead.Load(), logSize()
		select {
		case <-holder.ended:
		case <-ctx.Done():
		case <-time.After(tasks.Jitter(turnWindow)):
			grew, read := logSize() > size, holder.bytesRead.Load()-bytesRead
			if barren++; grew && read >= minTurnBytes {
				barren = 0
			}
			if silent := read == 0 && !holder.working.Load(); silent || barren >= maxBarrenWindows {
				stalled = holder
			}
		}
		if !atFront {
			atFrontSince = time.Now()
		}
	}
	return false
}

func (t *turn) enqueue(l *lease) (leave func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.waiting = append(t.waiting, l)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.waiting = slices.DeleteFunc(t.waiting, func(other *lease) bool { return other == l })
	}
}

// claim returns the holder that a waiting sync must go on waiting for, or nil if it may run.
func (t *turn) claim(mine, stalled *lease, overdue bool) (holder *lease, atFront bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.holder == nil || t.holder == stalled:
		t.holder = mine
	case overdue:
		t.holder.stop(errOvertaken)
		t.holder = mine
	case stalled != nil && t.holder.bytesRead.Load() < minTurnBytes:
		// Whoever has waited out a stall goes now, even if another has just
		// taken over: a row of stalling peers costs one window.
	default:
		return t.holder, t.waiting[0] == mine
	}
	return nil, false
}

func (t *turn) release(l *lease) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.holder == l {
		t.holder = nil
	}
	close(l.ended)
}

// meteredStream credits a lease with what is read.
type meteredStream struct {
	io.ReadWriteCloser
	lease *lease
}

func (s meteredStream) Read(p []byte) (int, error) {
	s.lease.working.Store(false)
	n, err := s.ReadWriteCloser.Read(p)
	s.lease.working.Store(err == nil)
	s.lease.bytesRead.Add(int64(n))
	return n, err
}
