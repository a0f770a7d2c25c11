package node_test

import (
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

// These tests are of what gossip loses. The timed sync is off in each, and the heavy ones run alone.

func TestAnEntryAppendedAsAPeerConnectsArrives(t *testing.T) {
	t.Parallel()
	a, b := start(t, node.Config{}), start(t, node.Config{})
	connect(t, a, b)
	waitFor(t, b, add(t, a, "before the mesh has formed"))
}

func TestAnEntryTooLargeForGossipArrives(t *testing.T) {
	a, b := start(t, node.Config{}), start(t, node.Config{})
	connect(t, a, b)
	waitFor(t, b, add(t, a, "small"))
	overhead := len(chain(t, 1, 1<<16)[0].Tuple) - 1<<16
	largest := chain(t, 1, gossiplog.MaxEntrySize-overhead)[0]
	_, err := a.Insert(t.Context(), largest.Tuple)
	check(t, err)
	waitFor(t, b, largest)
}

// trusting skips signatures, so that a test can afford a large log.
type trusting struct{}

func (trusting) Verify([]signers.Signed) []error { return nil }
func (trusting) PublicKey() string               { return "" }
func (trusting) Sign(signers.Message) (signers.Signature, error) {
	return signers.Signature{Codec: signers.DagCBOR}, nil
}

func TestABurstArrivesThoughAllItsGossipIsLost(t *testing.T) {
	config := node.TopicConfig{Name: topicName, Verifier: trusting{}}
	a, b := join(t, open(t, node.Config{}), config), join(t, open(t, node.Config{}), config)
	connect(t, a, b)
	burst := []*gossiplog.Entry{add(t, a, "first")}
	waitFor(t, b, burst[0])
	for i := range 10_000 {
		entry, err := gossiplog.Sign(trusting{}, topicName, []gossiplog.ID{burst[i].ID}, i)
		check(t, err)
		burst = append(burst, entry)
	}
	waitFor(t, b, store(t, a.Log(), burst))
}
