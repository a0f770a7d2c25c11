package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// minSamples gives each third of a series enough for a quartile.
const minSamples = 24

// floor is the lower quartile. Work in flight, garbage and a memtable that is being flushed all come and go above it,
// whereas a leak lifts it.
func floor(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[len(samples)/4]
}

// levelsOff fails if the floor of a series' last third is more than slack above that of its middle third. The first
// third is left for caches to fill.
func levelsOff(series []float64, slack float64) error {
	if len(series) < minSamples {
		return fmt.Errorf("%d samples are too few to judge; it takes %d", len(series), minSamples)
	}
	third := len(series) / 3
	middle, last := floor(series[third:2*third]), floor(series[2*third:])
	if last > middle+slack {
		return fmt.Errorf("it rose from %.1f to %.1f, and may rise by %g", middle, last, slack)
	}
	return nil
}

func TestALeakIsToldFromACache(t *testing.T) {
	const samples, slack = 240, 4
	for name, c := range map[string]struct {
		shape func(i int) int
		leaks bool
	}{
		"flat":                      {func(int) int { return 0 }, false},
		"a cache that fills":        {func(i int) int { return 5 * min(i, samples/3) }, false},
		"a sawtooth":                {func(i int) int { return 3 * (i % 20) }, false},
		"a burst at the end":        {func(i int) int { return 500 * (i / (samples - 20)) }, false},
		"a slow leak":               {func(i int) int { return i / 12 }, true},
		"a leak under a sawtooth":   {func(i int) int { return 3*(i%20) + i/10 }, true},
		"a leak that starts midway": {func(i int) int { return max(0, i-samples/2) / 6 }, true},
	} {
		noise, series := rand.New(rand.NewPCG(1, 2)), make([]float64, samples)
		for i := range series {
			series[i] = float64(100+c.shape(i)) + 3*noise.Float64()
		}
		if err := levelsOff(series, slack); (err != nil) != c.leaks {
			t.Errorf("%s: got %v, want a leak: %t", name, err, c.leaks)
		}
	}
	if levelsOff(make([]float64, minSamples-1), slack) == nil {
		t.Error("a series that is too short passed")
	}
}
