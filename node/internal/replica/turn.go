package replica

import (
	"context"
	"io"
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
)

// turn lets one sync run at a time, so that a gap heard from ten peers is
// fetched once. A sync that makes no progress runs on, but loses the turn.
type turn struct {
	mu     sync.Mutex
	holder *lease
}

type lease struct {
	bytesRead atomic.Int64
	working   atomic.Bool // on what it has read, and not waiting for the peer
	ended     chan struct{}
}

// take waits for the turn. It returns nil if ctx ends or needed turns false first.
func (t *turn) take(ctx context.Context, needed func() bool, logSize func() uint64) *lease {
	barren := 0 // over all holders, so that a row of them gains nothing
	for stalled := (*lease)(nil); ctx.Err() == nil && needed(); {
		t.mu.Lock()
		holder := t.holder
		if holder == nil || stalled != nil {
			mine := &lease{ended: make(chan struct{})}
			// Whoever has waited out a stall goes now, even if another has
			// just taken over: a row of stalling peers costs one window.
			if holder == nil || holder == stalled {
				t.holder = mine
			} else if holder.bytesRead.Load() >= minTurnBytes {
				stalled = nil
				t.mu.Unlock()
				continue
			}
			t.mu.Unlock()
			return mine
		}
		t.mu.Unlock()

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
	}
	return nil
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
