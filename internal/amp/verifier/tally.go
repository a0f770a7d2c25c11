package verifier

import (
	"maps"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
)

// A Tally counts what the log's entries say, whatever their standing.
type Tally struct {
	Votes       map[common.Address]int // by verifier
	Settlements int
}

// Tally returns the counts so far.
func (v *Verifier) Tally() Tally {
	v.follower.mu.RLock()
	defer v.follower.mu.RUnlock()
	t := v.follower.summary.Tally
	return Tally{Votes: maps.Clone(t.Votes), Settlements: t.Settlements}
}

// count takes an admitted action, and how many items it has.
func (t *Tally) count(action *session.Action, items int) {
	switch action.Name {
	case amplog.ActionSettled:
		t.Settlements += items
	case amplog.ActionVote:
		t.add(Tally{Votes: map[common.Address]int{ethsig.WalletOf(action.DID): items}})
	}
}

func (t *Tally) add(more Tally) {
	t.Settlements += more.Settlements
	for verifier, votes := range more.Votes {
		if t.Votes == nil {
			t.Votes = make(map[common.Address]int)
		}
		t.Votes[verifier] += votes
	}
}
