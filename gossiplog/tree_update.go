package gossiplog

import (
	"errors"
	"slices"
)

// A change adds, rehashes or removes one node of a level.
type change struct {
	child
	removed bool
}

// A span is consecutive nodes of one level, with the key of the node that follows them, or zero at the level's end.
type span struct {
	nodes []child
	end   ID
}

// A treeUpdate rebuilds the tree above new leaves, a level at a time from the bottom. While it works on one level,
// that level and all above are still as they were, so it can find its way down through them.
type treeUpdate struct {
	*tree
	cached map[nodeAddress][]child
}

func (t *tree) update() *treeUpdate { return &treeUpdate{t, make(map[nodeAddress][]child)} }

// addLeaves puts the nodes that it changes in t.changed, and writes nothing.
func (t *tree) addLeaves(leaves []child) error {
	changes := make([]change, len(leaves))
	for i, leaf := range leaves {
		changes[i].child = leaf
	}
	for u, level := t.update(), 1; len(changes) > 0; level++ {
		slices.SortFunc(changes, func(a, b change) int { return a.key.Compare(b.key) })
		spans, replaced, err := u.applyChanges(level, changes)
		if err != nil {
			return err
		}
		if changes = t.setLevel(level, spans, replaced); level >= t.root.level && len(changes) == 1 {
			return t.setRoot(root{level, changes[0].hash})
		}
	}
	return nil
}

// applyChanges returns the stretches of the level below that need new parents, and the parents that they had.
func (u *treeUpdate) applyChanges(level int, changes []change) (spans []span, replaced map[ID]bool, err error) {
	replaced = make(map[ID]bool)
	for len(changes) > 0 {
		run, err := u.findRun(level, changes[0].key, false)
		if err != nil {
			return nil, nil, err
		}
		parent := run.nodes[0].key
		replaced[parent] = true
		n := len(changes)
		if run.end != (ID{}) {
			n, _ = slices.BinarySearchFunc(changes, run.end, func(c change, key ID) int { return c.key.Compare(key) })
		}
		run.nodes, changes = merge(run.nodes, changes[:n]), changes[n:]
		if len(run.nodes) > 0 && run.nodes[0].startsRun() {
			spans = append(spans, run)
			continue
		}
		// The run has lost its boundary, and joins the one before.
		if len(spans) == 0 || spans[len(spans)-1].end != parent {
			previous, err := u.findRun(level, parent, true)
			if err != nil {
				return nil, nil, err
			}
			replaced[previous.nodes[0].key] = true
			spans = append(spans, previous)
		}
		last := &spans[len(spans)-1]
		last.nodes, last.end = append(slices.Clip(last.nodes), run.nodes...), run.end
	}
	return spans, replaced, nil
}

// findRun returns the children of the last node on a level whose key is at most the given one, or below it.
func (u *treeUpdate) findRun(level int, key ID, below bool) (run span, err error) {
	run.nodes = []child{{hash: u.root.hash}}
	for at := u.root.level; at >= level; at-- {
		i, found := searchChildren(run.nodes, key)
		if !found || below {
			i--
		}
		if i < 0 {
			return span{}, corrupt("the tree's keys are out of order on level %d", at)
		}
		if i+1 < len(run.nodes) {
			run.end = run.nodes[i+1].key
		}
		if run.nodes, err = u.require(nodeAddress{at, run.nodes[i].key}); err != nil {
			return span{}, err
		}
	}
	return run, nil
}

func (u *treeUpdate) require(node nodeAddress) ([]child, error) {
	if children, ok := u.cached[node]; ok {
		return children, nil
	}
	children, err := u.children(node)
	if errors.Is(err, ErrNotFound) {
		return nil, corrupt("the tree node %s on level %d is missing", node.key, node.level)
	}
	u.cached[node] = children
	return children, err
}

func merge(nodes []child, changes []change) []child {
	merged := make([]child, 0, len(nodes)+len(changes))
	for _, c := range changes {
		i, found := searchChildren(nodes, c.key)
		merged = append(merged, nodes[:i]...)
		if nodes = nodes[i:]; found {
			nodes = nodes[1:]
		}
		if !c.removed {
			merged = append(merged, c.child)
		}
	}
	return append(merged, nodes...)
}

// setLevel cuts the spans into runs, gives each a parent, and returns what that changes on the level.
func (t *tree) setLevel(level int, spans []span, replaced map[ID]bool) (changes []change) {
	for _, s := range spans {
		for nodes := s.nodes; len(nodes) > 0; {
			size := 1 + slices.IndexFunc(nodes[1:], child.startsRun)
			if size == 0 {
				size = len(nodes)
			}
			t.changed[nodeAddress{level, nodes[0].key}] = nodes[:size]
			changes = append(changes, change{child: child{nodes[0].key, parentHash(nodes[:size])}})
			delete(replaced, nodes[0].key)
			nodes = nodes[size:]
		}
	}
	for key := range replaced {
		t.changed[nodeAddress{level, key}] = nil
		changes = append(changes, change{child: child{key: key}, removed: true})
	}
	return changes
}

// setRoot removes the levels that a lost boundary has left above the real root.
func (t *tree) setRoot(top root) error {
	for t.root = top; ; {
		anchor := nodeAddress{level: t.root.level}
		children, err := t.children(anchor)
		if err != nil || len(children) > 1 {
			return err
		}
		t.changed[anchor], t.root = nil, root{anchor.level - 1, children[0].hash}
	}
}
