package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/cors"
	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/node"
)

// Status reports on a topic.
var Status = Op[None, Report]{name: "status", need: needState, run: report}

// TopicStatus is what GET /api/status gives.
type TopicStatus struct {
	node.Status
	// Faults are the keys that have been proved dishonest.
	Faults []amp.Fault `json:"faults,omitempty"`
}

// A Report is a topic's status, and what only the operator sees.
type Report struct {
	Status  TopicStatus
	Running bool
	Terms   Terms
	Topics  []string
	Lag     uint64
	Matches *verifier.Stats // of a federation
	// NotReady is why a running node's /readyz fails, if this is its main topic.
	NotReady string
}

func report(ctx context.Context, c *call, _ None) (r Report, err error) {
	r = Report{Running: c.running, Terms: c.topic.terms, Topics: c.remembered().names(), Lag: c.topic.Load().Lag}
	if c.topic == c.main {
		if err := c.readiness(); err != nil {
			r.NotReady = err.Error()
		}
	}
	if r.Status, err = c.status(ctx, c.topic); c.topic.member != nil {
		r.Matches = new(c.topic.member.Verifier().Stats())
	}
	return r, err
}

func (d *Daemon) status(ctx context.Context, t *Topic) (s TopicStatus, err error) {
	if t.member != nil {
		if err = d.catchUp(ctx, t); err == nil {
			s.Faults, err = t.member.Verifier().Faults()
		}
	}
	s.Status = t.Status()
	return s, err
}

// catchUp lets ratings and faults take in what is stored. A running node may be far behind, and makes do after a second.
func (d *Daemon) catchUp(ctx context.Context, t *Topic) error {
	if !d.running {
		return t.member.Verifier().WaitCaughtUp(ctx)
	}
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if err := t.member.Verifier().WaitCaughtUp(brief); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

// serveStatus takes the place of Canvas's route on a federation, to add the faults.
func (d *Daemon) serveStatus(w http.ResponseWriter, r *http.Request) {
	cors.Allow(w)
	status, err := d.status(r.Context(), d.main)
	if err != nil {
		httperr.Answer(w, r, d.logger, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(status) // fails only if the client has gone
}

// Verify checks every entry and index of a topic again, and gives the status of what it checked.
var Verify = Op[None, gossiplog.Status]{name: "verify", need: needLog, run: verify}

func verify(ctx context.Context, c *call, _ None) (gossiplog.Status, error) {
	return c.topic.Log().Verify(ctx, c.Progress)
}
