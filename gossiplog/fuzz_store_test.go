package gossiplog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/dgraph-io/badger/v4/pb"
	"google.golang.org/protobuf/proto"
)

// A file is called damaged, or else it ends with the index that was read and that index's checksum.
func FuzzTableIndex(f *testing.F) {
	dir := f.TempDir()
	l := openLog(f, dir, Config{Verifier: trusting{}})
	insertAll(f, l, chain(trusting{}, 3, counter)...)
	must(0, l.Close())
	path := must(filepath.Glob(filepath.Join(dir, "*.sst")))[0]
	if index, err := readTableIndex(path); err != nil || index.OffsetsLength() == 0 {
		f.Fatalf("the seed has no index of blocks: %v", err)
	}
	table := must(os.ReadFile(path))
	sum := must(proto.Marshal(&pb.Checksum{Sum: uint64(crc32.Checksum([]byte{7}, crc32.MakeTable(crc32.Castagnoli)))}))
	tinyIndex := slices.Concat([]byte{7, 0, 0, 0, 1}, sum, []byte{0, 0, 0, byte(len(sum))})
	for _, seed := range [][]byte{table, table[:len(table)-1], flipped(table, len(table)-6), flipped(table, len(table)-30), {}, make([]byte, 8), tinyIndex} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		must(0, os.WriteFile(path, file, 0o600))
		index, err := readTableIndex(path)
		if errors.Is(err, ErrCorrupt) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		read := index.Table().Bytes
		rest, encoded := cutSized(file)
		var sum pb.Checksum
		must(0, proto.Unmarshal(encoded, &sum))
		if _, stored := cutSized(rest); !bytes.Equal(read, stored) || sum.Sum != uint64(crc32.Checksum(read, crc32.MakeTable(crc32.Castagnoli))) {
			t.Errorf("it read the index %x, under the checksum %x", read, sum.Sum)
		}
	})
}

// A record, read as an entry's and as a mark's, is called damaged or holds what can be written and read again.
func FuzzRecord(f *testing.F) {
	e := unsigned("stored")
	at := position{seq: 300, chain: 2}
	f.Add(entryRecord(place{position: at, ancestors: ancestors{floor: 7, reach: []position{{seq: 9}, {seq: 200, chain: 1}}}}, e.Tuple))
	f.Add(append(at.appendTo(slices.Clone(e.ID[:])), "value"...))
	f.Add(binary.AppendUvarint([]byte{1, 0, 0}, 1<<63))
	f.Add(bytes.Repeat([]byte{0xff}, 40))
	f.Fuzz(func(t *testing.T, record []byte) {
		r := recordReader{rest: record}
		p := r.place()
		if len(p.reach) > len(record) || !bytes.HasSuffix(record, r.rest) {
			t.Fatalf("it read %d positions, and left %x", len(p.reach), r.rest)
		}
		if !r.damaged {
			written := entryRecord(p, r.rest)
			again := recordReader{rest: written}
			if got := again.place(); again.damaged || len(written) > len(record) || !reflect.DeepEqual(got, p) || !bytes.Equal(again.rest, r.rest) {
				t.Errorf("%+v came back as %+v", p, got)
			}
		}
		tuple, err := tupleIn(e.ID, record)
		if intact := !r.damaged && bytes.Equal(r.rest, e.Tuple); intact && !bytes.Equal(tuple, e.Tuple) || !intact && !errors.Is(err, ErrCorrupt) {
			t.Errorf("the entry was read as %x, %v", tuple, err)
		}

		mark, err := decodeMark(record)
		if errors.Is(err, ErrCorrupt) {
			return
		}
		written := append(mark.at.appendTo(slices.Clone(mark.Entry[:])), mark.Value...)
		if again, err := decodeMark(written); err != nil || len(written) > len(record) || !reflect.DeepEqual(again, mark) {
			t.Errorf("%+v came back as %+v, %v", mark, again, err)
		}
	})
}
