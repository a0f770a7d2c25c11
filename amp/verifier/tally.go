package verifier

import (
	"maps"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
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

// count takes an admitted action, or nil.
func (t *Tally) count(action *session.Action) {
	if action == nil || action.Name != amp.ActionVote && action.Name != amp.ActionSettled {
		return
	}
	var items []signers.Payload
	_ = action.Args.Decode(&items) // admission has seen that it is a list
	if action.Name == amp.ActionSettled {
		t.Settlements += len(items)
		return
	}
	if t.Votes == nil {
		t.Votes = make(map[common.Address]int)
	}
	t.Votes[ethsig.WalletOf(action.DID)] += len(items)
}
