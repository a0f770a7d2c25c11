package verifier

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

func decidedMatches(random *rand.Rand, n int) (matches []*amplog.Match) {
	for i := range n {
		var entry gossiplog.ID
		binary.BigEndian.PutUint64(entry[:], uint64(i+1))
		result := amp.Attestation{Basis: amp.Agreed, Standing: amp.Final}
		result.Outcome = amp.Outcome(1 + random.IntN(4))
		matches = append(matches, &amplog.Match{
			ID: amp.MatchID(fmt.Sprint(i)), Game: &amp.Game{},
			Opening: amplog.Logged[amplog.Opening]{Value: amplog.Opening{A: common.Address{1, byte(random.IntN(5))}, B: common.Address{2, byte(random.IntN(5))}}},
			Results: []amplog.Logged[amp.Attestation]{{Entry: entry, Value: result}},
		})
	}
	return matches
}

func arrive(t *ratingTable, matches ...*amplog.Match) bool {
	arrived := make(map[gossiplog.ID]bool)
	for _, m := range matches {
		arrived[m.Results[0].Entry] = true
	}
	return t.update(matches, arrived)
}

func TestRatingsDoNotDependOnArrivalOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	matches := decidedMatches(random, 200)
	shuffled, ordered := newRatingTable(), newRatingTable()
	mixed := slices.Clone(matches)
	random.Shuffle(len(mixed), func(i, j int) { mixed[i], mixed[j] = mixed[j], mixed[i] })
	for burst := range slices.Chunk(mixed[:190], 7) {
		arrive(shuffled, burst...)
	}
	for _, m := range mixed[:20] {
		m.Results[0].Value.Standing = amp.Refuted
	}
	shuffled.update(mixed[:10], nil)
	arrive(shuffled, slices.Concat(mixed[10:30], mixed[190:])...) // some dropped, some as they were, and some new
	for _, m := range matches {
		arrive(ordered, m)
	}
	if !maps.Equal(shuffled.Players, ordered.Players) || shuffled.Results != 180 {
		t.Errorf("%d results give %v, want %v", shuffled.Results, shuffled.Players, ordered.Players)
	}
}

func TestOnlyAChangeBeforeTheTailTakesARebuild(t *testing.T) {
	matches, table := decidedMatches(rand.New(rand.NewPCG(2, 2)), tailLength+3), newRatingTable()
	for _, m := range matches[1:] {
		arrive(table, m)
	}
	if !table.update(matches[1:2], nil) {
		t.Error("a late vote took a rebuild")
	}
	if matches[1].Results[0].Value.Standing = amp.Contested; table.update(matches[1:2], nil) || arrive(table, matches[0]) {
		t.Error("an old result changed without a rebuild")
	}
}

func TestUnratedResults(t *testing.T) {
	for _, c := range []struct {
		outcome       amp.Outcome
		basis         amp.Basis
		staked, rated bool
	}{
		{amp.Draw, amp.Agreed, false, true},
		{amp.Cancelled, amp.Agreed, true, false},
		{amp.WinA, amp.Unopposed, false, false},
		{amp.WinA, amp.Unopposed, true, true},
	} {
		m, table := decidedMatches(rand.New(rand.NewPCG(3, 3)), 1)[0], newRatingTable()
		m.Game.Staked, m.Results[0].Value.Outcome, m.Results[0].Value.Basis = c.staked, c.outcome, c.basis
		if arrive(table, m); (len(table.Players) == 2) != c.rated || table.Results != 1 {
			t.Errorf("%+v: %v", c, table.Players)
		}
	}
}
