// Package glicko rates players as AMP does.
package glicko

import "math"

// A Rating is a player's Glicko-2 state, in the precision that AMP keeps.
type Rating struct {
	Rating     float32 `json:"rating"`
	Deviation  float32 `json:"deviation"`
	Volatility float32 `json:"volatility"`
}

// NewRating returns the rating of a player who has not played.
func NewRating() Rating { return Rating{Rating: 1200, Deviation: 350, Volatility: 0.06} }

// After returns the rating after one game, with a score of 1, 0.5 or 0. It follows AMP, which solves for ln σ where
// the published algorithm has ln σ². If the arithmetic fails, the rating stays as it is.
func (r Rating) After(opponent Rating, score float64) Rating {
	const scale, centre = 173.7178, 1500
	mu, phi := (float64(r.Rating)-centre)/scale, float64(r.Deviation)/scale
	theirMu, theirPhi := (float64(opponent.Rating)-centre)/scale, float64(opponent.Deviation)/scale
	if r.Volatility <= 0 || phi < 0 || theirPhi < 0 {
		return r
	}
	g := 1 / math.Sqrt(1+3*theirPhi*theirPhi/(math.Pi*math.Pi))
	expected := 1 / (1 + math.Exp(-g*(mu-theirMu)))
	variance := 1 / (g * g * expected * (1 - expected))
	sigma := nextVolatility(float64(r.Volatility), phi*phi+variance, variance*g*(score-expected))
	phi = 1 / math.Sqrt(1/(phi*phi+sigma*sigma)+1/variance)
	next := Rating{float32(centre + scale*(mu+phi*phi*g*(score-expected))), float32(scale * phi), float32(sigma)}
	if sum := float64(next.Rating+next.Deviation+next.Volatility) + variance; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return r
	}
	return next
}

// nextVolatility finds the root by the Illinois method. Spread is φ² + v.
func nextVolatility(sigma, spread, delta float64) float64 {
	const tau, tolerance, maxSteps = 0.5, 1e-9, 100
	start := math.Log(sigma)
	f := func(x float64) float64 {
		e := math.Exp(x)
		return e*(delta*delta-spread-e)/(2*(spread+e)*(spread+e)) - (x-start)/(tau*tau)
	}
	a, b := start, start-tau
	if delta*delta > spread {
		b = math.Log(delta*delta - spread)
	}
	fa, fb := f(a), f(b)
	for step := 0; step < maxSteps && math.Abs(b-a) > tolerance && fb != 0; step++ {
		c := a + (a-b)*fa/(fb-fa)
		fc := f(c)
		if fc*fb <= 0 {
			a, fa = b, fb
		} else {
			fa /= 2
		}
		b, fb = c, fc
	}
	return math.Exp(b)
}
