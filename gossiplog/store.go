package gossiplog

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/fb"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/canvasd/canvasd/internal/durable"
)

const (
	// storeFormat is the version of the layout in docs/formats.md.
	storeFormat     = 1
	descriptionFile = "log.json"
	// Badger writes through memory maps, where a full disk ends the process. Opening and closing can each turn the
	// memtables into tables, and writing also leads to merges.
	roomToOpen  = 64 << 20
	roomToWrite = 256 << 20
	// Badger builds each table in a buffer of twice tableSize, and keeps eight such buffers, which are most of the heap
	// while it is busy. A memtable must fit one, or they all triple. A transaction holds 15% of a memtable, which any
	// one entry fits with its marks.
	tableSize    = 4 << 20
	memTableSize = 7 << 20
)

// A Description says what a store holds.
type Description struct {
	Format int    `json:"format"`
	Topic  string `json:"topic"`
	Rules  string `json:"rules"`
}

// Describe says what the store in a directory holds, whether or not it is open. If there is none, the error
// matches [ErrNotFound].
func Describe(dir string) (d Description, err error) {
	path := filepath.Join(dir, descriptionFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d, fmt.Errorf("a store in %s: %w", dir, ErrNotFound)
	} else if err != nil {
		return d, err
	}
	if err := json.Unmarshal(data, &d); err != nil {
		return d, corrupt("%s: %v", path, err)
	}
	return d, nil
}

// checkDescription reports whether the directory already holds the store that is wanted.
func checkDescription(dir string, want Description) (exists bool, err error) {
	got, err := Describe(dir)
	switch {
	case errors.Is(err, ErrNotFound):
		return false, nil
	case err != nil:
		return false, err
	case got.Format > want.Format:
		return false, fmt.Errorf("a newer release wrote it in format %d, and this one reads format %d; upgrade canvasd", got.Format, want.Format)
	case got.Format != want.Format:
		return false, fmt.Errorf("it has format %d, and this release reads format %d", got.Format, want.Format)
	case got.Topic != want.Topic:
		return false, fmt.Errorf("it holds the topic %.200q, not %.200q", got.Topic, want.Topic)
	case got.Rules != want.Rules:
		return false, fmt.Errorf("it was made under the rules %.64q, not %.64q", got.Rules, want.Rules)
	}
	return true, nil
}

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

func openStore(dir string, want Description, disk disk, logger *slog.Logger) (*store, error) {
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

func describeIfNew(db *badger.DB, dir string, want Description) error {
	if exists, err := checkDescription(dir, want); exists || err != nil {
		return err
	}
	if db.MaxVersion() > 0 {
		return corrupt("it holds data, but no %s", descriptionFile)
	}
	data, err := json.Marshal(want)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, descriptionFile), append(data, '\n'))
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

func badgerOptions(dir string, logger *slog.Logger) badger.Options {
	defaults := badger.DefaultOptions(dir)
	defaults.TableSizeMultiplier = 1
	return defaults.
		WithSyncWrites(true).
		WithDetectConflicts(false). // there is one writer
		WithMemTableSize(memTableSize).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithBaseTableSize(tableSize).
		WithBaseLevelSize(32 << 20).
		WithValueThreshold(64 << 10).
		WithValueLogFileSize(64 << 20).
		WithVerifyValueChecksum(true).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithCompression(options.None). // most bytes are hashes and signatures
		WithBlockCacheSize(0).         // without compression, the system's page cache does this job
		WithMetricsEnabled(false).
		WithLogger(badgerLogger{logger})
}

// openBadger tries again after each empty file that a crash has left, which Badger reports once as it mends it.
func openBadger(opts badger.Options) (*badger.DB, error) {
	const maxEmptyFiles = 8
	for attempt := 0; ; attempt++ {
		db, err := badger.Open(opts)
		switch {
		case err == nil:
			return db, nil
		case strings.Contains(err.Error(), "Another process is using this Badger database"):
			return nil, ErrInUse
		case attempt == maxEmptyFiles || !strings.Contains(err.Error(), "Create a new file"):
			return nil, asDamage(err)
		}
	}
}

// asDamage marks those of Badger's errors on opening that blame the files' content. It keeps only their text.
func asDamage(err error) error {
	for _, sign := range []string{"checksum", "CHECKSUM", "file does not exist for table", "Encryption key mismatch"} {
		if strings.Contains(err.Error(), sign) {
			return fmt.Errorf("%w: %w", ErrCorrupt, err)
		}
	}
	return err
}

// badgerLogger passes on Badger's complaints, and drops its progress reports.
type badgerLogger struct{ logger *slog.Logger }

func (l badgerLogger) Errorf(format string, args ...any) {
	l.logger.Error("storage error", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l badgerLogger) Warningf(format string, args ...any) {
	l.logger.Warn("storage warning", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (badgerLogger) Infof(string, ...any)  {}
func (badgerLogger) Debugf(string, ...any) {}
