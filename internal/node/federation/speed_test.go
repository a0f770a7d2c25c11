//go:build unix

package federation_test

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/amp/matchload"
	"github.com/canvasd/canvasd/internal/cluster"
)

// BenchmarkMatches settles matches on verifiers with synced stores, linked by libp2p. It times all from the openings
// to a rated result on every node, but for the players' signing. The CPU time is that of all the nodes together, and
// the disk that of one at rest.
func BenchmarkMatches(b *testing.B) {
	for _, verifiers := range []int{1, 3, 10} {
		b.Run(fmt.Sprintf("verifiers=%d", verifiers), func(b *testing.B) { benchmarkMatches(b, verifiers) })
	}
}

// A cpuTimer also counts the process's processor time.
type cpuTimer struct {
	*testing.B
	cpu time.Duration
}

func (t *cpuTimer) StartTimer() {
	t.cpu -= cpuTime(t.B)
	t.B.StartTimer()
}

func (t *cpuTimer) StopTimer() {
	t.B.StopTimer()
	t.cpu += cpuTime(t.B)
}

func benchmarkMatches(b *testing.B, verifiers int) {
	b.StopTimer()
	ctx, cancel := context.WithTimeout(b.Context(), 5*time.Minute)
	defer cancel()
	fed := cluster.New(b, cluster.Config{Nodes: verifiers})
	var nodes []matchload.Node
	for i := range verifiers {
		nodes = append(nodes, func(ctx context.Context, step matchload.Step) ([]matchload.Match, error) {
			return step.Take(ctx, fed.Node(i).Member.Verifier())
		})
	}
	load, err := matchload.New(nodes)
	check(b, err)
	timer := &cpuTimer{B: b}
	check(b, load.Play(ctx, b.N, timer))

	matches := float64(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(matches/b.Elapsed().Seconds(), "matches/s")
	b.ReportMetric(timer.cpu.Seconds()*1e6/matches, "cpu-µs/match")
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
