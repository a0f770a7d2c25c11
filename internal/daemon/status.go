package daemon

import (
	"context"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/verifier"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

// Status reports on a topic.
var Status = Op[None, TopicStatus]{name: "status", need: needState, run: status}

// TopicStatus is what GET /api/status gives, and what only the operator can see.
type TopicStatus struct {
	node.Status
	// Faults are the keys that have been proved dishonest.
	Faults []amp.Fault `json:"faults,omitempty"`

	Detail Detail `json:"detail,omitzero"`
}

// Detail is the part of a status that describes the directory, and not the log.
type Detail struct {
	Running bool            `json:"running"`
	Terms   Terms           `json:"terms"`
	Topics  []string        `json:"topics"`
	Matches *verifier.Stats `json:"matches,omitempty"`
}

func status(ctx context.Context, c *call, _ None) (s TopicStatus, err error) {
	s.Detail = Detail{Running: c.running, Terms: c.topic.terms, Topics: c.remembered().names()}
	if c.topic.member != nil {
		v := c.topic.member.Verifier()
		if err := v.WaitCaughtUp(ctx); err != nil {
			return s, err
		}
		if s.Faults, err = v.Faults(); err != nil {
			return s, err
		}
		s.Detail.Matches = new(v.Stats())
	}
	s.Status = c.topic.Status()
	return s, nil
}

// Verify checks every entry and index of a topic again, and gives the status of what it checked.
var Verify = Op[None, gossiplog.Status]{name: "verify", need: needLog, run: verify}

func verify(ctx context.Context, c *call, _ None) (gossiplog.Status, error) {
	return c.topic.Log().Verify(ctx)
}
