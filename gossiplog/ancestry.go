package gossiplog

import (
	"cmp"
	"container/list"
	"errors"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

// Ancestry is answered without walking the graph. Entries are numbered as they arrive, and dealt into chains, in
// which each descends from the one before. An entry's ancestors are then a prefix of every chain, so they can be
// written as one number for each: a size that follows the graph's width, and not its length. The numbers differ
// from node to node; the answers do not.

// A position is an entry's number, from 1, and its chain.
type position struct {
	seq, chain uint64
}

// ancestors is a set of entries: all up to the number floor, and each chain in reach up to the position given.
type ancestors struct {
	floor uint64
	reach []position // by chain, and all above the floor
}

// A place is all that is stored about an entry's standing in the graph.
type place struct {
	position
	ancestors
}

func (a *ancestors) include(at position) bool {
	if at.seq <= a.floor {
		return true
	}
	i, found := slices.BinarySearchFunc(a.reach, at.chain, func(p position, chain uint64) int { return cmp.Compare(p.chain, chain) })
	return found && at.seq <= a.reach[i].seq
}

// A union gathers entries with their ancestors. It is kept for reuse, so that its cost follows what is added and not
// the number of chains.
type union struct {
	floor   uint64
	latest  []uint64 // by chain
	touched []uint64 // the chains that have a number in latest
}

// reset empties the union, for a log with so many chains.
func (u *union) reset(chains int) {
	for _, chain := range u.touched {
		u.latest[chain] = 0
	}
	u.floor, u.touched = 0, u.touched[:0]
	u.latest = append(u.latest, make([]uint64, chains-len(u.latest))...)
}

func (u *union) add(id ID, p place) error {
	u.floor = max(u.floor, p.floor)
	for _, positions := range [][]position{p.reach, {p.position}} {
		for _, at := range positions {
			if at.chain >= uint64(len(u.latest)) || at.seq == 0 {
				return corrupt("entry %s rests on an unknown chain", id)
			}
			if u.latest[at.chain] == 0 {
				u.touched = append(u.touched, at.chain)
			}
			u.latest[at.chain] = max(u.latest[at.chain], at.seq)
		}
	}
	return nil
}

// prefix returns a number up to which the union holds all of a chain, and beyond which it holds none.
func (u *union) prefix(chain uint64) uint64 { return max(u.floor, u.latest[chain]) }

func (u *union) ancestors() ancestors {
	a := ancestors{floor: u.floor}
	slices.Sort(u.touched)
	for i, chain := range u.touched {
		if seq := u.latest[chain]; seq > u.floor {
			a.reach = append(slices.Grow(a.reach, len(u.touched)-i), position{seq, chain})
		}
	}
	return a
}

// A tip is the last entry of a chain.
type tip struct {
	position
	id      ID
	element *list.Element
}

// A frontier is the growing edge of a log. Only the writer uses it.
type frontier struct {
	entries   uint64
	nextClock uint64
	tips      []*tip    // by chain
	recent    list.List // of *tip, the newest first
	heads     headSet
	past      union  // scratch space
	last      place  // of the newest entry, which is the usual parent; zero until one is added
	moves     []move // since the last checkpoint
}

// A move is what advance did to a tip.
type move struct {
	tip    *tip
	was    tip           // with a zero position, if the chain is new
	behind *list.Element // what came before it in recent
}

// loadFrontier reads one record for each chain. Heads need none of their own: they are the tips that no other tip
// descends from.
func loadFrontier(tx txn) (f *frontier, err error) {
	f = &frontier{nextClock: 1, heads: headSet{changes: make(map[ID]bool)}}
	if f.tips, err = loadTips(tx); err != nil {
		return nil, err
	}
	covered := &f.past
	covered.reset(len(f.tips))
	for _, t := range slices.SortedFunc(slices.Values(f.tips), func(a, b *tip) int { return cmp.Compare(b.seq, a.seq) }) {
		t.element = f.recent.PushBack(t)
		if t.seq <= covered.prefix(t.chain) {
			continue
		}
		p, err := tx.place(t.id)
		if errors.Is(err, ErrNotFound) {
			return nil, corrupt("the head %s is missing", t.id)
		} else if err != nil {
			return nil, err
		}
		if err := covered.add(t.id, p); err != nil {
			return nil, err
		}
		f.heads.add(t.id)
		f.entries, f.nextClock = max(f.entries, t.seq), max(f.nextClock, t.id.Clock()+1)
	}
	return f, nil
}

func loadTips(tx txn) (tips []*tip, err error) {
	it := tx.NewIterator(badger.IteratorOptions{Prefix: []byte{chainPrefix}})
	defer it.Close()
	for it.Rewind(); it.Valid(); it.Next() {
		record, err := it.Item().ValueCopy(nil)
		if err != nil {
			return nil, err
		}
		r := recordReader{rest: record}
		t := &tip{id: r.id(), position: r.position()}
		if r.damaged || t.chain != uint64(len(tips)) {
			return nil, corrupt("chain %d cannot be read", len(tips))
		}
		tips = append(tips, t)
	}
	return tips, tx.scrub.vouch([]byte{chainPrefix}, chainKey(uint64(len(tips))))
}

// locate finds the place that an entry would take if it came next.
func (f *frontier) locate(tx txn, e *Entry) (place, error) {
	f.past.reset(len(f.tips))
	next := place{position: position{seq: f.entries + 1, chain: uint64(len(f.tips))}}
	var missing []ID
	for _, id := range e.Parents {
		parent, err := f.place(tx, id)
		if errors.Is(err, ErrNotFound) {
			missing = append(missing, id)
			continue
		} else if err != nil {
			return place{}, err
		}
		if err := f.past.add(id, parent); err != nil {
			return place{}, err
		}
		if f.tips[parent.chain].id == id {
			next.chain = min(next.chain, parent.chain)
		}
	}
	if missing != nil {
		return place{}, &MissingParentsError{Entry: e.ID, Parents: missing}
	}
	f.raiseFloor(&f.past)
	next.ancestors = f.past.ancestors()
	if next.chain == uint64(len(f.tips)) {
		next.chain = f.chainFor(&next.ancestors)
	}
	return next, nil
}

func (f *frontier) place(tx txn, id ID) (place, error) {
	if f.last.seq > 0 && f.tips[f.last.chain].id == id {
		return f.last, nil
	}
	return tx.place(id)
}

// raiseFloor moves the floor up to the first gap in any chain, so that chains that have merged cost nothing.
func (f *frontier) raiseFloor(a *union) {
	floor := f.entries
	for e := f.recent.Front(); e != nil && floor > a.floor; e = e.Next() {
		t := e.Value.(*tip)
		if t.seq <= a.floor {
			break
		}
		if held := a.prefix(t.chain); held < t.seq {
			floor = min(floor, held)
		}
	}
	a.floor = floor
}

// chainFor returns a chain whose tip is among the ancestors, or else a new one.
func (f *frontier) chainFor(a *ancestors) uint64 {
	for _, at := range a.reach {
		if at.chain < uint64(len(f.tips)) && f.tips[at.chain].seq == at.seq {
			return at.chain
		}
	}
	if oldest := f.recent.Back(); oldest != nil && a.include(oldest.Value.(*tip).position) {
		return oldest.Value.(*tip).chain
	}
	return uint64(len(f.tips))
}

// advance takes in the entry that was last located.
func (f *frontier) advance(e *Entry, at place) {
	if at.chain == uint64(len(f.tips)) {
		t := new(tip)
		t.element = f.recent.PushFront(t)
		f.tips = append(f.tips, t)
	}
	t := f.tips[at.chain]
	f.moves = append(f.moves, move{t, *t, t.element.Prev()})
	t.position, t.id, f.last = at.position, e.ID, at
	f.recent.MoveToFront(t.element)
	for _, parent := range e.Parents {
		f.heads.remove(parent)
	}
	f.heads.add(e.ID)
	f.entries, f.nextClock = at.seq, max(f.nextClock, e.Clock+1)
}

// checkpoint returns a function that takes back all that advance does until the next checkpoint. Its cost follows
// those entries, where loading the frontier again would take a read for every head.
func (f *frontier) checkpoint() (rewind func()) {
	entries, nextClock, last, heads := f.entries, f.nextClock, f.last, f.heads.list()
	f.moves = f.moves[:0]
	return func() {
		for _, m := range slices.Backward(f.moves) {
			if *m.tip = m.was; m.was.seq == 0 {
				f.recent.Remove(m.tip.element)
				f.tips = f.tips[:len(f.tips)-1]
			} else if m.behind != nil {
				f.recent.MoveAfter(m.tip.element, m.behind)
			}
		}
		f.entries, f.nextClock, f.last, f.moves = entries, nextClock, last, f.moves[:0]
		f.heads = headSet{sorted: heads, changes: make(map[ID]bool)}
		f.past = union{} // it was sized for the chains that have gone
	}
}

// saveTips writes the tips that came after the given number of entries.
func (f *frontier) saveTips(tx txn, after uint64) error {
	for e := f.recent.Front(); e != nil && e.Value.(*tip).seq > after; e = e.Next() {
		t := e.Value.(*tip)
		if err := tx.Set(chainKey(t.chain), t.appendTo(slices.Clone(t.id[:]))); err != nil {
			return err
		}
	}
	return nil
}
