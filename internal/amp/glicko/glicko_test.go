package glicko

import (
	"math"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

func TestRatingVectors(t *testing.T) {
	type rating struct{ Rating, RD, Volatility float32 }
	file := vectors.Load[struct {
		Games []struct {
			A, B, NewA, NewB rating
			ScoreA           float64
		}
		SeriesFromNewPlayers []struct {
			A, B   rating
			ScoreA float64
		}
	}](t, "amp/rating.json")
	of := func(r rating) Rating { return Rating{r.Rating, r.RD, r.Volatility} }
	check := func(got Rating, want rating) {
		t.Helper()
		near := func(a, b float32, within float64) bool { return math.Abs(float64(a-b)) <= within }
		if !near(got.Rating, want.Rating, 2e-3) || !near(got.Deviation, want.RD, 2e-3) || !near(got.Volatility, want.Volatility, 1e-6) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	for _, v := range file.Games {
		check(of(v.A).After(of(v.B), v.ScoreA), v.NewA)
		check(of(v.B).After(of(v.A), 1-v.ScoreA), v.NewB)
	}
	a, b := NewRating(), NewRating()
	for _, v := range file.SeriesFromNewPlayers {
		a, b = a.After(b, v.ScoreA), b.After(a, 1-v.ScoreA)
		check(a, v.A)
		check(b, v.B)
	}
}
