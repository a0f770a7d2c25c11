package verifier

import (
	"context"
	"errors"
	"sync"

	"github.com/canvasd/canvasd/gossiplog"
)

const (
	// maxBatch keeps an entry within the 16 KiB or so that a stock Canvas peer can always sync.
	maxBatch = 40
	// maxRound is how many items are written at once. Their entries share commits, so a slow disk does not limit the rate.
	maxRound = 8 * maxBatch
)

// A batcher writes together the items that callers bring at the same time. A lone item does not wait.
type batcher[T any] struct {
	verifier *Verifier
	action   string
	queue    chan *batched[T]
}

type batched[T any] struct {
	item T
	err  error
	done chan struct{}
}

func newBatcher[T any](v *Verifier, action string) *batcher[T] {
	return &batcher[T]{verifier: v, action: action, queue: make(chan *batched[T], maxRound)}
}

// add returns once the item is on disk. If ctx ends first, it may still be written.
func (b *batcher[T]) add(ctx context.Context, item T) error {
	request := &batched[T]{item: item, done: make(chan struct{})}
	select {
	case b.queue <- request:
	case <-ctx.Done():
		return ctx.Err()
	case <-b.verifier.lifetime.Done():
		return b.verifier.Err()
	}
	if err := b.verifier.await(ctx, request.done); err != nil {
		return err
	}
	return request.err
}

func (b *batcher[T]) run(ctx context.Context) error {
	for {
		var requests []*batched[T]
		select {
		case first := <-b.queue:
			requests = append(requests, first)
		case <-ctx.Done():
			return nil
		}
		for len(requests) < maxRound && len(b.queue) > 0 {
			requests = append(requests, <-b.queue)
		}
		items := make([]T, len(requests))
		for i, request := range requests {
			items[i] = request.item
		}
		for i, err := range appendItems(ctx, b.verifier, b.action, items) {
			requests[i].err = err
			close(requests[i].done)
		}
	}
}

// appendItems logs items in as few entries as hold them, all at once, and returns what became of each.
func appendItems[T any](ctx context.Context, v *Verifier, action string, items []T) []error {
	errs := make([]error, len(items))
	var others sync.WaitGroup
	for next := 0; next < len(items); next += maxBatch {
		if from, to := next, next+maxBatch; to < len(items) {
			others.Go(func() { appendBatch(ctx, v, action, items[from:to], errs[from:to]) })
		} else {
			appendBatch(ctx, v, action, items[from:], errs[from:])
		}
	}
	others.Wait()
	return errs
}

// appendBatch logs items as one entry, or one by one if that is refused.
func appendBatch[T any](ctx context.Context, v *Verifier, action string, items []T, errs []error) {
	_, err := v.config.Writer.Act(ctx, action, items)
	for i := range items {
		if errs[i] = err; len(items) > 1 && errors.Is(err, gossiplog.ErrInvalid) {
			_, errs[i] = v.config.Writer.Act(ctx, action, items[i:i+1])
		}
	}
}
