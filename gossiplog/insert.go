package gossiplog

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"sync"

	"github.com/canvasd/canvasd/signers"
)

// Insertion is a pipeline. Batches are decoded and verified in parallel, and then pass in order to the one writer,
// which commits whatever has gathered as a group.
const (
	maxBatchEntries  = 256
	maxBatchBytes    = 1 << 20
	maxBatchesAtOnce = 8 // in each stage of one pipeline
)

// A Result says what became of one tuple.
type Result struct {
	Entry *Entry // nil if the tuple cannot be decoded
	Added bool   // false if it was refused, or stored already
	Err   error  // nil, an *InvalidError or a *MissingParentsError
}

// A candidate is an entry on its way in.
type candidate struct {
	Result
	tuple    []byte
	promised *child // what a peer's tree says that the tuple is
	draft    *draft // set for an append, whose entry only the writer can make
	settled  bool   // the result is final without the writer
	leaf     Hash
	admit    Admit
}

type draft struct {
	signer  signers.Signer
	payload signers.Payload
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

func (l *Log) runPipeline(ctx context.Context, batches iter.Seq[[]candidate], report func(Result) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	type preparation struct {
		batch []candidate
		done  chan error
	}
	preparing, committing := make(chan preparation, maxBatchesAtOnce), make(chan *request, maxBatchesAtOnce)
	var stages sync.WaitGroup
	stages.Go(func() {
		defer close(committing)
		for p := range preparing {
			if err := <-p.done; err != nil {
				cancel(err)
			}
			committing <- l.submit(ctx, p.batch)
		}
	})
	var failure error
	stages.Go(func() {
		for r := range committing {
			err := l.wait(r)
			for i := 0; i < len(r.batch) && err == nil && failure == nil; i++ {
				err = report(r.batch[i].Result)
			}
			if err != nil && failure == nil {
				failure = err
				cancel(err)
			}
		}
	})
	var cutShort error
	for batch := range batches {
		if cutShort = context.Cause(ctx); cutShort != nil {
			break
		}
		p := preparation{batch, make(chan error, 1)}
		preparing <- p
		stages.Go(func() { p.done <- l.prepare(batch) })
	}
	close(preparing)
	stages.Wait()
	return cmp.Or(failure, cutShort)
}

// prepare does all the work on a batch that needs no ancestors.
func (l *Log) prepare(batch []candidate) error {
	nextClock := l.latest.Load().Clock
	var fresh []*candidate
	err := l.read(func(tx txn) (err error) {
		for i := range batch {
			c := &batch[i]
			c.decode()
			if c.settled = c.Err != nil; !c.settled && c.Entry.Clock < nextClock {
				// The ID covers the signature, so a stored entry needs no second check.
				if c.settled, err = tx.has(entryKey(c.Entry.ID)); err != nil {
					return err
				}
			}
			if !c.settled {
				fresh = append(fresh, c)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.check(fresh)
}

func (c *candidate) decode() {
	if c.Entry, c.Err = Decode(c.tuple); c.Err == nil {
		c.leaf = leafHash(c.Entry.ID, c.tuple)
	}
	switch p := c.promised; {
	case p == nil:
	case c.Err == nil && *p == child{c.Entry.ID, c.leaf}:
	case c.Err != nil && newID(p.key.Clock(), c.tuple) == p.key:
		c.Err = refusal(p.key, ruleEncoding, c.Err)
	default:
		c.Err = violation("the entry sent for %s has another key or hash", p.key)
	}
}

// check applies the topic, the signature and the first part of the rules.
func (l *Log) check(candidates []*candidate) error {
	signed := make([]signers.Signed, len(candidates))
	for i, c := range candidates {
		signed[i] = signers.Signed{Signature: c.Entry.Signature, Message: c.Entry.Message()}
	}
	failures := l.config.Verifier.Verify(signed)
	if failures != nil && len(failures) != len(signed) {
		return fmt.Errorf("the verifier gave %d verdicts on %d signatures", len(failures), len(signed))
	}
	for i, c := range candidates {
		var err error
		switch e := c.Entry; {
		case e.Topic != l.config.Topic:
			err = Refuse(ruleTopic, "it is for the topic %.200q, not %.200q", e.Topic, l.config.Topic)
		case failures != nil && failures[i] != nil:
			err = Refuse(ruleSignature, "%w", failures[i])
		default:
			c.admit, err = l.config.Rules.Check(e)
		}
		if err != nil {
			c.Err, c.settled = refusal(c.Entry.ID, l.config.Rules.Name(), err), true
		}
	}
	return nil
}
