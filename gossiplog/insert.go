package gossiplog

import (
	"context"
	"iter"

	"github.com/canvasd/canvasd/signers"
)

// A Result says what became of one tuple.
type Result struct {
	Entry *Entry // nil if the tuple cannot be decoded
	Added bool   // false if it was refused, or stored already
	Err   error  // nil, an *InvalidError or a *MissingParentsError
}

// Append signs a value with the log's signer and adds it after the current heads. It returns once the entry is on
// disk. The payload is any value that [signers.NewPayload] takes.
func (l *Log) Append(ctx context.Context, payload any) (*Entry, error) {
	return l.AppendAs(ctx, l.config.Signer, payload)
}

// AppendAs is [Log.Append] with another signer. Other writes wait while it signs; for a slow signer use [Sign] and
// [Log.Insert]. If ctx ends first, nothing was written.
func (l *Log) AppendAs(ctx context.Context, signer signers.Signer, payload any) (*Entry, error) {
	encoded, err := signers.NewPayload(payload)
	if err != nil {
		return nil, err
	}
	batch := []candidate{{draft: &draft{signer, encoded}}}
	if err := l.wait(l.submit(ctx, batch)); err != nil {
		return nil, err
	}
	if batch[0].Err != nil {
		return nil, batch[0].Err
	}
	return batch[0].Entry, nil
}

// Insert stores an entry that was signed elsewhere, and returns once it is on disk. The log keeps the tuple, which
// must not change afterwards. The error is the result's, or else a fault of this node.
func (l *Log) Insert(ctx context.Context, tuple []byte) (Result, error) {
	results, err := l.InsertBatch(ctx, [][]byte{tuple})
	if err != nil {
		return Result{}, err
	}
	return results[0], results[0].Err
}

// InsertBatch is [Log.Insert] for many tuples, parents first, and is much faster. It gives one result for each, and
// goes on past those that are refused. After an error, which is never an entry's fault, some may have been stored.
func (l *Log) InsertBatch(ctx context.Context, tuples [][]byte) ([]Result, error) {
	results := make([]Result, 0, len(tuples))
	err := l.InsertStream(ctx, func(yield func([][]byte) bool) { yield(tuples) }, func(r Result) error {
		results = append(results, r)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return results, nil
}

// InsertStream is [Log.InsertBatch] for any number of tuples, in bounded memory: it reads the next groups while it
// verifies and commits earlier ones. Report gets each result in order, on another goroutine, once the entry is on
// disk. An error from it ends the stream, though the entries already under way may still be stored.
func (l *Log) InsertStream(ctx context.Context, groups iter.Seq[[][]byte], report func(Result) error) error {
	return l.runPipeline(ctx, func(yield func([]candidate) bool) {
		for tuples := range groups {
			for len(tuples) > 0 {
				batch := make([]candidate, 0, min(len(tuples), maxBatchEntries))
				for size := 0; len(batch) < cap(batch) && size < maxBatchBytes; tuples = tuples[1:] {
					batch, size = append(batch, candidate{tuple: tuples[0]}), size+len(tuples[0])
				}
				if !yield(batch) {
					return
				}
			}
		}
	}, report)
}
