package httpapi

import (
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

func TestAncestorRowsStopAtTheBudget(t *testing.T) {
	n, err := node.Open(t.Context(), node.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	topic, err := n.Join(t.Context(), node.TopicConfig{Name: "test.example.com"})
	var last *gossiplog.Entry
	for i := 0; i < 20 && err == nil; i++ {
		last, err = topic.Append(t.Context(), i)
	}
	if err != nil {
		t.Fatal(err)
	}
	for budget, oldest := range map[int]uint64{7: 16, 8: 12, maxWalk: 4} {
		if rows, err := ancestorRows(t.Context(), topic, last, budget); err != nil || rows[0].Clock != oldest {
			t.Errorf("with a budget of %d: %v, %v; want the oldest row at %d", budget, rows, err, oldest)
		}
	}
}
