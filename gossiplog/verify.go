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
// error that matches [ErrCorrupt].
func (l *Log) Verify(ctx context.Context) (checked Status, err error) {
	return l.VerifyWithProgress(ctx, func(_, _ uint64) {})
}

// VerifyWithProgress is [Log.Verify], and calls a function, from another goroutine, as each entry is checked.
func (l *Log) VerifyWithProgress(ctx context.Context, progress func(done, total uint64)) (checked Status, err error) {
	ctx, cancel := l.whileOpen(ctx)
	defer cancel(nil)
	rebuilt, err := Open("", l.config)
	if err != nil {
		return Status{}, err
	}
	err = l.read(func(stored txn) error {
		if err := replay(ctx, stored, rebuilt, progress); err != nil {
			return err
		}
		return rebuilt.read(func(wanted txn) error { return compareRecords(ctx, stored, wanted) })
	})
	return rebuilt.Status(), errors.Join(err, rebuilt.Close())
}

func replay(ctx context.Context, from txn, into *Log, progress func(done, total uint64)) error {
	s, err := from.summary()
	if err != nil {
		return err
	}
	var unread error
	pages := func(yield func([][]byte) bool) {
		for done := uint64(0); done < s.entries; done += arrivalsPerPage {
			var tuples [][]byte
			if tuples, unread = arrivedTuples(from, done); unread != nil || !yield(tuples) {
				return
			}
		}
	}
	var checked uint64
	err = into.InsertStream(ctx, pages, func(r Result) error {
		if r.Err != nil {
			return fmt.Errorf("%w: %w", ErrCorrupt, r.Err)
		}
		checked++
		progress(checked, s.entries)
		return nil
	})
	return cmp.Or(unread, err)
}

func arrivedTuples(tx txn, after uint64) ([][]byte, error) {
	ids, err := tx.arrivals(after)
	tuples := make([][]byte, len(ids))
	for i := 0; i < len(ids) && err == nil; i++ {
		if tuples[i], err = tx.tuple(ids[i]); errors.Is(err, ErrNotFound) {
			err = corrupt("entry %s is missing", ids[i])
		}
	}
	return tuples, err
}

func compareRecords(ctx context.Context, stored, wanted txn) error {
	got, want := stored.NewIterator(badger.IteratorOptions{}), wanted.NewIterator(badger.IteratorOptions{})
	defer got.Close()
	defer want.Close()
	got.Rewind()
	want.Rewind()
	for got.Valid() || want.Valid() {
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !want.Valid() || got.Valid() && bytes.Compare(got.Item().Key(), want.Item().Key()) < 0:
			return corrupt("no entry accounts for %s", describeKey(got.Item().Key()))
		case !got.Valid() || !bytes.Equal(got.Item().Key(), want.Item().Key()):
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
