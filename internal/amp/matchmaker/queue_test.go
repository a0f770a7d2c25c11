package matchmaker_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/vectors"
)

var (
	start    = time.Unix(1_800_000_000, 0)
	standard = new(amp.Game).Ruleset("")
	regions  = []string{"na", "eu", "sa", "as"}
)

func ticket(id int, rating float32, region string) *matchmaker.Ticket {
	t := &matchmaker.Ticket{ID: uint64(id), Rating: rating, Region: region, Queued: start.Add(time.Duration(id))}
	binary.BigEndian.PutUint64(t.Player[:], t.ID)
	return t
}

func near(a, b float32) bool { return math.Abs(float64(a-b)) <= 1e-6 }

func TestPassPairsAsAMPDoes(t *testing.T) {
	type pair struct {
		First, Second uint64
		Quality       float32
	}
	file := vectors.Load[struct {
		Queues []struct {
			Ratings []float32
			Pairs   []pair
		}
	}](t, "amp/pairing.json")
	if len(file.Queues) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range file.Queues {
		var q matchmaker.Queue
		for i, rating := range v.Ratings {
			q.Add(ticket(i, rating, ""))
		}
		got := q.Pass(standard, start, math.MaxInt)
		same := slices.EqualFunc(got, v.Pairs, func(g matchmaker.Pair, w pair) bool {
			return g.A.ID == min(w.First, w.Second) && g.B.ID == max(w.First, w.Second) && near(g.Quality, w.Quality)
		})
		if !same || q.Len() != len(v.Ratings)-2*len(v.Pairs) {
			t.Errorf("%v: got %v with %d left, want %v", v.Ratings, got, q.Len(), v.Pairs)
		}
	}
}

func TestRules(t *testing.T) {
	widening := amp.Ruleset{SkillWindow: 100, Widening: 50}
	regional := amp.Ruleset{SkillWindow: 100, Regional: true, Regions: []string{"na", "eu"}}
	twin := ticket(1, 1200, "")
	twin.Player = ticket(0, 0, "").Player
	for _, c := range []struct {
		name    string
		rules   amp.Ruleset
		a, b    *matchmaker.Ticket
		waited  time.Duration
		quality float32 // 0 if they are not paired
	}{
		{"not yet wide enough", widening, ticket(0, 1400, ""), ticket(1, 1200, ""), 2 * time.Minute, 0},
		{"widened past the base", widening, ticket(0, 1400, ""), ticket(1, 1200, ""), 6 * time.Minute, 0.5},
		{"no widening by default", standard, ticket(0, 1200, ""), ticket(1, 1700, ""), time.Hour, 0},
		{"regions ignored by default", standard, ticket(0, 1200, "na"), ticket(1, 1200, "as"), 0, 1},
		{"one region", regional, ticket(0, 1200, "as"), ticket(1, 1200, "as"), 0, 1},
		{"two listed regions", regional, ticket(0, 1200, "na"), ticket(1, 1200, "eu"), 0, 0.5},
		{"an unlisted region", regional, ticket(0, 1200, "na"), ticket(1, 1200, "as"), 0, 0},
		{"nobody plays themselves", standard, ticket(0, 1200, ""), twin, 0, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			now := start.Add(c.waited)
			c.b.Queued = now
			var arriving, passing matchmaker.Queue
			arriving.Add(c.a)
			pair, ok := arriving.Arrive(c.b, c.rules, now)
			passing.Add(c.b)
			passing.Add(c.a)
			pairs := passing.Pass(c.rules, now, 1)
			if c.quality == 0 {
				if ok || len(pairs) > 0 || arriving.Len() != 2 || passing.Len() != 2 {
					t.Fatalf("paired: %v, %v", pair, pairs)
				}
			} else if !ok || pair.A != c.a || !near(pair.Quality, c.quality) || !slices.Equal(pairs, []matchmaker.Pair{pair}) {
				t.Fatalf("got %v and %v, want a quality of %v", pair, pairs, c.quality)
			}
		})
	}
}

