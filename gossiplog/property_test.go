package gossiplog

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

// A graph is a random log, with the answers worked out the slow way.
type graph struct {
	entries   []*Entry
	ancestors map[ID]map[ID]bool
	heads     []ID
}

func randomGraph(random *rand.Rand, size int) graph {
	g := graph{ancestors: map[ID]map[ID]bool{}}
	heads := map[ID]bool{}
	lookBack, maxParents := 1+random.IntN(size/(1+random.IntN(20))), 1+random.IntN(5)
	for i := range size {
		var parents []ID
		if i > 0 && random.IntN(40) > 0 {
			for range 1 + random.IntN(maxParents) {
				parents = append(parents, g.entries[i-1-random.IntN(min(i, lookBack))].ID)
			}
		}
		if random.IntN(30) == 0 {
			parents = slices.Collect(maps.Keys(heads))
		}
		e := unsigned(i, parents...)
		g.entries, g.ancestors[e.ID], heads[e.ID] = append(g.entries, e), map[ID]bool{}, true
		for _, parent := range parents {
			maps.Copy(g.ancestors[e.ID], g.ancestors[parent])
			g.ancestors[e.ID][parent] = true
			delete(heads, parent)
		}
	}
	g.heads = slices.SortedFunc(maps.Keys(heads), ID.Compare)
	return g
}

// rules refuses any entry whose view, seen through a mark that every entry makes, is not exactly its ancestors.
func (g graph) rules() Rules {
	return ruleFunc(func(e *Entry, a *Admission) error {
		var seen []ID
		for _, mark := range a.Marks("all") {
			seen = append(seen, mark.Entry)
		}
		if !slices.Equal(seen, slices.SortedFunc(maps.Keys(g.ancestors[e.ID]), ID.Compare)) {
			return errors.New("the view is not the ancestors")
		}
		a.Mark("all", nil)
		return nil
	})
}

func rootFromScratch(entries []*Entry) Hash {
	level := []child{{hash: hashOf(nil)}}
	for _, e := range entries {
		level = append(level, child{e.ID, leafHash(e.ID, e.Tuple)})
	}
	slices.SortFunc(level, func(a, b child) int { return a.key.Compare(b.key) })
	for len(level) > 1 {
		var above []child
		for start, i := 0, 1; i <= len(level); i++ {
			if i == len(level) || level[i].hash[0] < 8 {
				above, start = append(above, child{hash: parentHash(level[start:i])}), i
			}
		}
		level = above
	}
	return level[0].hash
}

// insertShuffled offers the entries in random order and groups until all are stored, with one restart on the way.
func insertShuffled(t *testing.T, random *rand.Rand, g graph) *Log {
	dir, config := t.TempDir(), Config{Verifier: trusting{}, Rules: g.rules()}
	l, restarted := openLog(t, dir, config), false
	for left := slices.Clone(g.entries); len(left) > 0; {
		random.Shuffle(len(left), func(i, j int) { left[i], left[j] = left[j], left[i] })
		var orphans []*Entry
		for group := range slices.Chunk(left, 1+random.IntN(200)) {
			for _, r := range must(l.InsertBatch(t.Context(), tuplesOf(group))) {
				if errors.Is(r.Err, ErrMissingParents) {
					orphans = append(orphans, r.Entry)
				} else if !r.Added {
					t.Fatal(r.Err)
				}
			}
		}
		if left = orphans; !restarted && len(left) < len(g.entries)/2 {
			before := l.Status()
			_ = l.Close()
			if l, restarted = openLog(t, dir, config), true; fmt.Sprint(l.Status()) != fmt.Sprint(before) {
				t.Fatalf("reopened as %v, want %v", l.Status(), before)
			}
		}
	}
	return l
}

func TestAnyOrderGivesOneLog(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			g := randomGraph(random, 120)
			for range 2 {
				l := insertShuffled(t, random, g)
				if s := must(l.Verify(t.Context(), nil)); s.Root != rootFromScratch(g.entries) || !slices.Equal(l.Status().Heads, g.heads) {
					t.Fatalf("status %v, want heads %v", l.Status(), g.heads)
				}
				for range 1000 {
					a, b := g.entries[random.IntN(len(g.entries))].ID, g.entries[random.IntN(len(g.entries))].ID
					if got := must(l.DescendsFrom(a, b)); got != (a == b || g.ancestors[a][b]) {
						t.Fatalf("DescendsFrom(%s, %s) = %v", a, b, got)
					}
				}
			}
		})
	}
}

func TestTreeSurvivesScatteredInserts(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	l := unsignedLog(t)
	var entries []*Entry
	for len(entries) < 6000 {
		from := len(entries)
		for range 1 + random.IntN(1+from/30) {
			entries = append(entries, unsigned(len(entries)))
		}
		if insertAll(t, l, entries[from:]...); l.Status().Root != rootFromScratch(entries) {
			t.Fatalf("wrong root at %d entries", len(entries))
		}
	}
	must(l.Verify(t.Context(), nil))
}

func TestAncestryFollowsWidthNotLength(t *testing.T) {
	const writers = 5
	var entries, latest []*Entry
	for i := range 500 { // a burst of width, which must be forgotten once it has merged
		entries = append(entries, unsigned(-i))
	}
	var burst []ID
	for _, e := range entries {
		burst = append(burst, e.ID)
	}
	for i := range writers {
		latest = append(latest, unsigned(i, burst...))
	}
	entries = append(entries, latest...)
	random := rand.New(rand.NewPCG(5, 6))
	for i := range 3000 {
		w := random.IntN(writers)
		latest[w] = unsigned(i, latest[w].ID, latest[random.IntN(writers)].ID)
		entries = append(entries, latest[w])
	}
	l := unsignedLog(t)
	insertAll(t, l, entries...)
	_ = l.View(func(v *View) error {
		for _, e := range entries[len(entries)-100:] {
			if p, _ := v.place(e.ID); len(p.reach) > 2*writers {
				t.Fatalf("an entry among %d writers records %d chains", writers, len(p.reach))
			}
		}
		return nil
	})
}

// Readers fill the cache of marks while the writer adds to it.
func TestViewsHoldExactlyTheMarksOfTheirEntries(t *testing.T) {
	const keys, entries = 300, 3000
	key := func(clock uint64) string { return fmt.Sprint(clock % keys) }
	l := openLog(t, "", Config{Signer: trusting{}, Verifier: trusting{}, Rules: ruleFunc(func(e *Entry, a *Admission) error {
		a.Mark(key(e.Clock), nil)
		return nil
	})})
	var tasks sync.WaitGroup
	tasks.Go(func() {
		for i := range entries {
			must(l.Append(t.Context(), i))
		}
	})
	for range 2 {
		tasks.Go(func() {
			for seen := uint64(0); seen < entries; {
				l.marks.mu.Lock()
				l.marks.lists.Purge()
				l.marks.mu.Unlock()
				_ = l.View(func(v *View) error {
					seen = v.scope.floor
					for clock := max(seen, 3) - 2; clock < seen+3; clock++ {
						if got, want := len(v.Marks(key(clock))), (seen+keys-1-(clock-1)%keys)/keys; uint64(got) != want {
							t.Errorf("at %d entries, key %s has %d marks, want %d", seen, key(clock), got, want)
						}
					}
					return nil
				})
			}
		})
	}
	tasks.Wait()
	must(l.Verify(t.Context(), nil))
}
