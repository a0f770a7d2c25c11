package gossiplog

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/fb"
)

const (
	// Badger writes through memory maps, where a full disk ends the process. Opening and closing can each turn the
	// memtables into tables, and writing also leads to merges.
	roomToOpen  = 64 << 20
	roomToWrite = 256 << 20
)

// A disk tells how much can still be written in a directory, if it knows.
type disk func(dir string) (freeBytes uint64, known bool)

func (d disk) hasRoom(dir string, need uint64) error {
	if free, known := d(dir); known && free < need {
		return fmt.Errorf("the disk has %d MiB free, and needs %d: %w", free>>20, need>>20, syscall.ENOSPC)
	}
	return nil
}

// A store is an open Badger database.
type store struct {
	*badger.DB
	tide      *tide
	scrub     *scrub
	disk      disk
	pages     pageHinter
	failure   atomic.Pointer[error] // of a commit
	temporary string                // a directory to remove on closing
}

func openStore(dir string, want description, disk disk, logger *slog.Logger) (*store, error) {
	if dir == "" {
		return openTemporaryStore(disk, logger)
	}
	// Checked before Badger touches anything, since a later release may have written it.
	exists, err := checkDescription(dir, want)
	opts := badgerOptions(dir, logger)
	var indexes map[uint64]*fb.TableIndex
	if exists {
		indexes, err = readTableIndexes(opts)
	}
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := disk.hasRoom(dir, roomToOpen); err != nil {
		return nil, err
	}
	db, err := openBadger(opts)
	if err != nil {
		return nil, err
	}
	if err := describeIfNew(db, dir, want); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	tide, err := openTide(dir)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &store{DB: db, tide: tide, scrub: startScrub(db, indexes), disk: disk}, nil
}

// openTemporaryStore uses a directory, because Badger's memory mode cannot hold the largest entries.
func openTemporaryStore(disk disk, logger *slog.Logger) (*store, error) {
	dir, err := os.MkdirTemp("", "canvasd-")
	if err != nil {
		return nil, err
	}
	db, err := openBadger(badgerOptions(dir, logger).WithSyncWrites(false))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return &store{DB: db, temporary: dir, disk: disk}, nil
}

// Update commits what f stages. Badger cannot be used after a commit has failed, so the store then refuses all work.
func (s *store) Update(f func(txn) error) error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	if err := s.scrub.found(); err != nil {
		return err // more writes would have Badger merge the table, and drop the rest of it
	}
	if err := s.disk.hasRoom(s.Opts().Dir, roomToWrite); err != nil {
		return err
	}
	tx := s.NewTransaction(true)
	defer tx.Discard()
	if err := f(txn{tx, s.scrub}); err != nil {
		return err
	}
	err := tx.Commit()
	if err != nil && !errors.Is(err, badger.ErrTxnTooBig) {
		s.failure.Store(new(fmt.Errorf("the store must be opened again, as a write has failed: %w", err)))
	}
	if s.temporary == "" {
		s.pages.afterCommit(s.Opts().Dir)
	}
	return err
}

// View calls f with a snapshot.
func (s *store) View(f func(txn) error) (err error) {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	defer func() {
		// Badger panics in a read that was under way when a commit failed.
		if failure := s.failure.Load(); failure != nil && recover() != nil {
			err = *failure
		}
	}()
	return s.DB.View(func(tx *badger.Txn) error { return f(txn{tx, s.scrub}) })
}

func (s *store) close() error {
	if s.scrub != nil {
		s.scrub.stop()
	}
	err := s.disk.hasRoom(s.Opts().Dir, roomToOpen)
	if err == nil {
		err = s.Close()
	} else {
		err = fmt.Errorf("the store is whole, but stays locked until this process ends: %w", err)
	}
	err = errors.Join(err, s.tide.close())
	if s.temporary != "" {
		err = errors.Join(err, os.RemoveAll(s.temporary))
	}
	return err
}
