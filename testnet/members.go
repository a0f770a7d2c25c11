package testnet

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/node"
)

// member is what the mesh knows of a node, whether or not it runs.
type member struct {
	node *node.Node // nil while stopped
	id   peer.ID
	side int // of the partition; 0 for all when there is none
}

// Add starts one more node with empty stores, joins it to the mesh's topics and
// connects it. During a partition it is on the side of the nodes not listed.
func (m *Mesh) Add(ctx context.Context) (index int, err error) {
	index = m.Len()
	m.members = append(m.members, &member{})
	if err := m.Restart(ctx, index); err != nil {
		err = errors.Join(err, m.Stop(index))
		m.members = m.members[:index]
		return 0, err
	}
	return index, nil
}

// Stop closes node i, if it runs, and keeps its directory.
func (m *Mesh) Stop(i int) error {
	n := m.Node(i)
	if n == nil {
		return nil
	}
	m.members[i].node = nil
	return n.Close()
}

// Restart stops node i if it runs, and starts it again on the same directory,
// so with the same peer ID and entries. Its ports may change.
func (m *Mesh) Restart(ctx context.Context, i int) error {
	if err := m.Stop(i); err != nil {
		return err
	}
	cfg := node.Config{Dir: m.Dir(i)}
	if m.cfg.Configure != nil {
		m.cfg.Configure(i, &cfg)
	}
	n, err := node.Open(ctx, cfg)
	if err != nil {
		return fmt.Errorf("node %d: %w", i, err)
	}
	m.members[i].node, m.members[i].id = n, n.ID()
	m.enforceSides()
	for _, configure := range m.topics {
		if _, err := n.Join(ctx, configure(i)); err != nil {
			return errors.Join(fmt.Errorf("node %d: %w", i, err), m.Stop(i))
		}
	}
	return m.connect(ctx, i, m.Len())
}

// Partition cuts the mesh into the given groups of nodes, and one more of all
// the nodes not listed. It replaces any earlier partition, and holds across
// restarts. When it returns, nothing more passes between groups.
func (m *Mesh) Partition(groups ...[]int) {
	for i, member := range m.members {
		member.side = 1 + slices.IndexFunc(groups, func(group []int) bool { return slices.Contains(group, i) })
	}
	m.enforceSides()
}

// Heal ends the partition, and returns once the cut links are connected again.
func (m *Mesh) Heal(ctx context.Context) error {
	m.Partition()
	for i := range m.running() {
		if err := m.connect(ctx, i, i); err != nil {
			return err
		}
	}
	return nil
}

// enforceSides has each node block exactly the nodes on other sides.
func (m *Mesh) enforceSides() {
	for i, n := range m.running() {
		for _, other := range m.members {
			if other.side == m.members[i].side {
				n.Unblock(other.id)
			} else {
				n.Block(other.id)
			}
		}
	}
}

// connect dials node i's neighbours among the nodes numbered below limit.
func (m *Mesh) connect(ctx context.Context, i, limit int) error {
	for j, other := range m.running() {
		if j < limit && m.adjacent(i, j) {
			if err := m.Node(i).Connect(ctx, other.Addrs()...); err != nil {
				return fmt.Errorf("connecting node %d to node %d: %w", i, j, err)
			}
		}
	}
	return nil
}

// adjacent reports whether two nodes are linked, and not parted.
func (m *Mesh) adjacent(i, j int) bool {
	return i != j && m.members[i].side == m.members[j].side && (m.cfg.Linked == nil || m.cfg.Linked(min(i, j), max(i, j)))
}

func (m *Mesh) running() iter.Seq2[int, *node.Node] {
	return func(yield func(int, *node.Node) bool) {
		for i, member := range m.members {
			if member.node != nil && !yield(i, member.node) {
				return
			}
		}
	}
}
