package gossiplog

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

// Iterators read a page at a time, and hold nothing open while their caller works.
const (
	maxPageItems = 256
	maxPageBytes = 1 << 20
)

// Get returns a stored entry, or an error that matches [ErrNotFound].
func (l *Log) Get(id ID) (entry *Entry, err error) {
	err = l.read(func(tx txn) (err error) {
		entry, err = tx.entry(id)
		return err
	})
	return entry, err
}

// Has reports whether an entry is stored.
func (l *Log) Has(id ID) (found bool, err error) {
	err = l.read(func(tx txn) (err error) {
		found, err = tx.has(entryKey(id))
		return err
	})
	return found, err
}

// DescendsFrom reports whether an entry descends from another, or is that entry itself. It takes two reads,
// however far apart they are. If the first is not stored, the error matches [ErrNotFound].
func (l *Log) DescendsFrom(id, ancestor ID) (is bool, err error) {
	err = l.View(func(view *View) error {
		p, ok := view.place(id)
		if !ok {
			return fmt.Errorf("entry %s: %w", id, ErrNotFound)
		}
		other, ok := view.place(ancestor)
		is = ok && (id == ancestor || p.include(other.position))
		return nil
	})
	return is, err
}

// View calls f with the whole log as it is now. It returns f's error, unless storage failed meanwhile.
func (l *Log) View(f func(*View) error) error {
	entries := l.latest.Load().Entries // first, so that the transaction holds them all
	return l.read(func(tx txn) error {
		from := &snapshot{txn: tx, entries: entries, cache: &l.marks}
		err := f(&View{from: from, scope: ancestors{floor: entries}})
		return cmp.Or(from.failure, err)
	})
}

// A Range selects entries by ID. Any bound may be nil, so the zero Range is the whole log.
type Range struct {
	GT, GTE, LT, LTE *ID
	Reverse          bool
}

// A keyRange is the keys from low up to, but without, high.
type keyRange struct {
	low, high []byte
	reverse   bool
}

func (r Range) keys() keyRange {
	low, high := [][]byte{{entryPrefix}}, [][]byte{{entryPrefix + 1}}
	if r.GT != nil {
		low = append(low, keyAfter(entryKey(*r.GT)))
	}
	if r.GTE != nil {
		low = append(low, entryKey(*r.GTE))
	}
	if r.LT != nil {
		high = append(high, entryKey(*r.LT))
	}
	if r.LTE != nil {
		high = append(high, keyAfter(entryKey(*r.LTE)))
	}
	return keyRange{slices.MaxFunc(low, bytes.Compare), slices.MinFunc(high, bytes.Compare), r.Reverse}
}

func keyAfter(key []byte) []byte { return append(key, 0) }

// Entries reads a range in ID order, which puts parents first. An error ends it. Entries that arrive meanwhile may
// be passed over, so to follow a growing log use [Log.Subscribe].
func (l *Log) Entries(r Range) iter.Seq2[*Entry, error] {
	stored := scan(l, r.keys(), func(item *badger.Item) (*Entry, error) {
		id, err := IDFromBytes(item.Key()[1:])
		if err != nil {
			return nil, corrupt("%v", err)
		}
		record, err := item.ValueCopy(nil)
		if err != nil {
			return nil, err
		}
		entry, err := entryIn(id, record)
		// A commit is readable a moment before Status counts it, and callers rely on the two agreeing.
		if err == nil && (&recordReader{rest: record}).position().seq > l.latest.Load().Entries {
			return nil, nil
		}
		return entry, err
	})
	return func(yield func(*Entry, error) bool) {
		for entry, err := range stored {
			if (entry != nil || err != nil) && !yield(entry, err) {
				return
			}
		}
	}
}

// Count returns the number of entries in a range. Unless that is the whole log, it reads their keys.
func (l *Log) Count(r Range) (count uint64, err error) {
	if cmp.Or(r.GT, r.GTE, r.LT, r.LTE) == nil {
		return l.latest.Load().Entries, nil
	}
	for _, err := range scan(l, r.keys(), func(*badger.Item) (struct{}, error) { return struct{}{}, nil }) {
		if err != nil {
			return 0, err
		}
		count++
	}
	return count, nil
}

// MarkKeys lists in order the marked keys that have a prefix and sort above after. An error ends the list.
func (l *Log) MarkKeys(prefix, after string) iter.Seq2[string, error] {
	keys := keyRange{low: firstMarkKey(prefix), high: firstMarkKey(prefix)}
	if after != "" && after >= prefix {
		keys.low = keyAfter(firstMarkKey(after))
	}
	for keys.high[len(keys.high)-1] == 0xff {
		keys.high = keys.high[:len(keys.high)-1]
	}
	keys.high[len(keys.high)-1]++
	return scan(l, keys, func(item *badger.Item) (string, error) { return string(item.Key()[1:]), nil })
}

func scan[T any](l *Log, all keyRange, decode func(*badger.Item) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for left, more := all, true; more; {
			var page []T
			err := l.read(func(tx txn) (err error) {
				taken := left
				more, err = left.takePage(tx, func(item *badger.Item) error {
					value, err := decode(item)
					if err == nil {
						page = append(page, value)
					}
					return err
				})
				if more && left.reverse {
					taken.low = left.high
				} else if more {
					taken.high = left.low
				}
				if gap := tx.scrub.vouch(taken.low, taken.high); gap != nil {
					page = nil
					return gap
				}
				return err
			})
			for _, value := range page {
				if !yield(value, nil) {
					return
				}
			}
			if err != nil {
				yield(*new(T), err)
				return
			}
		}
	}
}

// takePage visits the first keys of the range, and removes them from it.
func (r *keyRange) takePage(tx txn, visit func(*badger.Item) error) (more bool, err error) {
	it := tx.NewIterator(badger.IteratorOptions{Reverse: r.reverse})
	defer it.Close()
	if !r.reverse {
		it.Seek(r.low)
	} else if it.Seek(r.high); it.Valid() && bytes.Equal(it.Item().Key(), r.high) {
		it.Next()
	}
	for items, size := 0, int64(0); it.Valid(); it.Next() {
		item := it.Item()
		if bytes.Compare(item.Key(), r.low) < 0 || bytes.Compare(item.Key(), r.high) >= 0 {
			break
		}
		if err := visit(item); err != nil {
			return false, err
		}
		if items, size = items+1, size+item.ValueSize(); items == maxPageItems || size >= maxPageBytes {
			if r.reverse {
				r.high = item.KeyCopy(nil)
			} else {
				r.low = keyAfter(item.KeyCopy(nil))
			}
			return true, nil
		}
	}
	return false, nil
}
