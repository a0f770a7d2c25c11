package gossiplog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// maxWindow is how many nodes are asked about at once, and maxWindowChildren how many answers are then kept.
	maxWindow         = 128
	maxWindowChildren = 1 << 16
	// maxValueCalls is how many calls for entries are open at once.
	maxValueCalls = 16
	// maxFruitlessStreams is how many streams in a row may end without getting the walk any further.
	maxFruitlessStreams = 5
	// barrenPatience is how many times Config.Patience a sync may go on without bringing an entry.
	barrenPatience = 12
)

var errPipelineEnded = errors.New("the pipeline has ended")

// Sync fetches the entries that a peer has and this log lacks, and returns how many it added; they stay even if it
// fails. When the peer ends a stream it goes on in a new one, for as long as that gets it further. It stops at the
// first entry that the log refuses, with an [*InvalidError]. An error that matches [ErrProtocol] is the peer's fault.
func (l *Log) Sync(ctx context.Context, open Opener) (added int, err error) {
	ctx, cancel := l.whileOpen(ctx)
	defer cancel(nil)
	limit := barrenPatience * l.config.Patience
	barren := time.AfterFunc(limit, func() { cancel(violation("its tree led to no new entry in %v", limit)) })
	defer barren.Stop()
	count := func(r Result) error {
		if r.Added {
			added++
			barren.Reset(limit)
		}
		return r.Err
	}

	w := &walk{log: l, window: maxWindow, keysPerCall: maxBatchEntries / 2}
	for fruitless := 0; ; {
		from, addedBefore, asked := w.done, added, w.keysPerCall
		err := w.overStream(ctx, open, count)
		_, broken := errors.AsType[*brokenError](err)
		switch {
		case err == nil:
			return added, nil
		case ctx.Err() != nil:
			return added, context.Cause(ctx)
		case errors.Is(err, ErrMissingParents) && from == ID{}:
			return added, fmt.Errorf("%w: %w", ErrProtocol, err)
		case errors.Is(err, ErrMissingParents):
			w.done = ID{} // between streams the peer got entries in the part already walked
		case w.fetching && max(asked, w.keysPerCall) > 1 && (broken || errors.Is(err, errFrameSize)):
			w.keysPerCall = 1 // the entries asked for may not have fitted a frame
		case !errors.Is(err, errAborted) && (!broken || w.done == from):
			return added, err
		}
		if added > addedBefore || w.done.Compare(from) > 0 {
			fruitless = 0
			continue
		}
		if fruitless++; fruitless == maxFruitlessStreams {
			return added, violation("%d streams in a row brought nothing; the last: %v", fruitless, err)
		}
		w.window, w.keysPerCall = max(1, w.window/4), max(1, w.keysPerCall/4)
	}
}

// A walk goes through a peer's tree in key order, passing over what this log has. Key order puts parents first.
type walk struct {
	log         *Log
	done        ID // the peer's entries up to this one have been dealt with
	window      int
	keysPerCall int

	// These belong to the current stream.
	stream   *syncStream
	deliver  func([]candidate) bool
	lastKey  [maxLevel]*ID // on each level
	fetching bool
}

func (w *walk) overStream(ctx context.Context, open Opener, report func(Result) error) (err error) {
	w.lastKey, w.fetching = [maxLevel]*ID{}, false
	if w.stream, err = w.log.dialSync(ctx, open); err != nil {
		return err
	}
	defer w.stream.close()
	top, err := w.stream.root()
	if err != nil || top.level == 0 || top.hash == w.log.latest.Load().Root {
		return err
	}
	var walkErr error
	err = w.log.runPipeline(ctx, func(yield func([]candidate) bool) {
		w.deliver = yield
		walkErr = w.visit(top.level, []child{top.child})
		w.stream.close()
	}, report)
	return cmp.Or(err, walkErr)
}

