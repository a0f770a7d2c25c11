package logfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/canvasd/canvasd/gossiplog"
)

// A waitingRoom sorts lines by ID, on disk. It opens its store when it gets the first.
type waitingRoom struct {
	dir   string
	db    *badger.DB
	batch *badger.WriteBatch
	err   error // why groups ended early
}

func (w *waitingRoom) add(l line) error {
	if w.db == nil {
		if err := w.open(); err != nil {
			return fmt.Errorf("making temporary room for lines that are out of order: %w", err)
		}
	}
	id := l.entry.ID
	return w.batch.Set(binary.BigEndian.AppendUint64(id[:], uint64(l.number)), l.entry.Tuple)
}

func (w *waitingRoom) open() (err error) {
	if w.dir, err = os.MkdirTemp("", "canvasd-import-"); err != nil {
		return err
	}
	w.db, err = badger.Open(badger.DefaultOptions(w.dir).WithLogger(nil).WithMetricsEnabled(false).
		WithCompression(options.None).WithBlockCacheSize(0).WithDetectConflicts(false).
		WithMemTableSize(16 << 20).WithNumMemtables(2).WithValueLogFileSize(64 << 20))
	if err == nil {
		w.batch = w.db.NewWriteBatch()
	}
	return err
}

// groups yields the lines in ID order, which puts parents first.
func (w *waitingRoom) groups(yield func([]line) bool) {
	if w.db == nil {
		return
	}
	if w.err = w.batch.Flush(); w.err != nil {
		return
	}
	w.err = w.db.View(func(tx *badger.Txn) error {
		it := tx.NewIterator(badger.IteratorOptions{})
		defer it.Close()
		for it.Rewind(); it.Valid(); {
			var group []line
			for size := 0; it.Valid() && len(group) < groupLines && size < groupBytes; it.Next() {
				tuple, err := it.Item().ValueCopy(nil)
				if err != nil {
					return err
				}
				l := line{number: int(binary.BigEndian.Uint64(it.Item().Key()[len(gossiplog.ID{}):]))}
				l.entry, l.err = gossiplog.Decode(tuple)
				group, size = append(group, l), size+len(tuple)
			}
			if !yield(group) {
				break
			}
		}
		return nil
	})
}

func (w *waitingRoom) close() (err error) {
	if w.db != nil {
		w.batch.Cancel()
		err = w.db.Close()
	}
	return errors.Join(err, os.RemoveAll(w.dir))
}
