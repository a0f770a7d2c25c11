package story

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/node"
)

// A Report is what the nodes hold at the end of a story.
type Report struct {
	// Converged is set if all nodes hold the same entries, and make the same of them.
	Converged bool `json:"converged"`
	// Results counts the matches whose result is final, and Receipts the receipts that are authoritative.
	Results  int `json:"results"`
	Receipts int `json:"receipts"`
	// Nodes has each node's status on the federation's topic, and Imported on the imported one.
	Nodes    []node.Status `json:"nodes"`
	Imported []node.Status `json:"imported"`
}

// A finding is all that one node makes of the federation's log.
type finding struct {
	root     gossiplog.Hash
	results  int
	receipts int
	players  []verifier.Player
	faults   []amp.Fault
}

func examine(ctx context.Context, member *federation.Member) (f finding, err error) {
	const comparedPlayers = 100
	v := member.Verifier()
	f.root = v.Log().Status().Root
	if err := v.WaitCaughtUp(ctx); err != nil {
		return f, err
	}
	for receipt, err := range perlog.Receipts(v.Log(), gossiplog.ID{}) {
		if err != nil {
			return f, err
		}
		if receipt.Verdict.Authoritative() {
			f.receipts++
		}
	}
	f.results, f.players = v.Stats().Results, v.Leaderboard(comparedPlayers)
	f.faults, err = v.Faults()
	return f, err
}

func (s *Stage) snapshot() Report {
	r := Report{Nodes: []node.Status{}, Imported: []node.Status{}}
	for i, member := range s.members {
		r.Nodes = append(r.Nodes, member.Topic().Status())
		if s.archive != nil {
			if topic := s.fed.Mesh().Topic(i, s.archive.topic); topic != nil {
				r.Imported = append(r.Imported, topic.Status())
			}
		}
	}
	return r
}

// settle returns what every node holds at a moment when all hold the same entries. A verifier that was not needed
// for a quorum may still be writing, so it looks again until nothing has moved meanwhile.
func (s *Stage) settle(ctx context.Context) (Report, []finding, error) {
	for {
		if err := s.fed.Mesh().WaitConverged(ctx); err != nil {
			return s.snapshot(), nil, err
		}
		var findings []finding
		for i, member := range s.members {
			f, err := examine(ctx, member)
			if err != nil {
				return s.snapshot(), nil, fmt.Errorf("node %d: %w", i, err)
			}
			findings = append(findings, f)
		}
		report := s.snapshot()
		still := func(status node.Status, f finding) bool { return status.Root == f.root && f.root == findings[0].root }
		if slices.EqualFunc(report.Nodes, findings, still) {
			return report, findings, nil
		}
	}
}

func (s *Stage) conclude(ctx context.Context) (Report, error) {
	report, findings, err := s.settle(ctx)
	if err != nil {
		return report, err
	}
	s.heading("Every node has checked every entry for itself.")
	row := 0
	for i := range s.members {
		f := findings[row]
		s.say("node %d: %d entries, %s, %s, root %s", i, report.Nodes[row].Entries,
			count(f.results, "result", "results"), count(f.receipts, "receipt", "receipts"), f.root)
		if row++; !reflect.DeepEqual(f, findings[0]) {
			return report, fmt.Errorf("node %d makes %+v of the log, and the first node %+v", i, f, findings[0])
		}
	}
	report.Converged, report.Results, report.Receipts = true, findings[0].results, findings[0].receipts
	return report, nil
}
