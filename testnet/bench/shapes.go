package main

import (
	"context"
	"math/rand/v2"

	"github.com/canvasd/canvasd/gossiplog"
)

const concurrentWriters = 100

// A shape is a way in which a log grows.
type shape struct {
	name, title string
	kind        kind
	// history continues past the given size in the same way. Its first entry is the founder's.
	history func(ctx context.Context, founder *author, size int) (history, error)
	extra   []cost
}

func shapes() []shape {
	oneLine := func(_ context.Context, founder *author, _ int) (history, error) { return founder.line(), nil }
	return []shape{
		{"line", "One writer", bare, oneLine, nil},
		{"session", "Actions under the first entry's session", ed25519Action, oneLine, []cost{
			{"refusing one whose session is no ancestor", 1.5, (*specimen).timeRefusal},
		}},
		{"wide", "100 concurrent writers", bare, wideHistory, []cost{
			{"append, 100 callers", 1.5, (*specimen).timeConcurrentAppends},
		}},
		{"partition", "After a long partition", bare, partitionedHistory, nil},
	}
}

func (b *bench) chosenShapes(yield func(shape) bool) {
	for _, s := range shapes() {
		if listed(b.shapes, s.name) && !yield(s) {
			return
		}
	}
}

// wideHistory has all writers write in each round, on their own last entry and on one other's from the round before.
func wideHistory(ctx context.Context, founder *author, _ int) (history, error) {
	writers := []*author{founder}
	for len(writers) < concurrentWriters {
		a, err := newAuthor(ctx, bare)
		if err != nil {
			return nil, err
		}
		writers = append(writers, a)
	}
	random, turn := rand.New(rand.NewPCG(1, 1)), 0
	heard := make([][]gossiplog.ID, len(writers))
	return func() (*gossiplog.Entry, error) {
		if turn == len(writers) {
			for i, a := range writers {
				heard[i] = a.last
			}
			turn = 0
		}
		turn++
		return writers[turn-1].extend(heard[random.IntN(len(heard))]...)
	}, nil
}

// partitionedHistory is one side's two thirds of the log, and then the other side's entries, which share only the
// first. So those arrive with old clocks, in the middle of the tree, and an append has both sides as ancestors.
func partitionedHistory(ctx context.Context, founder *author, size int) (history, error) {
	other, err := newAuthor(ctx, bare)
	return func() (*gossiplog.Entry, error) {
		if founder.written == 1 {
			other.last = founder.last
		}
		if founder.written < size*2/3 {
			return founder.extend()
		}
		return other.extend()
	}, err
}
