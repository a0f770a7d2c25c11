package gossiplog

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

const (
	// Badger builds each table in a buffer of twice tableSize, and keeps eight such buffers, which are most of the heap
	// while it is busy. A memtable must fit one, or they all triple. A transaction holds 15% of a memtable, which any
	// one entry fits with its marks.
	tableSize    = 4 << 20
	memTableSize = 7 << 20
)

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
