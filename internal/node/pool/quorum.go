package pool

import (
	"context"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
)

// A tally counts the verifiers that have stored an entry. The tickets of all the matches in it share one.
type tally struct {
	stored  map[common.Address]bool
	reached chan struct{}
	waiters int
}

// awaitQuorum returns once a quorum, this node among it, has stored an entry that a verifier says it wrote.
func (p *Pool) awaitQuorum(ctx context.Context, entry gossiplog.ID, author common.Address) error {
	if err := p.topic.WaitFor(ctx, entry); err != nil {
		return err
	}
	var t *tally
	p.do(func() {
		if t = p.tallies[entry]; t == nil {
			t = &tally{stored: map[common.Address]bool{author: true}, reached: make(chan struct{})}
			p.tallies[entry] = t
			if p.onStored(p.self, entry); t.stored != nil {
				p.broadcast(message{Await: &entry})
			}
		}
		t.waiters++
	})
	defer p.do(func() {
		if t.waiters--; t.waiters == 0 {
			delete(p.tallies, entry)
		}
	})
	select {
	case <-t.reached:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-p.tasks.Context().Done():
		return matchmaker.ErrDrained
	}
}

func (p *Pool) onStored(from *link, entry gossiplog.ID) {
	t := p.tallies[entry]
	if t == nil || t.stored == nil {
		return
	}
	if t.stored[from.wallet] = true; len(t.stored) >= p.roster.Quorum() {
		t.stored = nil
		close(t.reached)
	}
}

func (p *Pool) onAwait(from *link, entry gossiplog.ID) {
	if from.awaited >= maxPairings {
		return
	}
	from.awaited++
	p.tasks.Go(func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, 2*p.patience)
		defer cancel()
		err := p.topic.WaitFor(ctx, entry)
		p.do(func() {
			if from.awaited--; err == nil {
				p.send(from, message{Stored: &entry})
			}
		})
	})
}
