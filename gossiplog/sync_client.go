package gossiplog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxWindow is how many nodes are asked about at once, and maxWindowChildren how many answers are then kept.
	maxWindow         = 256
	maxWindowChildren = 1 << 16
	// maxValueCalls is how many calls for entries are open at once.
	maxValueCalls = 64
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
		from, addedBefore := w.done, added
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
		case w.crowded && (broken || errors.Is(err, errFrameSize)):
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
	stream  *syncStream
	deliver func([]candidate) bool
	lastKey [maxLevel]*ID // on each level
	crowded bool          // a call for several entries is open
}

func (w *walk) overStream(ctx context.Context, open Opener, report func(Result) error) (err error) {
	w.lastKey, w.crowded = [maxLevel]*ID{}, false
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
	if level == 1 {
		return (&fetch{walk: w, parents: nodes}).run()
	}
	for len(nodes) > 0 {
		children, answered, err := w.readChildren(level, w.askChildren(level, nodes))
		if err != nil {
			return err
		}
		nodes = nodes[answered:]
		if children, err = w.unknown(level-1, children); err != nil {
			return err
		}
		if err := w.visit(level-1, children); err != nil {
			return err
		}
	}
	return nil
}

// askChildren asks about the first few parents, and returns those.
func (w *walk) askChildren(level int, parents []child) (asked []child) {
	asked = parents[:min(len(parents), w.window)]
	calls := make([][]byte, len(asked))
	for i, parent := range asked {
		calls[i] = appendAddress(nil, level, parent.key)
	}
	w.stream.ask(getChildren, calls...)
	return asked
}

// readChildren reads all the answers, and returns the children of the first few parents, and of at least one.
func (w *walk) readChildren(level int, parents []child) (all []child, answered int, err error) {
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
