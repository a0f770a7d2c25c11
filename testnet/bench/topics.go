package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

type topicsPlan struct {
	workload
	Topics int
	Idle   time.Duration
}

type topicsFigures struct {
	// What the process holds with one topic, with all, and once they have been written to.
	First, All, Written usage
	// The mean time of an append, with the callers on one topic and dealt to all.
	OnOne, OnAll time.Duration
}

type usage struct{ Resident, Heap, Goroutines, Files int64 }

func measureTopics(ctx context.Context, b *bench) ([]row, error) {
	got, err := topicsJob.call(ctx, b, topicsPlan{b.workload(b.entries / 4), b.topics, b.idle})
	if err != nil {
		return nil, err
	}
	each := func(after, before int64) float64 { return float64(after-before) / float64(b.topics-1) }
	first, all, written := got.First, got.All, got.Written
	return []row{
		{measure: "Resident memory for each further topic, empty and idle, without peers", figure: megabytes(int64(each(all.Resident, first.Resident)))},
		{measure: "The same once it has been written to", figure: megabytes(int64(each(written.Resident, first.Resident)))},
		{measure: "Heap for each, touched or not", figure: megabytes(int64(each(all.Heap, first.Heap)))},
		{measure: "Goroutines for each", figure: quantity{value: each(all.Goroutines, first.Goroutines)}},
		{measure: "Open files for each", figure: quantity{value: each(all.Files, first.Files)}},
		{
			measure: fmt.Sprintf("Appends in all, 64 callers on %d topics", b.topics), figure: perSecond(rateOf(got.OnAll)),
			base: perSecond(rateOf(got.OnOne)), baseName: "on one",
		},
	}, nil
}

var topicsJob = job[topicsPlan, topicsFigures]{"topics", func(ctx context.Context, plan topicsPlan) (got topicsFigures, err error) {
	first, err := join(ctx, node.Config{Dir: plan.Dir})
	if err != nil {
		return got, err
	}
	defer func() { err = errors.Join(err, first.Node().Close()) }()
	if got.First, err = usageAfter(ctx, plan.Idle); err != nil {
		return got, err
	}
	logs := []*gossiplog.Log{first.Log()}
	for len(logs) < plan.Topics {
		t, err := first.Node().Join(ctx, node.TopicConfig{Name: fmt.Sprintf("t%04d.example", len(logs))})
		if err != nil {
			return got, err
		}
		logs = append(logs, t.Log())
	}
	if got.All, err = usageAfter(ctx, plan.Idle); err != nil {
		return got, err
	}
	timeOn := func(logs []*gossiplog.Log) (time.Duration, error) {
		return medianOf(plan.Repeats, func() (time.Duration, error) { return timeAppends(ctx, manyCallers, plan.Entries, logs...) })
	}
	if got.OnAll, err = timeOn(logs); err != nil {
		return got, err
	}
	if got.Written, err = usageAfter(ctx, plan.Idle); err != nil {
		return got, err
	}
	got.OnOne, err = timeOn(logs[:1])
	return got, err
}}

// usageAfter rests, and then leaves out garbage, as the runtime does by itself within minutes.
func usageAfter(ctx context.Context, idle time.Duration) (usage, error) {
	rested := pause(ctx, idle)
	debug.FreeOSMemory()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	files, listing := os.ReadDir("/dev/fd")
	rss, err := resident(ctx, os.Getpid())
	return usage{rss, int64(memory.HeapAlloc), int64(runtime.NumGoroutine()), int64(len(files))}, errors.Join(rested, listing, err)
}
