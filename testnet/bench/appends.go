package main

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

const manyCallers = 64

type appendTimes struct{ One, Many time.Duration }

func measureAppends(ctx context.Context, b *bench) ([]row, error) {
	each, err := appendsJob.call(ctx, b, b.workload(b.entries/2))
	if err != nil {
		return nil, err
	}
	canvas := perSecond(b.canvas.AppendsPerSec)
	return []row{
		{"Appends, one caller, each durable", perSecond(rateOf(each.One)), canvas, canvasName, target{atLeast: 20}},
		{"Appends, 64 callers", perSecond(rateOf(each.Many)), canvas, canvasName + ", one caller", target{atLeast: 150}},
	}, nil
}

var appendsJob = job[workload, appendTimes]{"appends", func(ctx context.Context, w workload) (each appendTimes, err error) {
	t, err := join(ctx, node.Config{Dir: w.Dir})
	if err != nil {
		return each, err
	}
	defer func() { err = errors.Join(err, t.Node().Close()) }()
	if each.One, err = medianOf(w.Repeats, func() (time.Duration, error) { return timeAppends(ctx, 1, w.Entries/10, t.Log()) }); err != nil {
		return each, err
	}
	each.Many, err = medianOf(w.Repeats, func() (time.Duration, error) { return timeAppends(ctx, manyCallers, w.Entries, t.Log()) })
	return each, err
}}

// join starts a node on the usual topic, with one TCP port.
func join(ctx context.Context, cfg node.Config) (*node.Topic, error) {
	cfg.Listen = []string{"/ip4/127.0.0.1/tcp/0"}
	n, err := node.Open(ctx, cfg)
	if err != nil {
		return nil, err
	}
	t, err := n.Join(ctx, node.TopicConfig{Name: topic})
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return t, nil
}

// timeAppends deals callers to logs, and has them append about total notes. It returns the whole time over that number.
func timeAppends(ctx context.Context, callers, total int, logs ...*gossiplog.Log) (time.Duration, error) {
	stored := func() (entries int) {
		for _, log := range logs {
			entries += int(log.Status().Entries)
		}
		return entries
	}
	each, failures := max(1, total/callers), make([]error, callers)
	var running sync.WaitGroup
	before, began := stored(), time.Now()
	for caller := range callers {
		running.Go(func() {
			for i := 0; i < each && failures[caller] == nil; i++ {
				_, failures[caller] = logs[caller%len(logs)].Append(ctx, newNote(caller*each+i))
			}
		})
	}
	running.Wait()
	took := time.Since(began) / time.Duration(callers*each)
	return took, errors.Join(append(failures, expect("entries appended", stored()-before, callers*each))...)
}
