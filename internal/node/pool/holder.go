package pool

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
)

// maxTickets is how many tickets one node holds, and so how many an owner takes from it.
const maxTickets = 10_000

// A ticket is a request of one of this node's players.
type ticket struct {
	matchmaker.Request
	id     ticketID
	rating float32
	queued time.Time
	owner  *link // where it is on offer

	// While pairing is set the ticket is promised to its owner, which alone can give it back.
	pairing  pairingID
	promised time.Time
	unwanted error // why it is not to be offered again

	done   chan struct{}
	opened opened
	err    error
}

// Pair waits for a partner on any node, and then until a quorum has stored their match's opening. It ends the
// player's earlier request, if there is one. The errors are those of package matchmaker, that of ctx, or why the
// player or the game can have no match.
func (p *Pool) Pair(ctx context.Context, request matchmaker.Request) (none matchmaker.Assignment, err error) {
	t := &ticket{Request: request, done: make(chan struct{})}
	if t.rating, err = p.vet(request); err != nil {
		return none, err
	}
	p.do(func() { p.hold(t) })
	if request.Timeout > 0 {
		defer time.AfterFunc(request.Timeout, func() { p.do(func() { p.withdraw(t, matchmaker.ErrTimedOut) }) }).Stop()
	}
	select {
	case <-ctx.Done():
		p.do(func() { p.withdraw(t, ctx.Err()) })
		return none, ctx.Err()
	case <-t.done:
	}
	if t.err != nil {
		return none, t.err
	}
	return p.assignment(ctx, t)
}

func (p *Pool) hold(t *ticket) {
	switch {
	case p.closed:
		p.finish(t, matchmaker.ErrDrained)
		return
	case len(p.tickets) >= maxTickets:
		p.finish(t, matchmaker.ErrFull)
		return
	}
	if earlier := p.players[t.Player]; earlier != nil {
		p.withdraw(earlier, matchmaker.ErrReplaced)
	}
	p.lastTicket++
	t.id, t.queued = p.lastTicket, time.Now()
	p.tickets[t.id], p.players[t.Player] = t, t
	p.broadcast(message{Queued: &queued{Player: t.Player, At: t.queued}})
	p.offer(t)
}

func (p *Pool) offer(t *ticket) {
	t.owner = p.ownerOf(t.Bucket)
	p.send(t.owner, message{Offer: &offer{
		Ticket: t.id, Game: t.Game, Name: []byte(t.Name), Ruleset: []byte(t.Ruleset),
		Player: t.Player, Rating: t.rating, Region: t.Region, Waited: time.Since(t.queued),
	}})
}

// withdraw ends a ticket, unless it is promised. Then it ends if the pairing falls through.
func (p *Pool) withdraw(t *ticket, cause error) {
	switch {
	case p.tickets[t.id] != t:
	case t.pairing != 0:
		t.unwanted = cause
	default:
		p.send(t.owner, message{Withdraw: t.id})
		p.finish(t, cause)
	}
}

func (p *Pool) finish(t *ticket, err error) {
	delete(p.tickets, t.id)
	delete(p.promised, t.id)
	if p.players[t.Player] == t {
		delete(p.players, t.Player)
	}
	t.err = err
	close(t.done)
}

// moveTickets follows a change in who is live. A ticket promised to an owner that has gone may have given a match
// already, so it is never offered again.
func (p *Pool) moveTickets() {
	for _, id := range slices.Sorted(maps.Keys(p.tickets)) {
		switch t := p.tickets[id]; {
		case t.pairing == 0 && t.owner != p.ownerOf(t.Bucket):
			p.send(t.owner, message{Withdraw: t.id})
			p.offer(t)
		case t.pairing != 0 && p.links[t.owner.wallet] != t.owner:
			p.finish(t, matchmaker.ErrLost)
		}
	}
}

// expirePromises gives up on owners that are alive but do not answer.
func (p *Pool) expirePromises(now time.Time) {
	for _, t := range p.promised {
		if now.Sub(t.promised) > 3*p.patience {
			p.finish(t, matchmaker.ErrLost)
		}
	}
}

func (p *Pool) onQueued(q queued) {
	if t := p.players[q.Player]; t != nil && t.queued.Before(q.At) {
		p.withdraw(t, matchmaker.ErrReplaced)
	}
}

func (p *Pool) onPropose(from *link, b booking) {
	t := p.tickets[b.Ticket]
	if t == nil || t.owner != from || t.pairing != 0 || b.Pairing == 0 {
		p.send(from, message{Decline: &b})
		return
	}
	t.pairing, t.promised = b.Pairing, time.Now()
	p.promised[t.id] = t
	p.send(from, message{Confirm: &b})
}

// booked returns the ticket that is promised to a pairing, or nil.
func (p *Pool) booked(owner *link, b booking) *ticket {
	if t := p.promised[b.Ticket]; t != nil && t.owner == owner && t.pairing == b.Pairing {
		return t
	}
	return nil
}

func (p *Pool) onRelease(from *link, b booking) {
	t := p.booked(from, b)
	switch {
	case t == nil:
	case t.unwanted != nil:
		p.finish(t, t.unwanted)
	default:
		t.pairing = 0
		delete(p.promised, t.id)
		p.offer(t)
	}
}

func (p *Pool) onOpened(from *link, o opened) {
	t := p.booked(from, o.booking)
	switch {
	case t == nil:
	case o.Failure != "":
		p.finish(t, fmt.Errorf("%w: %s", matchmaker.ErrLost, o.Failure))
	default:
		t.opened = o
		p.finish(t, nil)
	}
}

// assignment takes nothing on the owner's word: it reads the match from the log, once a quorum has it.
func (p *Pool) assignment(ctx context.Context, t *ticket) (none matchmaker.Assignment, _ error) {
	waiting, cancel := context.WithTimeout(ctx, 2*p.patience)
	defer cancel()
	if err := p.awaitQuorum(waiting, t.opened.Entry, t.owner.wallet); err != nil {
		return none, cmp.Or(ctx.Err(), fmt.Errorf("%w: a quorum did not store its opening: %w", matchmaker.ErrLost, err))
	}
	var logged amplog.Logged[amplog.Opening]
	err := p.topic.Log().View(func(view *gossiplog.View) error {
		if match, ok := p.verifier.Rules().Terms(view, t.opened.Match); ok {
			logged = match.Opening
		}
		return nil
	})
	if err != nil {
		return none, err
	}
	opening := logged.Value
	if !opening.HasPlayer(t.Player) || opening.GameID != t.Game || logged.Entry != t.opened.Entry {
		return none, fmt.Errorf("%w: verifier %s named a match that is not this ticket's", matchmaker.ErrLost, t.owner.wallet)
	}
	return matchmaker.Assignment{Match: t.opened.Match, Opening: opening, Quality: t.opened.Quality}, nil
}
