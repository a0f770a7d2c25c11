package verifier

import (
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/glicko"
)

// tailLength is how many results can be undone, to make room for one that arrives late. An older gap takes a rebuild.
const tailLength = 4096

// A Player is a wallet's record over its rated matches.
type Player struct {
	Address common.Address `json:"address"`
	glicko.Rating
	Wins   int `json:"wins"`
	Losses int `json:"losses"`
	Draws  int `json:"draws"`
}

// A ratingTable is the results that count, one for each match, folded in order.
type ratingTable struct {
	Players map[common.Address]Player
	Results int             // rated or not
	Tail    []foldedItem    // the latest, in order
	Sealed  amplog.Decision // the last one before the tail
	InTail  map[amp.MatchID]amplog.Decision
}

type foldedItem struct {
	Decision amplog.Decision
	Outcome  amp.Outcome // 0 if the match is unrated
	A, B     Player      // before the match
}

func newRatingTable() *ratingTable {
	return &ratingTable{Players: make(map[common.Address]Player), InTail: make(map[amp.MatchID]amplog.Decision)}
}

// counting returns the result by which a match is rated. A challenge alone does not take it out of the ratings.
func counting(m *amplog.Match) (_ foldedItem, ok bool) {
	for _, result := range m.Results {
		r := result.Value
		if r.Standing != amp.Final && r.Standing != amp.Challenged {
			continue
		}
		item := foldedItem{Decision: amplog.Decision{Entry: result.Entry, Match: m.ID}}
		item.A.Address, item.B.Address = m.Opening.Value.Players(r.Stake)
		if r.Outcome != amp.Cancelled && (r.Basis != amp.Unopposed || m.Game.Staked) {
			item.Outcome = r.Outcome
		}
		return item, true
	}
	return foldedItem{}, false
}

func (t *ratingTable) player(address common.Address) Player {
	if p, ok := t.Players[address]; ok {
		return p
	}
	return Player{Address: address, Rating: glicko.NewRating()}
}

// update brings distinct matches up to date, after the arrival of some entries. However many there are, it redoes the
// tail once. It is not ok if that takes a rebuild.
func (t *ratingTable) update(matches []*amplog.Match, arrived map[gossiplog.ID]bool) (ok bool) {
	var added []foldedItem
	var changes []amplog.Decision
	dropped := make(map[amp.MatchID]bool)
	for _, m := range matches {
		item, counts := counting(m)
		if len(m.Results) > 0 {
			if first := (amplog.Decision{Entry: m.Results[0].Entry, Match: m.ID}); first.Compare(t.Sealed) <= 0 {
				if !counts || item.Decision != first || arrived[first.Entry] {
					return false
				}
				continue
			}
		}
		old, folded := t.InTail[m.ID]
		if folded && counts && old == item.Decision {
			continue
		}
		if folded {
			dropped[m.ID], changes = true, append(changes, old)
		}
		if counts {
			added, changes = append(added, item), append(changes, item.Decision)
		}
	}
	if len(changes) > 0 {
		undone := t.undoFrom(slices.MinFunc(changes, amplog.Decision.Compare))
		items := append(slices.DeleteFunc(undone, func(item foldedItem) bool { return dropped[item.Decision.Match] }), added...)
		slices.SortFunc(items, func(a, b foldedItem) int { return a.Decision.Compare(b.Decision) })
		t.redo(items)
	}
	return true
}

func (t *ratingTable) undoFrom(from amplog.Decision) []foldedItem {
	i, _ := slices.BinarySearchFunc(t.Tail, from, func(item foldedItem, d amplog.Decision) int { return item.Decision.Compare(d) })
	undone := slices.Clone(t.Tail[i:])
	for _, item := range slices.Backward(undone) {
		for _, p := range []Player{item.A, item.B} {
			if t.Players[p.Address] = p; p.Wins+p.Losses+p.Draws == 0 {
				delete(t.Players, p.Address)
			}
		}
		delete(t.InTail, item.Decision.Match)
	}
	t.Tail, t.Results = t.Tail[:i], t.Results-len(undone)
	return undone
}

// redo folds items that come after all of the tail.
func (t *ratingTable) redo(items []foldedItem) {
	for _, item := range items {
		item.A, item.B = t.player(item.A.Address), t.player(item.B.Address)
		if item.Outcome != 0 {
			t.Players[item.A.Address] = item.A.after(item.B, amp.SeatA, item.Outcome)
			t.Players[item.B.Address] = item.B.after(item.A, amp.SeatB, item.Outcome)
		}
		t.Tail, t.Results = append(t.Tail, item), t.Results+1
		t.InTail[item.Decision.Match] = item.Decision
	}
	for ; len(t.Tail) > tailLength; t.Tail = t.Tail[1:] {
		t.Sealed = t.Tail[0].Decision
		delete(t.InTail, t.Sealed.Match)
	}
}

func (p Player) after(opponent Player, seat amp.Seat, outcome amp.Outcome) Player {
	score := 0.0
	switch outcome {
	case seat.Win():
		p.Wins, score = p.Wins+1, 1
	case amp.Draw:
		p.Draws, score = p.Draws+1, 0.5
	default:
		p.Losses++
	}
	p.Rating = p.After(opponent.Rating, score)
	return p
}