// visit fetches what is missing below some nodes of one level.
func (w *walk) visit(level int, nodes []child) error {
	for len(nodes) > 0 {
		children, answered, err := w.childrenOf(level, nodes[:min(len(nodes), w.window)])
		if err != nil {
			return err
		}
		nodes = nodes[answered:]
		last := children[len(children)-1].key
		if children, err = w.unknown(level-1, children); err != nil {
			return err
		}
		if level > 1 {
			err = w.visit(level-1, children)
		} else if err = w.fetch(children); err == nil && last.Compare(w.done) > 0 {
			w.done = last
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// childrenOf returns the children of the first few parents, and of at least one.
func (w *walk) childrenOf(level int, parents []child) (all []child, answered int, err error) {
	calls := make([][]byte, len(parents))
	for i, parent := range parents {
		calls[i] = appendAddress(nil, level, parent.key)
	}
	w.stream.ask(getChildren, calls...)
	for _, parent := range parents {
		children, err := w.stream.children(treeNode{level, parent})
		if err != nil {
			return nil, 0, err
		}
		if len(all) >= maxWindowChildren {
			continue
		}
		// Hashes do not cover keys, so without this one subtree could be shown again and again.
		if last := w.lastKey[level-1]; last != nil && parent.key.Compare(*last) <= 0 {
			return nil, 0, violation("the nodes of level %d are out of order", level-1)
		}
		w.lastKey[level-1] = new(children[len(children)-1].key)
		all, answered = append(all, children...), answered+1
	}
	return all, answered, nil
}

// unknown drops the nodes that this log has too, and those that an earlier stream dealt with.
func (w *walk) unknown(level int, nodes []child) (kept []child, err error) {
	first, found := searchChildren(nodes, w.done)
	if level == 0 && found {
		first++
	} else if level > 0 && !found {
		first = max(0, first-1)
	}
	nextClock := w.log.latest.Load().Clock
	err = w.log.readTree(func(t *tree) error {
		for _, node := range nodes[first:] {
			known := false
			if node.key.Clock() < nextClock {
				if known, err = t.hasNode(level, node); err != nil {
					return err
				}
			}
			if !known {
				kept = append(kept, node)
			}
		}
		return nil
	})
	return kept, err
}

func (t *tree) hasNode(level int, node child) (bool, error) {
	if level == 0 {
		return t.tx.has(entryKey(node.key))
	}
	children, err := t.children(nodeAddress{level, node.key})
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return parentHash(children) == node.hash, err
}

// fetch passes the entries of some leaves to the pipeline, sizing its calls by the entries that it has seen.
func (w *walk) fetch(leaves []child) error {
	w.fetching = true
	for len(leaves) > 0 {
		burst := leaves[:min(len(leaves), maxValueCalls*w.keysPerCall)]
		leaves = leaves[len(burst):]
		groups := slices.Collect(slices.Chunk(burst, w.keysPerCall))
		calls := make([][]byte, len(groups))
		for i, group := range groups {
			for _, leaf := range group {
				calls[i] = appendField(calls[i], 1, leaf.key[:])
			}
		}
		w.stream.ask(getValues, calls...)
		largest := 1
		for _, group := range groups {
			size, err := w.receive(group)
			if err != nil {
				return err
			}
			largest = max(largest, size)
		}
		w.keysPerCall = min(max(1, maxBatchBytes/largest), maxBatchEntries)
	}
	w.fetching = false
	return nil
}

func (w *walk) receive(leaves []child) (largest int, err error) {
	body, err := w.stream.answer(getValues)
	if err != nil {
		return 0, err
	}
	tuples, err := repeated(body, len(leaves))
	if err != nil {
		return 0, err
	}
	if len(tuples) < len(leaves) {
		return 0, violation("it sent %d of the %d entries asked for", len(tuples), len(leaves))
	}
	batch := make([]candidate, len(tuples))
	for i, tuple := range tuples {
		batch[i], largest = candidate{tuple: tuple, promised: &leaves[i]}, max(largest, len(tuple))
	}
	if !w.deliver(batch) {
		return 0, errPipelineEnded
	}
	w.done = leaves[len(leaves)-1].key
	return largest, nil
}
