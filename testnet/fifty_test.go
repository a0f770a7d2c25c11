package testnet_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/testnet"
)

// BenchmarkFiftyNodes has every node of a parted mesh write at once, heals it, and waits until all
// agree. Each node is linked to six or fewer, so that most entries need several hops.
func BenchmarkFiftyNodes(b *testing.B) {
	const nodes, each = 50, 20
	ctx, cancel := context.WithTimeout(b.Context(), 5*time.Minute)
	defer cancel()
	mesh := testnet.New(b, testnet.Config{Nodes: nodes, Linked: func(i, j int) bool { return j-i == 1 || j-i == 4 || j-i == 15 }})
	topics, err := mesh.Join(ctx, node.TopicConfig{Name: "fifty.example", Rules: gossiplog.BareRules()})
	if err != nil {
		b.Fatal(err)
	}
	var half []int
	for i := range nodes / 2 {
		half = append(half, i)
	}
	for want := uint64(nodes * each); b.Loop(); want += nodes * each {
		mesh.Partition(half)
		var writers errgroup.Group
		for _, topic := range topics {
			writers.Go(func() (err error) {
				for i := 0; i < each && err == nil; i++ {
					_, err = topic.Append(ctx, i)
				}
				return err
			})
		}
		if err := errors.Join(writers.Wait(), mesh.Heal(ctx), mesh.WaitConverged(ctx)); err != nil {
			b.Fatal(err)
		}
		if got := topics[0].Status().Entries; got != want {
			b.Fatalf("the nodes agree on %d of %d entries", got, want)
		}
	}
}