func TestArrivalTakesTheNearestAndThenTheOldest(t *testing.T) {
	var q matchmaker.Queue
	for i, rating := range []float32{1000, 1250, 1150, 1150, 1210} {
		q.Add(ticket(i, rating, ""))
	}
	for i, want := range []uint64{4, 1, 2, 3, 0} {
		if pair, ok := q.Arrive(ticket(10+i, 1200, ""), standard, start); !ok || pair.A.ID != want {
			t.Fatalf("arrival %d got %+v, want ticket %d", i, pair.A, want)
		}
	}
}

func TestRemoveAndLimit(t *testing.T) {
	var q matchmaker.Queue
	for i := range 7 {
		q.Add(ticket(i, 1200, ""))
	}
	if gone := ticket(1, 1200, ""); !q.Remove(gone) || q.Remove(gone) {
		t.Fatal("a ticket must be removed exactly once")
	}
	if pairs := q.Pass(standard, start, 2); len(pairs) != 2 || pairs[0].B.ID != 2 || q.Len() != 2 {
		t.Fatalf("got %v with %d left", pairs, q.Len())
	}
}

func TestAPassUsesNoTicketTwiceAndLeavesNoPair(t *testing.T) {
	rules := amp.Ruleset{SkillWindow: 10, Widening: 100, Regional: true, Regions: regions[:2]}
	now := start.Add(5 * time.Minute)
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var q matchmaker.Queue
		waiting := map[*matchmaker.Ticket]bool{}
		for i := range 100 {
			next := ticket(i, 2000*random.Float32(), regions[random.IntN(4)])
			next.Queued = now.Add(-time.Duration(random.Int64N(int64(5 * time.Minute))))
			q.Add(next)
			waiting[next] = true
		}
		pairs := q.Pass(rules, now, math.MaxInt)
		for _, pair := range pairs {
			delete(waiting, pair.A)
			delete(waiting, pair.B)
		}
		if len(waiting) != 100-2*len(pairs) || len(waiting) != q.Len() {
			t.Fatalf("seed %d: %d pairs, %d unpaired and %d queued", seed, len(pairs), len(waiting), q.Len())
		}
		for a := range waiting {
			for b := range waiting {
				var two matchmaker.Queue
				two.Add(a)
				if _, ok := two.Arrive(b, rules, now); ok {
					t.Fatalf("seed %d: %+v and %+v were left", seed, a, b)
				}
			}
		}
	}
}

func TestRequestNamesWhatIsTooLong(t *testing.T) {
	r := matchmaker.Request{Bucket: matchmaker.Bucket{Name: strings.Repeat("x", matchmaker.MaxName)}}
	if err := r.Check(); err != nil {
		t.Fatal(err)
	}
	r.Ruleset = r.Name + "x"
	if err := r.Check(); err == nil || !strings.Contains(err.Error(), "ruleSetId") {
		t.Fatalf("got %v", err)
	}
}

// BenchmarkPass times one pass over 10,000 tickets with random ratings and regions.
func BenchmarkPass(b *testing.B) {
	for name, rules := range map[string]amp.Ruleset{
		"default":          standard,
		"widening+regions": {SkillWindow: 50, Widening: 50, Regional: true},
	} {
		b.Run(name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 0))
			tickets := make([]*matchmaker.Ticket, 10_000)
			for i := range tickets {
				tickets[i] = ticket(i, 800+1600*random.Float32(), regions[random.IntN(4)])
			}
			slices.SortFunc(tickets, func(a, b *matchmaker.Ticket) int { return int(1e6 * (a.Rating - b.Rating)) })
			for b.Loop() {
				b.StopTimer()
				var q matchmaker.Queue
				for _, t := range tickets {
					q.Add(t)
				}
				b.StartTimer()
				if q.Pass(rules, start.Add(time.Minute), math.MaxInt); q.Len() > len(regions) {
					b.Fatalf("%d tickets are left", q.Len())
				}
			}
		})
	}
}
