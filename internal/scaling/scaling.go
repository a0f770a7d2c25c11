// Package scaling lets a benchmark show how the cost of some work grows with its input.
package scaling

import (
	"runtime"
	"testing"
	"time"
)

// Report has measure time an input at scale 1 and at scale 10, in turn, and reports how many times longer the second
// takes. It compares the best time of each, as other work on the machine can only add to one.
func Report(b *testing.B, measure func(scale int) time.Duration) {
	best := make(map[int]time.Duration)
	for b.Loop() {
		for _, scale := range []int{1, 10} {
			if took := measure(scale); best[scale] == 0 || took < best[scale] {
				best[scale] = took
			}
		}
	}
	b.ReportMetric(float64(best[10]), "ns/op")
	b.ReportMetric(float64(best[10])/float64(best[1]), "times")
}

// Time returns how long work takes, once the garbage of its preparation has been collected.
func Time(work func()) time.Duration {
	runtime.GC()
	began := time.Now()
	work()
	return time.Since(began)
}
