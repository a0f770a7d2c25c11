// Package testnet runs real nodes on loopback, for tests and demonstrations.
//
//	mesh := testnet.New(t, testnet.Config{Nodes: 3})
//	chat, err := mesh.Join(ctx, node.TopicConfig{Name: "chat.example.com"})
//	...
//	mesh.Partition([]int{0}, []int{1, 2})
//	chat[0].Append(ctx, "left")
//	chat[2].Append(ctx, "right")
//	mesh.Heal(ctx)
//	mesh.WaitConverged(ctx)
//
// Nodes are numbered from 0, and a number out of range panics as a slice's
// would. Nodes and topics may be used from any goroutine, but the Mesh's own
// methods must not run alongside one that changes it.
package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/canvasd/canvasd/node"
)

// DefaultNodes is the size of a mesh whose Config does not give one.
const DefaultNodes = 3

// Config describes a mesh. The zero value is three nodes, all linked.
type Config struct {
	// Nodes is how many to start. Zero means DefaultNodes.
	Nodes int
	// Dir gets a subdirectory for each node. Empty means a temporary directory,
	// which Close removes.
	Dir string
	// Linked says whether nodes i and j, with i < j, are to be connected. Nil
	// links every pair.
	Linked func(i, j int) bool
	// Configure may adjust a node's configuration each time it starts.
	Configure func(i int, cfg *node.Config)
}

// Line is a Config.Linked that connects each node to the next alone.
func Line(i, j int) bool { return j == i+1 }

// Mesh is a set of nodes, each with its own stores and peer key.
type Mesh struct {
	cfg       Config
	temporary bool
	members   []*member
	topics    []func(i int) node.TopicConfig
}

// Start starts the nodes and connects them.
func Start(ctx context.Context, cfg Config) (*Mesh, error) {
	if cfg.Nodes < 0 {
		return nil, fmt.Errorf("a mesh cannot have %d nodes", cfg.Nodes)
	}
	m := &Mesh{cfg: cfg, temporary: cfg.Dir == ""}
	if m.temporary {
		var err error
		if m.cfg.Dir, err = os.MkdirTemp("", "canvasd-testnet-"); err != nil {
			return nil, err
		}
	}
	for range cmp.Or(cfg.Nodes, DefaultNodes) {
		if _, err := m.Add(ctx); err != nil {
			return nil, errors.Join(err, m.Close())
		}
	}
	return m, nil
}

// TB is the part of testing.TB that New needs.
type TB interface {
	Helper()
	Context() context.Context
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// New is Start for a test, which fails if the mesh cannot start and closes the
// mesh when it ends.
func New(t TB, cfg Config) *Mesh {
	t.Helper()
	m, err := Start(t.Context(), cfg)
	if err != nil {
		t.Fatalf("starting a mesh: %v", err)
	}
	t.Cleanup(func() {
		if err := m.Close(); err != nil {
			t.Errorf("closing the mesh: %v", err)
		}
	})
	return m
}

// Close stops every node.
func (m *Mesh) Close() error {
	var err error
	for i := range m.members {
		err = errors.Join(err, m.Stop(i))
	}
	if m.temporary {
		err = errors.Join(err, os.RemoveAll(m.cfg.Dir))
	}
	return err
}

// Len returns the number of nodes, stopped ones included.
func (m *Mesh) Len() int { return len(m.members) }

// Node returns node i, or nil while it is stopped.
func (m *Mesh) Node(i int) *node.Node { return m.members[i].node }

// Dir returns the Config.Dir that the mesh gives node i.
func (m *Mesh) Dir(i int) string { return filepath.Join(m.cfg.Dir, fmt.Sprintf("node%d", i)) }

// Topic returns a topic of node i, or nil if the node is stopped or lacks it.
// A restart gives a new value.
func (m *Mesh) Topic(i int, name string) *node.Topic {
	if m.Node(i) == nil {
		return nil
	}
	topic, _ := m.Node(i).Topic(name)
	return topic
}

// Join has every node join a topic, as will nodes that start later. It returns
// the topic by node, with nil for those that are stopped.
func (m *Mesh) Join(ctx context.Context, cfg node.TopicConfig) ([]*node.Topic, error) {
	return m.JoinEach(ctx, func(int) node.TopicConfig { return cfg })
}

// JoinEach is Join with a configuration for each node, such as its own signer.
// It asks again whenever a node starts.
func (m *Mesh) JoinEach(ctx context.Context, configure func(i int) node.TopicConfig) ([]*node.Topic, error) {
	topics := make([]*node.Topic, m.Len())
	for i, n := range m.running() {
		var err error
		if topics[i], err = n.Join(ctx, configure(i)); err != nil {
			for _, joined := range topics[:i] {
				if joined != nil {
					err = errors.Join(err, joined.Close())
				}
			}
			return nil, fmt.Errorf("node %d: %w", i, err)
		}
	}
	m.topics = append(m.topics, configure)
	return topics, nil
}
