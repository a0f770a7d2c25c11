package sim

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 2, "how many seeds to run")
	events    = flag.Bool("events", false, "log what happens") // go test keeps -trace for itself
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// simulate runs one history on a clock of its own.
func simulate(t *testing.T, seed uint64, planted bug) (broken []violation, met map[string]int) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, seed, planted)
		defer w.close()
		w.run()
		broken, met = w.broken, w.met
	})
	return broken, met
}

func TestPromisesHold(t *testing.T) {
	total := make(map[string]int)
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			broken, met := simulate(t, seed, noBug)
			for _, v := range broken {
				t.Errorf("broken: %s: %s", v.promise, v.detail)
			}
			if len(broken) > 0 {
				t.Logf("replay it with: go test ./testnet/sim -run Promises -v -seed %d -seeds 1 -events", seed)
			}
			for event, n := range met {
				total[event] += n
			}
		})
	}
	for _, event := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%8d %s", total[event], event)
	}
}

func TestPlantedBugsAreCaught(t *testing.T) {
	const attempts = 30 // not every history gives a bug its chance
	for planted, want := range map[bug]promise{
		voteNotSaved: voteOnce, entryNotSaved: nothingLost, quorumOffByOne: oneOutcome,
		neverSyncs: convergence, indexReadsClock: rebuildable, neverVotes: progress, claimsDropped: progress,
	} {
		t.Run(string(planted), func(t *testing.T) {
			for seed := range uint64(attempts) {
				broken, _ := simulate(t, seed, planted)
				if i := slices.IndexFunc(broken, func(v violation) bool { return v.promise == want }); i >= 0 {
					t.Logf("seed %d: %s", seed, broken[i].detail)
					return
				}
			}
			t.Errorf("no seed broke the promise that %s", want)
		})
	}
}
