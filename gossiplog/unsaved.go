package gossiplog

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

// A commit of one entry would have to rewrite a path of the Merkle tree and a page of the arrival order: twenty times
// the entry's bytes. Both follow from the entries, so their changes gather in memory, and go into every so many
// commits. Opening a store works out the rest again, which these limits keep quick.
const (
	maxUnsavedEntries = 256
	maxUnsavedBytes   = 128 << 10 // of those entries, and of the nodes that they changed
)

// unsaved is how a log's tree and arrival order differ from their records. A value never changes, so readers share it.
type unsaved struct {
	saved      uint64 // how many entries the records cover
	arrivals   []ID   // the entries after those
	tupleBytes int    // their size
	root       root
	nodes      map[nodeAddress][]child // nil for a node that is gone
}

// with returns the state after some more entries, given in the order that they arrived.
func (u unsaved) with(tx txn, leaves []child, tupleBytes int) (_ unsaved, err error) {
	t := tree{tx: tx, root: u.root, changed: make(map[nodeAddress][]child, len(u.nodes))}
	maps.Copy(t.changed, u.nodes)
	if err := t.addLeaves(leaves); err != nil {
		return unsaved{}, err
	}
	for _, leaf := range leaves {
		u.arrivals = append(u.arrivals, leaf.key)
	}
	u.root, u.nodes, u.tupleBytes = t.root, t.changed, u.tupleBytes+tupleBytes
	return u, nil
}

func (u unsaved) due() bool {
	size := u.tupleBytes
	for _, children := range u.nodes {
		size += childSize * len(children)
	}
	return len(u.arrivals) >= maxUnsavedEntries || size >= maxUnsavedBytes
}

// save brings the records up to date, and returns the state that holds once tx has committed.
func (u unsaved) save(tx txn) (unsaved, error) {
	for node, children := range u.nodes {
		if err := tx.setChildren(node, children); err != nil {
			return unsaved{}, err
		}
	}
	s := summary{entries: u.saved + uint64(len(u.arrivals)), root: u.root}
	return unsaved{saved: s.entries, root: s.root}, errors.Join(tx.addArrivals(u.saved, u.arrivals), tx.setSummary(s))
}

// arrivalsAfter returns the IDs of the next entries after so many: at least one, and at most a page.
func (u unsaved) arrivalsAfter(tx txn, after uint64) ([]ID, error) {
	if after < u.saved {
		ids, err := tx.arrivals(after)
		return ids[:min(uint64(len(ids)), u.saved-after)], err
	}
	ids := u.arrivals[after-u.saved:]
	return ids[:min(len(ids), arrivalsPerPage)], nil
}

// tree returns the tree of a snapshot that was taken no earlier than this state was.
func (u unsaved) tree(tx txn) (*tree, error) {
	s, err := tx.summary()
	if s.entries > u.saved {
		return &tree{tx: tx, root: s.root}, err // a save came in between, and is whole by itself
	}
	return &tree{tx: tx, root: u.root, changed: u.nodes}, err
}

// recoverUnsaved finds the entries that came after the last save. Each is a tip, or the parent of a later one.
func recoverUnsaved(tx txn, f *frontier) (unsaved, error) {
	s, err := tx.summary()
	if err != nil {
		return unsaved{}, err
	}
	var unvisited []ID
	for _, t := range f.tips {
		if t.seq > s.entries {
			unvisited = append(unvisited, t.id)
		}
	}
	seqs, tupleBytes := make(map[ID]uint64), 0
	var leaves []child
	for ; len(unvisited) > 0; unvisited = unvisited[1:] {
		id := unvisited[0]
		if _, seen := seqs[id]; seen {
			continue
		}
		p, err := tx.place(id)
		if errors.Is(err, ErrNotFound) {
			return unsaved{}, corrupt("entry %s is missing", id)
		} else if err != nil {
			return unsaved{}, err
		}
		if seqs[id] = p.seq; p.seq <= s.entries {
			continue
		}
		e, err := tx.entry(id)
		if err != nil {
			return unsaved{}, err
		}
		leaves, tupleBytes = append(leaves, child{id, leafHash(id, e.Tuple)}), tupleBytes+len(e.Tuple)
		unvisited = append(unvisited, e.Parents...)
	}
	if found := s.entries + uint64(len(leaves)); found != f.entries {
		return unsaved{}, corrupt("its tree accounts for %d entries, and its heads for %d", found, f.entries)
	}
	slices.SortFunc(leaves, func(a, b child) int { return cmp.Compare(seqs[a.key], seqs[b.key]) })
	return unsaved{saved: s.entries, root: s.root}.with(tx, leaves, tupleBytes)
}
