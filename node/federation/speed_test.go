//go:build unix

package federation_test

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp/verifier"
	"github.com/canvasd/canvasd/internal/matchload"
	"github.com/canvasd/canvasd/testnet"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// BenchmarkMatches settles matches on verifiers with synced stores, linked by libp2p. It times all from the openings
// to a rated result on every node, but for the players' signing. The CPU time is that of all the nodes together, and
// the disk that of one at rest.
func BenchmarkMatches(b *testing.B) {
	for _, verifiers := range []int{1, 3, 10} {
		b.Run(fmt.Sprintf("verifiers=%d", verifiers), func(b *testing.B) { benchmarkMatches(b, verifiers) })
	}
}

func benchmarkMatches(b *testing.B, verifiers int) {
	const maxRound = verifier.DefaultMaxActive / 2
	b.StopTimer()
	ctx, cancel := context.WithTimeout(b.Context(), 5*time.Minute)
	defer cancel()
	load, err := matchload.New()
	check(b, err)
	fed := fednet.New(b, fednet.Config{Nodes: verifiers, Mesh: testnet.Config{Dir: b.TempDir()}})

	var cpu time.Duration
	timed := func(step func(ctx context.Context, i int, v *verifier.Verifier) error) {
		nodes, ctx := errgroup.WithContext(ctx)
		cpu -= cpuTime(b)
		b.StartTimer()
		for i := range verifiers {
			nodes.Go(func() error { return step(ctx, i, fed.Node(i).Member.Verifier()) })
		}
		check(b, nodes.Wait())
		b.StopTimer()
		cpu += cpuTime(b)
	}
	for done := 0; done < b.N; {
		round := min(maxRound, b.N-done)
		done += round
		opened := make([][]matchload.Match, verifiers)
		timed(func(ctx context.Context, i int, v *verifier.Verifier) (err error) {
			if opened[i], err = load.Open(ctx, v, (round+i)/verifiers); err != nil {
				return err
			}
			return matchload.WaitFor(ctx, v, done, 0)
		})
		claims, err := load.Sign(slices.Concat(opened...), verifiers)
		check(b, err)
		timed(func(ctx context.Context, i int, v *verifier.Verifier) error {
			if err := matchload.Settle(ctx, v, claims[i]); err != nil {
				return err
			}
			return matchload.WaitFor(ctx, v, done, done)
		})
	}

	matches := float64(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(matches/b.Elapsed().Seconds(), "matches/s")
	b.ReportMetric(cpu.Seconds()*1e6/matches, "cpu-µs/match")
	b.ReportMetric(float64(fed.Node(0).Member.Topic().Log().Status().Entries)/matches, "entries/match")
	check(b, fed.Stop(0))
	b.ReportMetric(float64(sizeOf(b, fed.Mesh().Dir(0)))/matches, "disk-B/match")
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func sizeOf(b *testing.B, dir string) (size int64) {
	check(b, filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	}))
	return size
}
