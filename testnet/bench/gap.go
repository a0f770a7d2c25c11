package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/canvasd/canvasd/node"
)

const gapPeers = 10

// gapBytes are what a newcomer received in all while it caught up.
type gapBytes struct{ FromOne, FromAll int64 }

func measureGap(ctx context.Context, b *bench) ([]row, error) {
	w := b.workload(b.entries / 5)
	got, err := gapJob.call(ctx, b, w)
	if err != nil {
		return nil, err
	}
	return []row{{
		measure: "Bytes received for a gap of " + commas(w.Entries) + " entries that ten peers announce, 50 ms away", figure: megabytes(got.FromAll),
		base: megabytes(got.FromOne), baseName: "from one peer", target: target{atMost: 1.25},
	}}, nil
}

var gapJob = job[workload, gapBytes]{"gap", func(ctx context.Context, w workload) (got gapBytes, err error) {
	tuples, err := signLine(ctx, bare, w.Entries)
	if err != nil {
		return got, err
	}
	var peers []*node.Topic
	defer func() {
		for _, t := range peers {
			err = errors.Join(err, t.Node().Close())
		}
	}()
	for i := range gapPeers {
		t, err := join(ctx, node.Config{Dir: filepath.Join(w.Dir, fmt.Sprint("peer-", i))})
		if err != nil {
			return got, err
		}
		peers = append(peers, t)
		if _, err := insert(ctx, t.Log(), tuples); err != nil {
			return got, err
		}
	}
	newcomers := 0
	fetch := func(from []*node.Topic) (int64, error) {
		newcomers++
		return fetchGap(ctx, filepath.Join(w.Dir, fmt.Sprint("newcomer-", newcomers)), from)
	}
	if got.FromOne, err = fetch(peers[:1]); err != nil {
		return got, err
	}
	got.FromAll, err = medianOf(w.Repeats, func() (int64, error) { return fetch(peers) })
	return got, err
}}

// fetchGap starts an empty node that dials all the peers at once, and counts what they send until it agrees with each.
func fetchGap(ctx context.Context, dir string, peers []*node.Topic) (received int64, err error) {
	var proxies []*proxy
	var addrs []string
	for _, t := range peers {
		p, err := startProxy(t.Node().Addrs()[0], roundTrip/2)
		if err != nil {
			return 0, err
		}
		defer p.close()
		proxies, addrs = append(proxies, p), append(addrs, p.addr)
	}
	t, err := join(ctx, node.Config{Dir: dir, Peers: addrs})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, t.Node().Close()) }()
	for t.Status().Peers < len(peers) || contentsOf(t.Log()) != contentsOf(peers[0].Log()) {
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return 0, err
		}
	}
	err = pause(ctx, 2*roundTrip) // for whatever is still on its way
	for _, p := range proxies {
		received += p.received.Load()
	}
	return received, err
}
