package testnet

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/canvasd/canvasd/node"
)

// WaitConverged returns once the running nodes hold the same entries, in every
// topic that they share. During a partition, each side need only agree within
// itself. If ctx ends first, the error gives the state of the nodes that differ.
func (m *Mesh) WaitConverged(ctx context.Context) error {
	for {
		a, b, found := m.findDifference()
		if !found {
			return nil
		}
		// Two logs that differ can only come to agree by a change to one of them.
		select {
		case <-a.changed:
		case <-b.changed:
		case <-ctx.Done():
			return fmt.Errorf("%s has not converged: %s; %s: %w", a.topic.Name(), a, b, ctx.Err())
		}
	}
}

// reading is one node's topic at one moment.
type reading struct {
	index   int
	topic   *node.Topic
	changed <-chan struct{} // taken before status, so that no change is missed
	status  node.Status
}

func (m *Mesh) findDifference() (a, b reading, found bool) {
	var seen []reading
	for i, n := range m.running() {
		for _, topic := range n.Topics() {
			b = reading{i, topic, topic.Log().Changed(), topic.Status()}
			first := slices.IndexFunc(seen, func(a reading) bool {
				return a.topic.Name() == topic.Name() && m.members[a.index].side == m.members[i].side
			})
			if first < 0 {
				seen = append(seen, b)
			} else if seen[first].status.Root != b.status.Root {
				return seen[first], b, true
			}
		}
	}
	return a, b, false
}

func (r reading) String() string {
	var s strings.Builder
	status := r.topic.Status()
	fmt.Fprintf(&s, "node %d has %d entries, root %s and %d peers", r.index, status.Entries, status.Root, status.Peers)
	if status.Stuck != nil {
		fmt.Fprintf(&s, ", and is stuck (%s)", status.Stuck.Reason)
	}
	return s.String()
}
