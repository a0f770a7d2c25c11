package gossiplog

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestARewoundFrontierIsTheOneOnDisk(t *testing.T) {
	describe := func(f *frontier) string {
		text := fmt.Sprintln(f.entries, f.nextClock, f.last, f.heads.list(), len(f.tips))
		for e := f.recent.Front(); e != nil; e = e.Next() {
			at := e.Value.(*tip)
			text += fmt.Sprintln(at.position, at.id, at.element == e, f.tips[at.chain] == at)
		}
		return text
	}
	for seed := range uint64(5) {
		entries := randomGraph(rand.New(rand.NewPCG(seed, 0)), 200).entries
		l := unsignedLog(t)
		insertAll(t, l, entries[:100]...)

		tx := txn{l.store.NewTransaction(true), nil}
		t.Cleanup(tx.Discard)
		f := must(loadFrontier(tx))
		want, rewind := describe(f), f.checkpoint()
		for _, e := range entries[100:] {
			p := must(f.locate(tx, e))
			f.advance(e, p)
			if err := tx.Set(entryKey(e.ID), entryRecord(p, e.Tuple)); err != nil {
				t.Fatal(err)
			}
		}
		if describe(f) == want {
			t.Fatalf("seed %d: the frontier did not move", seed)
		}
		rewind()
		if got := describe(f); got != want {
			t.Fatalf("seed %d: got\n%s\nwant\n%s", seed, got, want)
		}
		if got := must(f.locate(tx, entries[100])); got.seq != 101 {
			t.Fatalf("seed %d: the next entry is number %d", seed, got.seq)
		}
	}
}
