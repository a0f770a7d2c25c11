package gossiplog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/canvasd/canvasd/internal/scaling"
)

func TestFrameSizeLimit(t *testing.T) {
	read := func(stream []byte) ([]byte, error) { return readFrame(bufio.NewReader(bytes.NewReader(stream))) }
	if frame, err := read(appendFrame(nil, make([]byte, MaxFrameSize))); err != nil || len(frame) != MaxFrameSize {
		t.Errorf("the largest frame gave %d bytes, %v", len(frame), err)
	}
	if _, err := read(protowire.AppendVarint(nil, MaxFrameSize+1)); !errors.Is(err, errFrameSize) {
		t.Errorf("the length of a larger one gave %v", err)
	}
	event := func(size int) Event { return Event{Insert: &Insert{Tuple: make([]byte, size)}} }
	largest := MaxFrameSize - (len(event(3<<20).Encode()) - 3<<20)
	if fits, over := WriteEvent(io.Discard, event(largest)), WriteEvent(io.Discard, event(largest+1)); fits != nil || over == nil {
		t.Errorf("writing the largest event gave %v, and a larger one %v", fits, over)
	}
}

func TestAnInsertDoesNotKeepItsPaddingAlive(t *testing.T) {
	e := unsigned(1)
	padded := appendField(Event{Insert: &Insert{e.ID, e.Tuple}}.Encode(), 9, make([]byte, 1000))
	event := must(DecodeEvent(padded))
	if clear(padded); !bytes.Equal(event.Insert.Tuple, e.Tuple) {
		t.Error("the tuple is part of the frame")
	}
}

func TestAnAppendMergesThousandsOfHeadsUpToItsLimit(t *testing.T) {
	l, roots := unsignedLog(t), make([]*Entry, maxParents+1)
	for i := range roots {
		roots[i] = unsigned(i)
	}
	insertAll(t, l, roots...)
	for _, want := range []int{maxParents, 2} {
		if got := len(must(l.Append(t.Context(), "merge")).Parents); got != want {
			t.Errorf("an append took %d parents, want %d", got, want)
		}
	}
}

// Badger's defaults come to 576 MiB a store, and no one option caps them. Each store here fills a memtable and writes it
// out as a table, so that it has made its buffers.
func TestTwentyStoresFitAGibibyte(t *testing.T) {
	const stores, entrySize = 20, 48 << 10 // which keeps an entry out of the value log
	entries := chain(trusting{}, memTableSize/entrySize+32, func(int) any { return make([]byte, entrySize) })
	liveHeap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := liveHeap()
	for range stores {
		l := unsignedLog(t)
		insertAll(t, l, entries...)
		for deadline := time.Now().Add(time.Minute); len(l.store.Tables()) == 0; runtime.Gosched() { // nothing announces a flush
			if time.Now().After(deadline) {
				t.Fatal("the store has written no table")
			}
		}
	}
	grown := liveHeap() - before
	if t.Logf("%d stores hold %d MiB of heap", stores, grown>>20); grown > 1<<30 {
		t.Error("that is over a gibibyte")
	}
	runtime.KeepAlive(entries)
}

// Nothing collects the value log, so records that are rewritten must stay out of it.
func TestRewrittenRecordsStayOutOfTheValueLog(t *testing.T) {
	dir := t.TempDir()
	l := openLog(t, dir, Config{Signer: trusting{}, Verifier: trusting{}})
	for batch := range slices.Chunk(chain(trusting{}, 1000, counter), 200) {
		insertAll(t, l, batch...)
	}
	_ = l.Close()
	files := must(filepath.Glob(filepath.Join(dir, "*.vlog")))
	if len(files) != 1 || must(os.Stat(files[0])).Size() > 64 {
		t.Errorf("the value log holds more than its header: %v", files)
	}
}

func TestTheStoreKeepsNoSliceOfItsCaller(t *testing.T) {
	l, e := unsignedLog(t), unsigned("kept")
	given := slices.Clone(e.Tuple)
	must(l.Insert(t.Context(), given))
	clear(given)
	clear(must(l.Get(e.ID)).Tuple)
	if got := must(l.Get(e.ID)).Tuple; !bytes.Equal(got, e.Tuple) {
		t.Errorf("the entry is now %x", got)
	}
}

// BenchmarkTenTimesTheInput reports how many times longer ten times the input takes.
func BenchmarkTenTimesTheInput(b *testing.B) {
	roots := func(n int) (entries []*Entry, ids []ID) {
		for i := range n {
			entries = append(entries, unsigned(i))
			ids = append(ids, entries[i].ID)
		}
		slices.SortFunc(ids, ID.Compare)
		return entries, ids
	}
	heads := func(n int) func(int) ([]*Entry, int) {
		return func(scale int) ([]*Entry, int) {
			entries, _ := roots(n * scale)
			return entries, len(entries)
		}
	}
	// Each case stores its entries, and times the last so many.
	for name, input := range map[string]func(scale int) (entries []*Entry, timed int){
		"entries":    func(scale int) ([]*Entry, int) { return chain(trusting{}, 3000*scale, counter), 3000 * scale },
		"few heads":  heads(3000),
		"many heads": heads(30_000),
		"parents": func(scale int) ([]*Entry, int) {
			entries, ids := roots(1600 * scale)
			return append(entries, unsigned("merge", ids...)), 1
		},
		"payload items": func(scale int) ([]*Entry, int) { return []*Entry{unsigned(make([]int, 400_000*scale))}, 1 },
	} {
		b.Run(name, func(b *testing.B) {
			scaling.Report(b, func(scale int) time.Duration {
				entries, timed := input(scale)
				l := unsignedLog(b)
				defer l.Close()
				insertAll(b, l, entries[:len(entries)-timed]...)
				return scaling.Time(func() { insertAll(b, l, entries[len(entries)-timed:]...) })
			})
		})
	}
}

func TestLargeRecordsAreSpreadOverSeveralCommits(t *testing.T) {
	// Records this wide go to Badger's value log, where its own limit on a transaction does not count them.
	const width, descendants = 20_000, maxGroupPositions/20_000 + 2
	l := openLog(t, t.TempDir(), Config{Verifier: trusting{}})
	// The first root is left out of the merge, so every descendant lists each of the others.
	roots := []*Entry{unsigned("left out")}
	var merged []ID
	for i := range width {
		roots = append(roots, unsigned(i))
		merged = append(merged, roots[i+1].ID)
	}
	insertAll(t, l, roots[0])
	insertAll(t, l, roots[1:]...)
	wide := []*Entry{unsigned("merge", merged...)}
	for i := range descendants {
		wide = append(wide, unsigned(i, wide[i].ID))
	}
	before := l.store.MaxVersion()
	insertAll(t, l, wide...)
	if commits := l.store.MaxVersion() - before; commits < 2 {
		t.Errorf("%d commit held them all", commits)
	}
	if checked := must(l.Verify(t.Context(), nil)); checked.Entries != uint64(len(roots)+len(wide)) {
		t.Errorf("%d entries are stored", checked.Entries)
	}
}
