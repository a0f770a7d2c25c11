package pool

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

const (
	// maxPairings is how many pairings an owner has under way. Further tickets wait.
	maxPairings = 1024
	// rulesLife is how long a bucket of waiting tickets goes by a ruleset before reading it again.
	rulesLife = time.Second
)

// A bucket is a queue that a holder takes this node to own.
type bucket struct {
	key     matchmaker.Bucket
	queue   matchmaker.Queue
	tickets map[*matchmaker.Ticket]*waiting
	rules   amp.Ruleset
	read    time.Time
}

// A waiting ticket is an offer as its owner sees it.
type waiting struct {
	matchmaker.Ticket
	bucket *bucket
	holder *link
	id     ticketID
}

// A pairing is two tickets on their way to a match.
type pairing struct {
	id        pairingID
	sides     [2]*waiting // seats A and B
	confirmed [2]bool
	quality   float32
	began     time.Time
	opening   bool // from here on the match may exist
}

func (p *Pool) onOffer(from *link, o *offer) error {
	request, now := o.request(), time.Now()
	if err := request.Check(); err != nil {
		return err
	}
	if p.dequeue(from, o.Ticket); len(from.offers) >= maxTickets {
		return fmt.Errorf("it offers more than %d tickets", maxTickets)
	}
	b := p.buckets[request.Bucket]
	if b == nil {
		b = &bucket{key: request.Bucket, tickets: map[*matchmaker.Ticket]*waiting{}}
		p.buckets[b.key] = b
	}
	p.lastOffer++
	w := &waiting{bucket: b, holder: from, id: o.Ticket, Ticket: matchmaker.Ticket{
		ID: p.lastOffer, Player: o.Player, Rating: o.Rating, Region: o.Region, Queued: now.Add(-max(o.Waited, 0)),
	}}
	from.offers[w.id], b.tickets[&w.Ticket] = w, w
	// Behind a backlog, the arrival leaves the first turn to those that have waited.
	if b.queue.Len() == 0 || p.backlog || p.room() == 0 {
		b.queue.Add(&w.Ticket)
	} else if pair, ok := b.queue.Arrive(&w.Ticket, p.rulesOf(b, now), now); ok {
		p.propose(b, pair, now)
	}
	return nil
}

func (p *Pool) dequeue(holder *link, id ticketID) {
	if w := holder.offers[id]; w != nil {
		w.bucket.queue.Remove(&w.Ticket)
		p.forget(w)
	}
}

func (p *Pool) forget(w *waiting) {
	delete(w.holder.offers, w.id)
	if delete(w.bucket.tickets, &w.Ticket); len(w.bucket.tickets) == 0 {
		delete(p.buckets, w.bucket.key)
	}
}

// rulesOf falls back on the default for a game that has been retired, so that opening the match tells its players.
func (p *Pool) rulesOf(b *bucket, now time.Time) amp.Ruleset {
	if now.Sub(b.read) > rulesLife {
		game, _ := p.verifier.Game(b.key.Game)
		b.rules, b.read = game.Value.Ruleset(b.key.Ruleset), now
	}
	return b.rules
}

// room returns how many more pairings may start. None may while too few verifiers are live to store an opening.
func (p *Pool) room() int {
	if !p.roster.IsVerifier(p.self.wallet) || len(p.links) < p.roster.Quorum() {
		return 0
	}
	return max(0, min(p.verifier.Room(), maxPairings)-len(p.pairings))
}

// pass pairs the tickets that time or room has let through, and gives up on holders that do not answer.
func (p *Pool) pass(now time.Time) {
	for _, pairing := range p.pairings {
		if !pairing.opening && now.Sub(pairing.began) > p.patience {
			p.release(pairing)
		}
	}
	room := p.room()
	for _, b := range p.buckets {
		if room > 0 && b.queue.Len() >= 2 {
			for _, pair := range b.queue.Pass(p.rulesOf(b, now), now, room) {
				p.propose(b, pair, now)
				room--
			}
		}
	}
	p.backlog = room == 0 && len(p.buckets) > 0
}

func (p *Pool) propose(b *bucket, pair matchmaker.Pair, now time.Time) {
	p.lastPairing++
	pairing := &pairing{id: p.lastPairing, sides: [2]*waiting{b.tickets[pair.A], b.tickets[pair.B]}, quality: pair.Quality, began: now}
	p.pairings[pairing.id] = pairing
	for _, w := range pairing.sides {
		p.forget(w)
		p.send(w.holder, message{Propose: &booking{w.id, pairing.id}})
	}
}

// onAnswer takes a holder's Confirm or Decline.
func (p *Pool) onAnswer(from *link, b booking, confirmed bool) {
	pairing := p.pairings[b.Pairing]
	if pairing == nil || pairing.opening {
		return
	}
	for i, w := range pairing.sides {
		if w.holder != from || w.id != b.Ticket {
			continue
		}
		if !confirmed {
			p.release(pairing)
			return
		}
		pairing.confirmed[i] = true
	}
	if pairing.opening = pairing.confirmed == [2]bool{true, true}; pairing.opening {
		p.tasks.Go(func(ctx context.Context) { p.open(ctx, pairing) })
	}
}

// release gives both tickets back to their holders, which offer them again. As a link keeps its order, that holds
// for a Confirm that is still on its way too.
func (p *Pool) release(pairing *pairing) {
	delete(p.pairings, pairing.id)
	for _, w := range pairing.sides {
		p.send(w.holder, message{Release: &booking{w.id, pairing.id}})
	}
}

func (p *Pool) open(ctx context.Context, pairing *pairing) {
	a, b := pairing.sides[0], pairing.sides[1]
	match, err := p.verifier.Open(ctx, a.bucket.key.Game, a.Player, b.Player)
	p.do(func() {
		if errors.Is(err, verifier.ErrFull) {
			p.release(pairing)
			return
		}
		delete(p.pairings, pairing.id)
		for _, w := range pairing.sides {
			news := &opened{booking: booking{w.id, pairing.id}, Quality: pairing.quality}
			if err == nil {
				news.Match, news.Entry = match.ID, match.Opening.Entry
			} else {
				news.Failure = fmt.Sprintf("%.500s", err)
			}
			p.send(w.holder, message{Opened: news})
		}
	})
}
