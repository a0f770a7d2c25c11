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
