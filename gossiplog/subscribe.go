package gossiplog

import (
	"context"
	"errors"
	"fmt"
	"iter"
)

// A Cursor counts the entries of one store in the order that it got them. It stays valid across restarts, and
// means nothing on another node or in a store restored from a backup. An ID cannot do this job, since an entry with
// an old clock can arrive late.
type Cursor uint64

// A Delivery is an entry, with the cursor from which to go on after it.
type Delivery struct {
	*Entry
	Cursor Cursor
}

// Subscribe delivers every entry stored after a cursor, exactly once and parents first, and then waits for more.
// It reads from the store, so a slow reader loses nothing and holds up nobody. Cursor 0 is the start. It ends with
// an error: that of ctx, [ErrClosed], or a failure of storage.
func (l *Log) Subscribe(ctx context.Context, after Cursor) iter.Seq2[Delivery, error] {
	return func(yield func(Delivery, error) bool) {
		for cursor := after; ; {
			page, err := l.awaitPage(ctx, cursor)
			for _, entry := range page {
				if cursor++; !yield(Delivery{entry, cursor}, nil) {
					return
				}
			}
			if err != nil {
				yield(Delivery{}, err)
				return
			}
		}
	}
}

func (l *Log) awaitPage(ctx context.Context, after Cursor) (page []*Entry, err error) {
	now := l.latest.Load()
	if uint64(after) > now.Entries {
		return nil, fmt.Errorf("the cursor %d is from another store: this one has %d entries", after, now.Entries)
	}
	if uint64(after) == now.Entries {
		if err := l.await(ctx, now.passed); err != nil {
			return nil, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	now = l.latest.Load()
	err = l.read(func(tx txn) error {
		ids, err := now.unsaved.arrivalsAfter(tx, uint64(after))
		for i, size := 0, 0; i < len(ids) && size < maxPageBytes; i++ {
			entry, err := tx.entry(ids[i])
			if errors.Is(err, ErrNotFound) {
				return corrupt("entry %s is missing", ids[i])
			} else if err != nil {
				return err
			}
			page, size = append(page, entry), size+len(entry.Tuple)
		}
		return err
	})
	return page, err
}

// WaitFor returns once an entry is stored.
func (l *Log) WaitFor(ctx context.Context, id ID) error {
	for {
		now := l.latest.Load()
		var p place
		err := l.read(func(tx txn) (err error) {
			p, err = tx.place(id)
			return err
		})
		if err == nil && p.seq <= now.Entries || err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		if err := l.await(ctx, now.passed); err != nil {
			return err
		}
	}
}

func (l *Log) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-l.lifetime.Done():
		return ErrClosed
	}
}
