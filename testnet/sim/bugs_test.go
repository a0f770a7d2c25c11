package sim

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// A bug is planted around the product, to show that the checker can fail.
type bug string

const (
	noBug           bug = ""
	voteNotSaved    bug = "a restart loses the last vote"
	entryNotSaved   bug = "a restart loses the last entry"
	quorumOffByOne  bug = "a result needs one vote too few"
	neverSyncs      bug = "gossip is trusted to deliver"
	indexReadsClock bug = "an index depends on the time"
	neverVotes      bug = "verifiers do not vote"
	claimsDropped   bug = "verifiers accept claims and log none"
)

type buggyRules struct {
	gossiplog.Rules
	bug bug
}

func (r buggyRules) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	admit, err := r.Rules.Check(e)
	if err != nil {
		return nil, err
	}
	return func(a *gossiplog.Admission) error {
		err := admit(a)
		if r.bug == indexReadsClock {
			a.Mark("arrived", []byte(time.Now().String()))
		}
		if refusal, ok := errors.AsType[*gossiplog.InvalidError](err); ok && r.bug == quorumOffByOne {
			var has, needs int
			if n, _ := fmt.Sscanf(refusal.Cause.Error(), "%d of the %d votes needed", &has, &needs); n == 2 && has == needs-1 {
				return nil
			}
		}
		return err
	}, nil
}

// dropClaims has the member's writer report each claim as written.
func (m *member) dropClaims() {
	act := m.writer.Act
	m.writer.Act = func(ctx context.Context, name string, args any) (*gossiplog.Entry, error) {
		if name == amplog.ActionClaim {
			return new(gossiplog.Entry), nil
		}
		return act(ctx, name, args)
	}
}

// forget takes a store that has just been opened back to before what the bug loses.
func (m *member) forget() {
	entries := m.arrivals()
	keep := len(entries)
	for i, e := range entries {
		action, author := actionOf(e)
		isOwnVote := action.Name == amplog.ActionVote && author == m.Address
		if m.bug == voteNotSaved && isOwnVote || m.bug == entryNotSaved && slices.Contains(m.acknowledged, e.ID) {
			keep = i
		}
	}
	must(0, errors.Join(m.log.Close(), os.RemoveAll(m.dir)))
	m.openLog()
	for _, e := range entries[:keep] {
		must(m.log.Insert(m.t.Context(), e.Tuple))
	}
}
