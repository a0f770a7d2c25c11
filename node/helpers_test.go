package node_test

import (
	"context"
	"crypto/rand"
	"flag"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

const (
	topicName = "test.example.com"
	// giveUp bounds every wait. Only a failing test lasts that long.
	giveUp = 90 * time.Second
	// never is a SyncInterval or a Patience that does not come round in a test.
	never = time.Hour
	// brief is a Patience for tests that wait it out.
	brief = time.Second
)

// These tests mostly wait for peers, so more can run at once than there are processors.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8")
	m.Run()
}

func limited(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), giveUp)
	t.Cleanup(cancel)
	return ctx
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open starts a node. Its timed sync is off unless asked for, so that it cannot
// hide a failure of the path under test.
func open(t *testing.T, cfg node.Config) *node.Node {
	t.Helper()
	if cfg.SyncInterval == 0 {
		cfg.SyncInterval = never
	}
	n, err := node.Open(t.Context(), cfg)
	check(t, err)
	t.Cleanup(func() { check(t, n.Close()) })
	return n
}

func join(t *testing.T, n *node.Node, cfg node.TopicConfig) *node.Topic {
	t.Helper()
	topic, err := n.Join(t.Context(), cfg)
	check(t, err)
	return topic
}

// start opens a node and joins the usual topic.
func start(t *testing.T, cfg node.Config) *node.Topic {
	t.Helper()
	return join(t, open(t, cfg), node.TopicConfig{Name: topicName})
}

func connect(t *testing.T, from, to *node.Topic) {
	t.Helper()
	check(t, from.Node().Connect(limited(t), to.Node().Addrs()...))
}

func add(t *testing.T, topic *node.Topic, payload any) *gossiplog.Entry {
	t.Helper()
	entry, err := topic.Append(t.Context(), payload)
	check(t, err)
	return entry
}

func waitFor(t *testing.T, topic *node.Topic, entry *gossiplog.Entry) {
	t.Helper()
	if err := topic.WaitFor(limited(t), entry.ID); err != nil {
		t.Fatalf("entry %s did not arrive: %v; status %+v", entry.ID, err, topic.Status())
	}
}

// chain signs n entries in a line, under a new key, without storing them.
func chain(t *testing.T, n, padding int) []*gossiplog.Entry {
	t.Helper()
	key, err := signers.GenerateKey(signers.Ed25519, rand.Reader)
	check(t, err)
	payload, err := signers.NewPayload(strings.Repeat("x", padding))
	check(t, err)
	entries := make([]*gossiplog.Entry, n)
	var parents []gossiplog.ID
	for i := range entries {
		entries[i], err = gossiplog.Sign(key, topicName, parents, payload)
		check(t, err)
		parents = []gossiplog.ID{entries[i].ID}
	}
	return entries
}

// forged returns a well-formed entry whose signature is wrong.
func forged(t *testing.T) *gossiplog.Entry {
	t.Helper()
	honest := chain(t, 1, 0)[0]
	signature := honest.Signature
	signature.Bytes = slices.Clone(signature.Bytes)
	signature.Bytes[0] ^= 1
	entry, err := gossiplog.Assemble(signature, honest.Message())
	check(t, err)
	return entry
}

// store puts entries in a log without gossiping them, and returns the last.
func store(t *testing.T, log *gossiplog.Log, entries []*gossiplog.Entry) *gossiplog.Entry {
	t.Helper()
	var tuples [][]byte
	for _, entry := range entries {
		tuples = append(tuples, entry.Tuple)
	}
	results, err := log.InsertBatch(t.Context(), tuples)
	check(t, err)
	for _, result := range results {
		check(t, result.Err)
	}
	return entries[len(entries)-1]
}

func receive[T any](t *testing.T, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(giveUp):
		t.Fatalf("gave up waiting for %s", what)
		return *new(T)
	}
}

// until waits for a state that nothing announces.
func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	ctx, look := limited(t), time.Tick(5*time.Millisecond)
	for !holds() {
		select {
		case <-look:
		case <-ctx.Done():
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func untilPeers(t *testing.T, topic *node.Topic, n int) {
	t.Helper()
	until(t, "the topic has the expected peers", func() bool { return topic.Status().Peers == n })
}
