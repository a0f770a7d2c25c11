package main

import (
	"context"
	"errors"
	"os"
	"regexp"
	"strconv"
	"time"
)

const (
	roundTrip        = 50 * time.Millisecond
	traceCollections = "GODEBUG=gctrace=1"
)

func measureCatchUp(ctx context.Context, b *bench) (_ []row, err error) {
	imported, err := b.imports()
	if err != nil {
		return nil, err
	}
	source, err := b.startSource(ctx, imported.dir, bare, b.entries)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, source.stop()) }()
	far, err := startProxy(source.Addrs[0], roundTrip/2)
	if err != nil {
		return nil, err
	}
	defer far.close()

	var near, distant []float64
	for range b.repeats {
		direct, err := b.catchUp(ctx, "catch-up", source, source.Addrs[0], nil)
		if err != nil {
			return nil, err
		}
		before := far.received.Load()
		delayed, err := b.catchUp(ctx, "catch-up-delayed", source, far.addr, nil)
		if err != nil {
			return nil, err
		}
		if float64(far.received.Load()-before) < imported.tupleBytes*float64(b.entries) {
			return nil, errors.New("some entries did not come through the proxy")
		}
		near, distant = append(near, direct.rate), append(distant, delayed.rate)
	}
	return []row{{
		measure: "Catch-up over libp2p, " + commas(b.entries) + " entries, from the program's start", figure: perSecond(median(near)),
		base: perSecond(b.canvas.SyncPerSec), baseName: canvasName, target: target{atLeast: 200},
	}, {
		measure: "The same with 50 ms round trips", figure: perSecond(median(distant)),
		base: perSecond(median(near)), baseName: "loopback", target: target{atLeast: 0.5},
	}}, nil
}

// A source is a node from which others catch up.
type source struct {
	*daemon
	kind kind
	held contents
}

func (b *bench) startSource(ctx context.Context, dir string, k kind, atLeast int) (s source, err error) {
	s.kind = k
	if s.daemon, err = b.startDaemon(ctx, "source", nil, onTopic(dir, k)); err != nil {
		return s, err
	}
	if s.held, err = s.contents(ctx); err == nil && s.held.Entries < uint64(atLeast) {
		err = errors.New("the source lacks entries")
	}
	if err != nil {
		return s, errors.Join(err, s.stop())
	}
	return s, nil
}

type caughtUp struct {
	rate float64
	log  string
}

// catchUp runs an empty node until it holds what the source does.
func (b *bench) catchUp(ctx context.Context, role string, from source, addr string, env []string) (caughtUp, error) {
	dir := b.path("newcomer")
	d, err := b.startDaemon(ctx, role, env, append(onTopic(dir, from.kind), "--peer", addr))
	if err != nil {
		return caughtUp{}, err
	}
	err = d.await(ctx, from.held)
	rate := float64(from.held.Entries) / time.Since(d.began).Seconds()
	err = errors.Join(err, d.stop(), os.RemoveAll(dir))
	return caughtUp{rate, d.log.String()}, err
}

// measureHeap catches up on the large log of each shape.
func measureHeap(ctx context.Context, b *bench) (rows []row, err error) {
	for s := range b.chosenShapes {
		g, err := b.grow(ctx, s)
		if err != nil {
			return rows, err
		}
		source, err := b.startSource(ctx, g.Dirs[1], s.kind, b.large)
		if err != nil {
			return rows, err
		}
		done, err := b.catchUp(ctx, "heap-"+s.name, source, source.Addrs[0], []string{traceCollections})
		if err := errors.Join(err, source.stop()); err != nil {
			return rows, err
		}
		heap, err := heapRows(s.title, done.log)
		if err != nil {
			return rows, err
		}
		rows = append(append(rows, row{measure: s.title + ": catch-up on " + commas(b.large), figure: perSecond(done.rate)}), heap...)
		if s.name == shapes()[0].name {
			more, err := measureImportMemory(ctx, b, g.Dirs[1], source.held)
			if rows = append(rows, more...); err != nil {
				return rows, err
			}
		}
	}
	return rows, nil
}

// heapRows reads the runtime's trace of collections, which gives the heap as each one ends and the part that is live.
func heapRows(title, trace string) ([]row, error) {
	cycles := regexp.MustCompile(`\d+->(\d+)->(\d+) MB`).FindAllStringSubmatch(trace, -1)
	if len(cycles) == 0 {
		return nil, errors.New("the node's log has no trace of a garbage collection")
	}
	var peak [2]int64
	for _, cycle := range cycles {
		for i := range peak {
			mebibytes, err := strconv.ParseInt(cycle[1+i], 10, 64)
			if err != nil {
				return nil, err
			}
			peak[i] = max(peak[i], mebibytes<<20)
		}
	}
	return []row{
		{measure: title + ": peak live heap", figure: megabytes(peak[1]), target: target{atMost: 256}},
		{measure: title + ": the same with garbage, at Go's default pace", figure: megabytes(peak[0])},
	}, nil
}
