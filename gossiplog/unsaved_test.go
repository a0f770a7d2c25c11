package gossiplog

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAReopenedLogHasItsTreeAndItsArrivalOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	dir, config := t.TempDir(), Config{Signer: trusting{}, Verifier: trusting{}}
	var entries []*Entry
	for i := range 3 * maxUnsavedEntries {
		var parents []ID
		for range min(i, random.IntN(3)) {
			parents = append(parents, entries[max(0, i-1-random.IntN(40))].ID)
		}
		entries = append(entries, unsigned(i, parents...))
	}
	l, stored := openLog(t, dir, config), 0
	for _, size := range []int{1, maxUnsavedEntries - 2, 1, 45, maxUnsavedEntries, 70} {
		insertAll(t, l, entries[stored:stored+size]...)
		stored += size
		before := l.Status()
		must(0, l.Close())
		l = openLog(t, dir, config)
		if got := l.Status(); fmt.Sprint(got) != fmt.Sprint(before) || got.Root != rootFromScratch(entries[:stored]) {
			t.Fatalf("reopened as %v, want %v", got, before)
		}
		for d, err := range l.Subscribe(t.Context(), 0) {
			if err != nil || d.ID != entries[d.Cursor-1].ID {
				t.Fatalf("of %d entries, number %d is another: %v", stored, d.Cursor, err)
			}
			if int(d.Cursor) == stored {
				break
			}
		}
	}
	must(l.Verify(t.Context(), nil))
}

func TestATreeIsWholeWhenASaveOvertakesItsReader(t *testing.T) {
	l, entries := unsignedLog(t), chain(trusting{}, 2*maxUnsavedEntries, counter)
	insertAll(t, l, entries[:100]...)
	early := l.latest.Load().unsaved
	insertAll(t, l, entries[100:]...)
	must(0, l.read(func(tx txn) error {
		tree := must(early.tree(tx))
		children := must(tree.children(nodeAddress{level: tree.root.level}))
		want := rootFromScratch(entries[:l.latest.Load().unsaved.saved])
		if tree.root.hash != want || parentHash(children) != tree.root.hash {
			t.Errorf("the root is %v, its children make %v, and the saved entries %v", tree.root.hash, parentHash(children), want)
		}
		return nil
	}))
}

func TestSingleAppendsLeaveLittleMoreThanTheirEntries(t *testing.T) {
	l := unsignedLog(t)
	for i := range maxUnsavedEntries - 1 {
		must(l.Append(t.Context(), i))
	}
	must(0, l.read(func(tx txn) error {
		if slices.ContainsFunc([][]byte{summaryKey(), arrivalKey(0), nodeKey(1, ID{})}, func(key []byte) bool { return must(tx.has(key)) }) {
			t.Error("the tree or the arrival order was written early")
		}
		return nil
	}))
	must(l.Append(t.Context(), "last"))
	if u := l.latest.Load().unsaved; u.saved != maxUnsavedEntries || len(u.nodes)+len(u.arrivals) > 0 {
		t.Errorf("%d entries are saved, and %d are not", u.saved, len(u.arrivals))
	}
}
