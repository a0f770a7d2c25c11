//go:build linux

package soak

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/gossiplog"
)

var soak = flag.Duration("soak", 20*time.Minute, "how long BenchmarkSoak keeps up its load")

const (
	// patience bounds each step of the load.
	patience = time.Minute
	samples  = 240
	// columns is how many floors of each series are printed.
	columns = 10
	// warmUpMatches fill the caches that go by matches, which the steady load would take half an hour to do: the
	// ratings' last 4,096 results, as many claims' signers, and 16,384 lists of marks.
	warmUpMatches = 4096
)

func BenchmarkSoak(b *testing.B) {
	l := found(b)
	l.warmUp(b)
	series := make([][][]float64, len(l.verifiers)) // by node and gauge
	for i := range series {
		series[i] = make([][]float64, len(gauges))
	}
	work := []struct {
		name  string
		every time.Duration
		step  func(ctx context.Context, turn int) error
	}{
		{"matches", 400 * time.Millisecond, l.playMatch},
		{"abandoned-requests", time.Second, l.abandonQueue},
		{"gateway-visits", time.Second, l.useGateway},
		{"API-visits", time.Second, l.useAPI},
		{"follower-moves", 7 * time.Second, func(_ context.Context, turn int) error { return l.toggleFollower(b.Context(), turn) }},
		{"samples", *soak / samples, func(ctx context.Context, _ int) error {
			for i, v := range l.verifiers {
				values, err := v.sample(ctx)
				if err != nil {
					return err
				}
				for g, value := range values {
					series[i][g] = append(series[i][g], value)
				}
			}
			return nil
		}},
	}
	group, ctx := errgroup.WithContext(b.Context())
	end, turns := time.Now().Add(*soak), make([]int, len(work))
	for i, w := range work {
		group.Go(func() (err error) {
			if turns[i], err = repeat(ctx, w.every, end, w.step); err != nil {
				return fmt.Errorf("%s, after %d: %w", w.name, turns[i], err)
			}
			return nil
		})
	}
	check(b, group.Wait())
	for i, w := range work {
		b.ReportMetric(float64(turns[i]), w.name)
	}
	for g, gauge := range gauges {
		for i, v := range l.verifiers {
			b.Logf("%-30s %-5s %s", gauge.name, v.name, floors(series[i][g]))
			if err := levelsOff(series[i][g], gauge.slack); err != nil {
				b.Errorf("%s of %s: %v", gauge.name, v.name, err)
			}
		}
	}
	b.Logf("turns of each kind of work: %v", turns)
	l.finish(b)
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// found starts a federation of three.
func found(b *testing.B) *league {
	ctx, l := b.Context(), &league{site: site(b.TempDir())}
	check(b, l.build(ctx))
	names, founding := []string{"alice", "bob", "carol"}, []string{"federation", "init", "soak"}
	for _, name := range names[1:] {
		out, err := l.run(ctx, name, "keys", "new")
		check(b, err)
		var key struct{ PublicKey string }
		check(b, json.Unmarshal(out, &key))
		founding = append(founding, "--member", key.PublicKey)
	}
	_, err := l.run(ctx, names[0], founding...)
	check(b, err)
	b.Cleanup(func() {
		for _, p := range append(l.verifiers, l.follower) {
			if p != nil {
				p.kill()
				b.Logf("%s used %v of processor time\n%.2000s", p.name, (p.ProcessState.UserTime() + p.ProcessState.SystemTime()).Round(time.Second), &p.logs)
			}
		}
	})
	for _, name := range names {
		v, err := l.start(ctx, name, append(l.joining(), "--amp", "127.0.0.1:0")...)
		check(b, err)
		l.verifiers = append(l.verifiers, v)
	}
	l.converge(b)
	return l
}

func (l *league) warmUp(b *testing.B) {
	const atOnce = 128 // too few for a player to be in two
	for first := 0; first < warmUpMatches; first += atOnce {
		ctx, cancel := context.WithTimeout(b.Context(), patience)
		var matches errgroup.Group
		for turn := first; turn < first+atOnce; turn++ {
			matches.Go(func() error { return l.playMatch(ctx, turn) })
		}
		err := matches.Wait()
		cancel()
		check(b, err)
	}
}

func (l *league) converge(b *testing.B) {
	for _, v := range l.verifiers {
		_, err := l.run(b.Context(), v.name, "wait", "--timeout", patience.String())
		check(b, err)
	}
}

// finish wants the same log on every node, the follower included, and a clean stop of each.
func (l *league) finish(b *testing.B) {
	if l.follower == nil {
		check(b, l.toggleFollower(b.Context(), 0))
	}
	_, err := l.run(b.Context(), l.follower.name, "wait", "--timeout", patience.String())
	check(b, err)
	l.converge(b)
	nodes := append(slices.Clone(l.verifiers), l.follower)
	statuses := make([]gossiplog.Status, len(nodes))
	for i, p := range nodes {
		body, err := p.get(b.Context(), "/api/status")
		check(b, err)
		check(b, json.Unmarshal(body, &statuses[i]))
		if statuses[i].Root != statuses[0].Root {
			b.Errorf("%s has %+v, and %s has %+v", p.name, statuses[i], nodes[0].name, statuses[0])
		}
	}
	b.Logf("each log has %d entries", statuses[0].Entries)
	for _, p := range nodes {
		check(b, p.stop())
	}
}

// repeat takes a step at each interval until the end, and returns how many it took.
func repeat(ctx context.Context, every time.Duration, end time.Time, step func(context.Context, int) error) (int, error) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for turn := 0; ; turn++ {
		if now := <-ticker.C; now.After(end) || ctx.Err() != nil {
			return turn, nil
		}
		stepCtx, cancel := context.WithTimeout(ctx, patience)
		err := step(stepCtx, turn)
		cancel()
		if err != nil {
			return turn, err
		}
	}
}

func floors(series []float64) string {
	var text strings.Builder
	for part := range slices.Chunk(series, max(1, (len(series)+columns-1)/columns)) {
		fmt.Fprintf(&text, "%7.1f", floor(part))
	}
	return text.String()
}
