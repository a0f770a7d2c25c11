package matchmaker

import (
	"cmp"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
)

// A Ticket is one player's place in a queue. It must not change while it is there.
type Ticket struct {
	// ID is unique in its queue, and orders tickets of one rating.
	ID     uint64
	Player common.Address
	Rating float32 // finite
	Region string
	Queued time.Time
}

// A Pair is two tickets that have left their queue together.
type Pair struct {
	A, B *Ticket // A queued first
	// Quality is 1 less the rating gap's share of the window, and half that across regions. It is above 0.
	Quality float32
}

// A Queue holds one bucket's tickets. The zero value is empty. It is not safe for concurrent use.
type Queue struct {
	tickets []*Ticket // by rating, then ID
}

// Len returns the number of tickets.
func (q *Queue) Len() int { return len(q.tickets) }

// Add queues a ticket, without looking for its partner.
func (q *Queue) Add(t *Ticket) {
	i, _ := q.find(t)
	q.tickets = slices.Insert(q.tickets, i, t)
}

// Remove takes a ticket out, and reports whether it was there.
func (q *Queue) Remove(t *Ticket) bool {
	i, found := q.find(t)
	if found {
		q.tickets = slices.Delete(q.tickets, i, i+1)
	}
	return found
}

func (q *Queue) find(t *Ticket) (int, bool) {
	return slices.BinarySearchFunc(q.tickets, t, func(a, b *Ticket) int {
		return cmp.Or(cmp.Compare(a.Rating, b.Rating), cmp.Compare(a.ID, b.ID))
	})
}

// Arrive pairs a new ticket with the nearest in rating that the rules allow, the longest in the queue among
// equals. If there is none, it queues the ticket.
func (q *Queue) Arrive(t *Ticket, rules amp.Ruleset, now time.Time) (best Pair, ok bool) {
	at, _ := q.find(t)
	j := q.judge(rules, now, t)
	partner, nearest := 0, j.reach
	consider := func(i int) bool {
		gap := gapOf(t, q.tickets[i])
		if gap > nearest {
			return false
		}
		if !ok || gap < nearest || q.tickets[i].ID < q.tickets[partner].ID {
			if pair, allowed := j.pair(q.tickets[i], t); allowed {
				best, ok, partner, nearest = pair, true, i, gap
			}
		}
		return true
	}
	for i := at - 1; i >= 0 && consider(i); {
		i--
	}
	for i := at; i < len(q.tickets) && consider(i); {
		i++
	}
	if ok {
		q.tickets = slices.Delete(q.tickets, partner, partner+1)
	} else {
		q.tickets = slices.Insert(q.tickets, at, t)
	}
	return best, ok
}

// Pass removes up to limit pairs. As AMP does, it takes the tickets from the lowest rating up, and gives each the
// nearest above it that the rules allow.
func (q *Queue) Pass(rules amp.Ruleset, now time.Time, limit int) (pairs []Pair) {
	if len(q.tickets) < 2 {
		return nil
	}
	j := q.judge(rules, now, q.tickets[0])
	kept := q.tickets[:0]
	for i, t := range q.tickets {
		if t == nil { // taken by one below it
			continue
		}
		if len(pairs) < limit {
			if pair, ok := j.takePartner(t, q.tickets[i+1:]); ok {
				if pairs == nil {
					pairs = make([]Pair, 0, min(limit, (len(q.tickets)-i)/2))
				}
				pairs = append(pairs, pair)
				continue
			}
		}
		kept = append(kept, t)
	}
	clear(q.tickets[len(kept):])
	q.tickets = kept
	return pairs
}

// A judge applies a ruleset at one moment.
type judge struct {
	rules amp.Ruleset
	now   time.Time
	reach float32 // the widest window of any ticket
}

// judge covers the queue's tickets and one more.
func (q *Queue) judge(rules amp.Ruleset, now time.Time, oldest *Ticket) *judge {
	if rules.Widening > 0 {
		for _, t := range q.tickets {
			if t.Queued.Before(oldest.Queued) {
				oldest = t
			}
		}
	}
	j := &judge{rules: rules, now: now}
	j.reach = j.window(oldest)
	return j
}

// window returns the gap at which a ticket refuses a newer one.
func (j *judge) window(t *Ticket) float32 {
	base := float32(j.rules.SkillWindow)
	if j.rules.Widening == 0 {
		return base
	}
	minutes := float32(max(j.now.Sub(t.Queued), 0)) / float32(time.Minute)
	return base * (1 + float32(j.rules.Widening)/100*minutes)
}

// takePartner finds a ticket's partner among those above it, and leaves nil in its place.
func (j *judge) takePartner(t *Ticket, above []*Ticket) (Pair, bool) {
	for i, other := range above {
		if other == nil {
			continue
		}
		if gapOf(t, other) >= j.reach {
			break
		}
		if pair, ok := j.pair(t, other); ok {
			above[i] = nil
			return pair, true
		}
	}
	return Pair{}, false
}

func (j *judge) pair(a, b *Ticket) (Pair, bool) {
	score := float32(1)
	if j.rules.Regional && a.Region != b.Region {
		if !slices.Contains(j.rules.Regions, a.Region) || !slices.Contains(j.rules.Regions, b.Region) {
			return Pair{}, false
		}
		score = 0.5
	}
	if cmp.Or(a.Queued.Compare(b.Queued), cmp.Compare(a.ID, b.ID)) > 0 {
		a, b = b, a
	}
	score *= 1 - gapOf(a, b)/j.window(a)
	return Pair{A: a, B: b, Quality: score}, score > 0 && a.Player != b.Player
}

func gapOf(a, b *Ticket) float32 {
	if a.Rating < b.Rating {
		return b.Rating - a.Rating
	}
	return a.Rating - b.Rating
}
