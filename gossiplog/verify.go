package gossiplog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"
)

// Verify checks everything that the log holds, and returns the status of what it checked. It feeds the entries, in
// the order that they came, through their signatures and rules into a temporary store, and compares every record
// of the two, so it needs as much temporary space as the log takes. Writes can go on meanwhile. Any difference is an
// error that matches [ErrCorrupt]. Progress, unless it is nil, is called from another goroutine after each entry.
func (l *Log) Verify(ctx context.Context, progress func(done, total uint64)) (checked Status, err error) {
	if progress == nil {
		progress = func(_, _ uint64) {}
	}
	ctx, cancel := l.whileOpen(ctx)
	defer cancel(nil)
	rebuilt, err := Open("", l.config)
	if err != nil {
		return Status{}, err
	}
	rebuilt.savesAlways = true
	err = l.read(func(stored txn) error {
		f, err := loadFrontier(stored)
		if err != nil {
			return err
		}
		u, err := recoverUnsaved(stored, f)
		if err != nil {
			return err
		}
		var done uint64
		// The tree and the arrival order are stored as of their last save, and all else as of the last entry.
		for _, part := range []struct {
			entries uint64
			keys    keyRange
		}{
			{u.saved, keyRange{low: []byte{arrivalPrefix}, high: []byte{nodePrefix + 1}}},
			{f.entries, keyRange{high: []byte{arrivalPrefix}}},
			{f.entries, keyRange{low: []byte{nodePrefix + 1}}},
		} {
			err := replay(ctx, stored, u, rebuilt, part.entries, func() { done++; progress(done, f.entries) })
			if err == nil {
				err = rebuilt.read(func(wanted txn) error { return compareRecords(ctx, stored, wanted, part.keys) })
			}
			if err != nil {
				return err
			}
		}
		return stored.scrub.vouch(nil, []byte{0xff})
	})
	return rebuilt.Status(), errors.Join(err, rebuilt.Close())
}

// replay inserts stored entries, in the order that they came, until a log has the given number.
func replay(ctx context.Context, from txn, u unsaved, into *Log, entries uint64, onEntry func()) error {
	var unread error
	pages := func(yield func([][]byte) bool) {
		for done := into.Status().Entries; done < entries; {
			var tuples [][]byte
			if tuples, unread = arrivedTuples(from, u, done); unread != nil || !yield(tuples) {
				return
			}
			done += uint64(len(tuples))
		}
	}
	err := into.InsertStream(ctx, pages, func(r Result) error {
		switch {
		case r.Err != nil:
			return fmt.Errorf("%w: %w", ErrCorrupt, r.Err)
		case !r.Added:
			return corrupt("the arrival order has entry %s twice", r.Entry.ID)
		}
		onEntry()
		return nil
	})
	return cmp.Or(unread, err)
}

func arrivedTuples(tx txn, u unsaved, after uint64) ([][]byte, error) {
	ids, err := u.arrivalsAfter(tx, after)
	tuples := make([][]byte, len(ids))
	for i := 0; i < len(ids) && err == nil; i++ {
		if tuples[i], err = tx.tuple(ids[i]); errors.Is(err, ErrNotFound) {
			err = corrupt("entry %s is missing", ids[i])
		}
	}
	return tuples, err
}

// compareRecords takes a range without a high key to run to the end.
func compareRecords(ctx context.Context, stored, wanted txn, keys keyRange) error {
	got, want := stored.NewIterator(badger.IteratorOptions{}), wanted.NewIterator(badger.IteratorOptions{})
	defer got.Close()
	defer want.Close()
	got.Seek(keys.low)
	want.Seek(keys.low)
	valid := func(it *badger.Iterator) bool {
		return it.Valid() && (keys.high == nil || bytes.Compare(it.Item().Key(), keys.high) < 0)
	}
	for valid(got) || valid(want) {
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !valid(want) || valid(got) && bytes.Compare(got.Item().Key(), want.Item().Key()) < 0:
			return corrupt("no entry accounts for %s", describeKey(got.Item().Key()))
		case !valid(got) || !bytes.Equal(got.Item().Key(), want.Item().Key()):
			return corrupt("%s is missing", describeKey(want.Item().Key()))
		}
		gotValue, gotErr := got.Item().ValueCopy(nil)
		wantValue, wantErr := want.Item().ValueCopy(nil)
		if err := errors.Join(gotErr, wantErr); err != nil {
			return err
		}
		if !bytes.Equal(gotValue, wantValue) {
			return corrupt("%s is not what the entries give", describeKey(got.Item().Key()))
		}
		got.Next()
		want.Next()
	}
	return nil
}

func describeKey(key []byte) string {
	switch rest := key[1:]; key[0] {
	case firstMarkPrefix, markCountPrefix, laterMarkPrefix:
		return fmt.Sprintf("the index record %q", rest)
	case nodePrefix:
		return fmt.Sprintf("the tree node %x", rest)
	case chainPrefix:
		return fmt.Sprintf("the tip of chain %x", rest)
	case summaryPrefix:
		return "the count and root"
	case entryPrefix:
		if id, err := IDFromBytes(rest); err == nil {
			return "the record of entry " + id.String()
		}
	}
	return fmt.Sprintf("the record %x", key)
}
