package replica

import (
	"context"
	"sync"

	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	maxQueuedEntries = 16384
	maxQueuedBytes   = 32 << 20
)

// queue is a FIFO with one reader, bounded in both items and bytes.
type queue[T any] struct {
	filled tasks.Signal

	mu      sync.Mutex
	items   []T
	bytes   int
	dropped uint64
	emptied chan struct{} // closed by the next take; nil if nobody waits
}

func newQueue[T any]() *queue[T] { return &queue[T]{filled: tasks.NewSignal()} }

// offer adds item, or drops it if the queue is full.
func (q *queue[T]) offer(item T, size int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.items) >= maxQueuedEntries || q.bytes+size > maxQueuedBytes {
		q.dropped++
		return false
	}
	q.add(item, size)
	return true
}

// put adds item once the queue is under a quarter full. The rest is left to
// offer, so that senders who can wait never crowd out those who cannot.
func (q *queue[T]) put(ctx context.Context, item T, size int) error {
	for {
		q.mu.Lock()
		if len(q.items) < maxQueuedEntries/4 && q.bytes < maxQueuedBytes/4 {
			q.add(item, size)
			q.mu.Unlock()
			return nil
		}
		if q.emptied == nil {
			q.emptied = make(chan struct{})
		}
		emptied := q.emptied
		q.mu.Unlock()

		select {
		case <-emptied:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (q *queue[T]) add(item T, size int) {
	q.items = append(q.items, item)
	q.bytes += size
	q.filled.Raise()
}

// take removes and returns everything queued.
func (q *queue[T]) take() []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	items := q.items
	q.items, q.bytes = nil, 0
	if q.emptied != nil {
		close(q.emptied)
		q.emptied = nil
	}
	return items
}

// load returns how many items wait, and how many have been dropped.
func (q *queue[T]) load() (waiting int, dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.items), q.dropped
}
