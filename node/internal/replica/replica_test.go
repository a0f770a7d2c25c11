package replica

import (
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

func ids(clocks ...byte) (list []gossiplog.ID) {
	for _, clock := range clocks {
		list = append(list, gossiplog.ID{clock})
	}
	return list
}

func arrivalOf(clock byte, size int) arrival {
	return arrival{Gossip: Gossip{Insert: gossiplog.Insert{ID: gossiplog.ID{clock}, Tuple: make([]byte, size)}}}
}

func TestOrphansLeaveParentsFirstOnceNothingIsMissing(t *testing.T) {
	o, now := newOrphanage(), time.Now()
	o.hold(arrivalOf(5, 1), ids(3, 4), now)
	o.hold(arrivalOf(4, 1), ids(2), now)
	o.hold(arrivalOf(4, 1), ids(2), now)
	o.hold(arrivalOf(3, 1), ids(1), now)
	for _, step := range []struct{ stored, want []gossiplog.ID }{{ids(1), ids(3)}, {ids(2), ids(4, 5)}} {
		var got []gossiplog.ID
		for _, a := range o.release(step.stored) {
			got = append(got, a.ID)
		}
		if !slices.Equal(got, step.want) {
			t.Errorf("released %v, want %v", got, step.want)
		}
	}
	if o.links+o.bytes+len(o.held)+len(o.waiting) != 0 {
		t.Errorf("left over: %+v", o)
	}
}

func TestOrphansAreBoundedInSizeAndAge(t *testing.T) {
	o, now := newOrphanage(), time.Now()
	o.hold(arrivalOf(3, maxOrphanBytes), ids(1, 2), now)
	o.hold(arrivalOf(4, 1), ids(1), now)
	if o.expire(now.Add(orphanLifetime - 1)); len(o.held) != 1 {
		t.Errorf("%d orphans are held, want the first alone", len(o.held))
	}
	if o.expire(now.Add(orphanLifetime)); o.links+o.bytes+len(o.held)+len(o.waiting) != 0 {
		t.Errorf("%d links and %d bytes are left", o.links, o.bytes)
	}
}

func TestOrphansWithoutEndAreBoundedInNumber(t *testing.T) {
	o, now := newOrphanage(), time.Now()
	for i := range 2 * maxOrphanLinks {
		child := arrivalOf(2, 1)
		child.ID[1], child.ID[2] = byte(i>>8), byte(i)
		o.hold(child, []gossiplog.ID{{1, byte(i >> 8), byte(i)}}, now)
	}
	if len(o.held) != maxOrphanLinks || len(o.waiting) != maxOrphanLinks {
		t.Errorf("%d orphans wait for %d parents", len(o.held), len(o.waiting))
	}
}

func TestAnUpdateKeepsItsNewestHeads(t *testing.T) {
	heads := append(make([]gossiplog.ID, maxHeads), ids(9)...)
	if len(newest(heads[1:])) != maxHeads || !slices.Equal(newest(heads), heads[1:]) {
		t.Errorf("want the last %d", maxHeads)
	}
}

func TestAPeersStreamsAreBounded(t *testing.T) {
	p := &Peer{replica: &Replica{tasks: tasks.NewGroup()}, ctx: t.Context()}
	defer p.replica.tasks.Stop()
	served := 0
	var openAnother func()
	openAnother = func() {
		if served++; served < 100 {
			p.serve(io.NopCloser(nil), &p.syncStreams, maxSyncStreams, openAnother)
		}
	}
	if p.serve(io.NopCloser(nil), &p.syncStreams, maxSyncStreams, openAnother); served != maxSyncStreams || p.syncStreams != 0 {
		t.Errorf("%d streams were served at once, and %d still count", served, p.syncStreams)
	}
}

func TestAFullQueueDropsOffersAndHoldsPuts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newQueue[string]()
		if !q.offer("large", maxQueuedBytes) || q.offer("dropped", 1) {
			t.Error("the queue must take exactly its limit")
		}
		go func() { _ = q.put(t.Context(), "held", 1) }()
		for _, want := range []string{"large", "held"} {
			synctest.Wait()
			if got := q.take(); !slices.Equal(got, []string{want}) {
				t.Errorf("took %q, want %q", got, want)
			}
		}
	})
}

func TestASyncKeepsTheTurnOnlyWhileItMakesProgress(t *testing.T) {
	for name, c := range map[string]struct{ reads, stores, keeps bool }{
		"progress":             {true, true, true},
		"silence":              {false, true, false},
		"bytes but no entries": {true, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var turn turn
				var size uint64
				needed := func() bool { return true }
				holder := newLease(nil)
				turn.take(t.Context(), holder, needed, nil)
				logSize := func() uint64 {
					if c.reads {
						holder.bytesRead.Add(minTurnBytes)
					}
					if c.stores {
						size++
					}
					return size
				}
				ctx, cancel := context.WithTimeout(t.Context(), 10*turnWindow)
				defer cancel()
				if kept := !turn.take(ctx, newLease(nil), needed, logSize); kept != c.keeps {
					t.Errorf("kept the turn: %t", kept)
				}
			})
		})
	}
}

func TestSyncsThatNeverEndTakeTurnsInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const peers = 4
		var turn turn
		var size atomic.Uint64
		order := make(chan int, 2*peers)
		ctx, cancel := context.WithTimeout(t.Context(), 2*peers*maxWaitAtFront)
		defer cancel()
		var running sync.WaitGroup
		for peer := range peers {
			running.Go(func() {
				for ctx.Err() == nil {
					syncing, stop := context.WithCancelCause(ctx)
					lease := newLease(stop)
					if turn.take(syncing, lease, func() bool { return true }, size.Load) {
						order <- peer
					}
					for tasks.Sleep(syncing, turnWindow/4) {
						lease.bytesRead.Add(minTurnBytes)
						size.Add(1)
					}
					turn.release(lease)
				}
			})
			synctest.Wait()
		}
		running.Wait()
		close(order)
		var got []int
		for peer := range order {
			got = append(got, peer)
		}
		if want := []int{0, 1, 2, 3, 0, 1, 2, 3}; !slices.Equal(got, want) {
			t.Errorf("the turn went to %v, want %v", got, want)
		}
	})
}
