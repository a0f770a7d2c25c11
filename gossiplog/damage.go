package gossiplog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"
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

// checkTables finds the damage to a store that Badger would make worse. Without a manifest it deletes every table,
// and a table with a bad index makes it panic in a goroutine of its own.
func checkTables(opts badger.Options) error {
	file, err := os.Open(filepath.Join(opts.Dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		return corrupt("its %s is missing", badger.ManifestFilename)
	} else if err != nil {
		return err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, opts.ExternalMagicVersion, opts)
	if err != nil {
		return corrupt("%s: %v", file.Name(), err)
	}
	for id := range manifest.Tables {
		// A missing table is left to Badger, which first makes sure that no other process has just merged it.
		if err := checkTableIndex(table.NewFilename(id, opts.Dir)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// checkTableIndex reads the end of a table: the index and its checksum, each followed by its length.
func checkTableIndex(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	end := info.Size()
	var parts [2][]byte
	for i := range parts {
		var length [4]byte
		if _, err = file.ReadAt(length[:], end-4); err == nil {
			size := int64(binary.BigEndian.Uint32(length[:]))
			if end -= 4 + size; end < 0 || size == 0 {
				return corrupt("%s has no index", path)
			}
			parts[i] = make([]byte, size)
			_, err = file.ReadAt(parts[i], end)
		}
		if err != nil {
			return corrupt("%s has no index: %v", path, err)
		}
	}
	var checksum pb.Checksum
	if proto.Unmarshal(parts[0], &checksum) != nil || checksum.Algo != pb.Checksum_CRC32C || y.VerifyChecksum(parts[1], &checksum) != nil {
		return corrupt("the index of %s fails its checksum", path)
	}
	return nil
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
