package gossiplog

import (
	"maps"
	"slices"
)

// A headSet is the entries that are nobody's parent. Listing it sorts only what has changed, since a flood can leave
// any number of them.
type headSet struct {
	sorted  []ID        // replaced and never changed, so readers share it
	changes map[ID]bool // since then: true for a new head, false for an entry that is none
}

func (h *headSet) add(id ID) { h.changes[id] = true }

func (h *headSet) remove(id ID) {
	if h.changes[id] {
		delete(h.changes, id)
	} else {
		h.changes[id] = false
	}
}

// list returns the heads in ascending order. The slice must not be changed.
func (h *headSet) list() []ID {
	if len(h.changes) == 0 {
		return h.sorted
	}
	old, merged := h.sorted, make([]ID, 0, len(h.sorted)+len(h.changes))
	for _, id := range slices.SortedFunc(maps.Keys(h.changes), ID.Compare) {
		i, found := slices.BinarySearchFunc(old, id, ID.Compare)
		if merged, old = append(merged, old[:i]...), old[i:]; found {
			old = old[1:]
		}
		if h.changes[id] {
			merged = append(merged, id)
		}
	}
	merged = append(merged, old...)
	h.sorted, h.changes = merged, make(map[ID]bool)
	return h.sorted
}
