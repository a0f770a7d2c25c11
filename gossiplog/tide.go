package gossiplog

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
)

const tideFile = "entries.count"

// A tide is the most entries that a store is known to have held. Badger takes any damage to its write-ahead log or
// its manifest for a write that a crash cut short, and goes back to an earlier state without a word. A verifier
// would then have forgotten its votes.
//
// The file is written after each commit and never synced, so it can lag behind the store, but not run ahead of it.
// A nil tide does nothing.
type tide struct{ file *os.File }

func openTide(dir string) (*tide, error) {
	file, err := os.OpenFile(filepath.Join(dir, tideFile), os.O_RDWR|os.O_CREATE, 0o600)
	return &tide{file}, err
}

// check passes if the file itself cannot be made out, as after a power cut.
func (t *tide) check(entries uint64) error {
	var record [12]byte
	if t == nil {
		return nil
	}
	_, _ = t.file.ReadAt(record[:], 0) // the checksum tells
	if held := binary.BigEndian.Uint64(record[:]); record == tideRecord(held) && held > entries {
		return corrupt("it has lost %d of its %d entries; to read the rest, remove %s", held-entries, held, t.file.Name())
	}
	return nil
}

// raise cannot fail, since the entries are on disk either way.
func (t *tide) raise(entries uint64) {
	if t != nil {
		record := tideRecord(entries)
		_, _ = t.file.WriteAt(record[:], 0)
	}
}

func (t *tide) close() error {
	if t == nil {
		return nil
	}
	return t.file.Close()
}

func tideRecord(entries uint64) (record [12]byte) {
	binary.BigEndian.PutUint64(record[:], entries)
	binary.BigEndian.PutUint32(record[8:], crc32.ChecksumIEEE(record[:8]))
	return record
}
