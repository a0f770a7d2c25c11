package gossiplog

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sort"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/fb"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"
)

// A scrub checks the tables that a store was opened with. Badger passes over a block that fails its checksum, so
// its records would look absent, or older than they are. Checking everything first would make a large store slow to
// open. So the scrub works in the background, and until it has passed a table, each read checks the blocks that it
// rests on.
type scrub struct {
	left   atomic.Pointer[[]*tableFile] // the tables that have not passed
	damage atomic.Pointer[error]
	stop   func()
}

// A tableFile is read here with system calls, so that it takes no resident memory.
type tableFile struct {
	path        string
	index       *fb.TableIndex
	first, last []byte // keys
}

// startScrub takes the indexes that readTableIndexes gave before db was opened.
func startScrub(db *badger.DB, indexes map[uint64]*fb.TableIndex) *scrub {
	tx := db.NewTransaction(false)
	pin := tx.NewIterator(badger.IteratorOptions{}) // keeps Badger from deleting the files
	var tables []*tableFile
	for _, info := range db.Tables() {
		if index := indexes[info.ID]; index != nil {
			path := table.NewFilename(info.ID, db.Opts().Dir)
			tables = append(tables, &tableFile{path, index, bytes.Clone(y.ParseKey(info.Left)), bytes.Clone(y.ParseKey(info.Right))})
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	s := &scrub{stop: func() { cancel(); <-stopped }}
	s.left.Store(&tables)
	go func() {
		defer close(stopped)
		defer tx.Discard()
		defer pin.Close()
		if !s.run(ctx, tables) {
			<-ctx.Done() // reads go on checking the damaged files
		}
	}()
	return s
}

func (s *scrub) run(ctx context.Context, tables []*tableFile) (sound bool) {
	var damaged []*tableFile
	for i, t := range tables {
		if ctx.Err() != nil {
			return false
		}
		if s.note(t.check(t.first, t.last)) != nil {
			damaged = append(damaged, t)
		}
		s.left.Store(new(append(damaged[:len(damaged):len(damaged)], tables[i+1:]...)))
	}
	return damaged == nil
}

// vouch fails if a record with a key from first to last may have been passed over. A nil scrub has no doubts.
func (s *scrub) vouch(first, last []byte) error {
	if s == nil {
		return nil
	}
	for _, t := range *s.left.Load() {
		if bytes.Compare(first, t.last) <= 0 && bytes.Compare(last, t.first) >= 0 {
			if err := t.check(first, last); err != nil {
				return s.note(err)
			}
		}
	}
	return nil
}

func (s *scrub) note(err error) error {
	if errors.Is(err, ErrCorrupt) {
		s.damage.CompareAndSwap(nil, &err)
	}
	return err
}

// found returns the first damage that came to light.
func (s *scrub) found() error {
	if s == nil || s.damage.Load() == nil {
		return nil
	}
	return *s.damage.Load()
}

// check reads the blocks that can hold the keys from first to last.
func (t *tableFile) check(first, last []byte) error {
	var block fb.BlockOffset
	blocks := t.index.OffsetsLength()
	blockKey := func(i int) []byte {
		t.index.Offsets(&block, i)
		return y.ParseKey(block.KeyBytes())
	}
	file, err := os.Open(t.path)
	if err != nil {
		return t.unlessMerged(err)
	}
	defer file.Close()
	var data []byte
	start := max(0, sort.Search(blocks, func(i int) bool { return bytes.Compare(blockKey(i), first) >= 0 })-1)
	for i := start; i < blocks && bytes.Compare(blockKey(i), last) <= 0; i++ {
		data = append(data[:0], make([]byte, block.Len())...)
		if _, err := file.ReadAt(data, int64(block.Offset())); err != nil {
			return t.unlessMerged(err)
		}
		if body, checksum := cutSized(data); !matchesChecksum(body, checksum) {
			return corrupt("the block at byte %d of %s fails its checksum", block.Offset(), t.path)
		}
	}
	return nil
}

// unlessMerged forgives a read that came as the scrub ended, when Badger empties and removes the tables that it has merged.
func (t *tableFile) unlessMerged(err error) error {
	if info, statErr := os.Stat(t.path); errors.Is(statErr, fs.ErrNotExist) || statErr == nil && info.Size() == 0 {
		return nil
	}
	return fmt.Errorf("check %s: %w", t.path, err)
}

// cutSized cuts off the end of some data: a part, followed by its length.
func cutSized(data []byte) (rest, part []byte) {
	end := len(data) - 4
	if end < 0 || uint64(binary.BigEndian.Uint32(data[end:])) > uint64(end) {
		return nil, nil
	}
	start := end - int(binary.BigEndian.Uint32(data[end:]))
	return data[:start], data[start:end]
}

func matchesChecksum(data, encoded []byte) bool {
	var sum pb.Checksum
	return len(data) > 0 && proto.Unmarshal(encoded, &sum) == nil && sum.Algo == pb.Checksum_CRC32C && y.VerifyChecksum(data, &sum) == nil
}

// readTableIndexes finds the damage to a store that Badger would make worse. Without a manifest it deletes every
// table, and a table with a bad index makes it panic in a goroutine of its own.
func readTableIndexes(opts badger.Options) (map[uint64]*fb.TableIndex, error) {
	file, err := os.Open(filepath.Join(opts.Dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, corrupt("its %s is missing", badger.ManifestFilename)
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, opts.ExternalMagicVersion, opts)
	if err != nil {
		return nil, corrupt("%s: %v", file.Name(), err)
	}
	indexes := make(map[uint64]*fb.TableIndex)
	for id := range manifest.Tables {
		// A missing table is left to Badger, which first makes sure that no other process has just merged it.
		if indexes[id], err = readTableIndex(table.NewFilename(id, opts.Dir)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return indexes, nil
}

// flatbufferRootSize is the length of the offset that starts an index.
const flatbufferRootSize = 4

// readTableIndex reads the end of a table: the index and its checksum, each followed by its length.
func readTableIndex(path string) (*fb.TableIndex, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	end := info.Size()
	var parts [2][]byte
	for i := range parts {
		var length [4]byte
		if _, err = file.ReadAt(length[:], end-4); err == nil {
			size := int64(binary.BigEndian.Uint32(length[:]))
			if end -= 4 + size; end < 0 || size == 0 {
				return nil, corrupt("%s has no index", path)
			}
			parts[i] = make([]byte, size)
			_, err = file.ReadAt(parts[i], end)
		}
		if err != nil {
			return nil, corrupt("%s has no index: %v", path, err)
		}
	}
	if len(parts[1]) < flatbufferRootSize {
		return nil, corrupt("%s has no index", path)
	}
	if !matchesChecksum(parts[1], parts[0]) {
		return nil, corrupt("the index of %s fails its checksum", path)
	}
	return fb.GetRootAsTableIndex(parts[1], 0), nil
}
