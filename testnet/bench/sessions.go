package main

import (
	"context"
	"errors"
	"os"
	"time"
)

func measureSessions(ctx context.Context, b *bench) ([]row, error) {
	machine, err := b.limits()
	if err != nil {
		return nil, err
	}
	each, err := insertsJob.call(ctx, b, b.workload(b.entries))
	if err != nil {
		return nil, err
	}
	rate := func(k kind) quantity { return perSecond(rateOf(median(each[k]))) }
	return []row{
		{"Actions under an Ed25519 session, inserted", rate(ed25519Action), rate(bare), "the bare log", target{atLeast: 0.8}},
		{"Actions under a secp256k1 session, inserted", rate(secp256k1Action), perSecond(rateOf(machine.Recover)), "one core's recovery", target{atLeast: 0.6}},
	}, nil
}

// insertsJob times each kind of entry into an empty log. The kinds take turns, so that a slow spell hits them alike.
var insertsJob = job[workload, map[kind][]time.Duration]{"inserts", func(ctx context.Context, w workload) (_ map[kind][]time.Duration, err error) {
	kinds := []kind{bare, ed25519Action, secp256k1Action}
	tuples, each := make(map[kind][][]byte), make(map[kind][]time.Duration)
	for i, entries := range []int{w.Entries, w.Entries, w.Entries / 4} {
		if tuples[kinds[i]], err = signLine(ctx, kinds[i], entries); err != nil {
			return nil, err
		}
	}
	for range w.Repeats {
		for _, k := range kinds {
			log, err := k.open(w.Dir)
			if err != nil {
				return nil, err
			}
			took, err := insert(ctx, log, tuples[k])
			if err := errors.Join(err, log.Close(), os.RemoveAll(w.Dir)); err != nil {
				return nil, err
			}
			each[k] = append(each[k], took)
		}
	}
	return each, nil
}}
