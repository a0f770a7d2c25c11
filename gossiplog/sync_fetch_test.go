package gossiplog

import (
	"bytes"
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

// A lateStream hands on each write a round trip later, without holding up the writer.
type lateStream struct {
	io.ReadWriteCloser
	writes chan lateWrite
}

type lateWrite struct {
	data []byte
	due  <-chan time.Time
}

const roundTrip = time.Millisecond

func (s lateStream) Write(p []byte) (int, error) {
	s.writes <- lateWrite{bytes.Clone(p), time.After(roundTrip)}
	return len(p), nil
}

// roundTrips syncs on a clock that only the stream's delay moves.
func roundTrips(t *testing.T, sink, source *Log, want int) int {
	t.Helper()
	writes, began := make(chan lateWrite, 1024), time.Now()
	defer close(writes)
	wantSync(t, sink, source, func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream := must(servedBy(t, source)(ctx))
		go func() {
			for w := range writes {
				<-w.due
				_, _ = stream.Write(w.data)
			}
		}()
		return lateStream{stream, writes}, nil
	}, want)
	return int(time.Since(began) / roundTrip)
}

func TestSyncTakesFewRoundTrips(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, scattered, perRoundTrip = 25000, 10, 6000
		source, sink, entries := unsignedLog(t), unsignedLog(t), chain(trusting{}, size, counter)
		insertAll(t, source, entries...)
		var descent int // the root, each level below it, and the entries
		_ = source.readTree(func(served *tree) error {
			descent = served.root.level + 2
			return nil
		})
		if got, most := roundTrips(t, sink, source, size), descent+size/perRoundTrip; got > most {
			t.Errorf("catching up took %d round trips, want at most %d", got, most)
		}
		for i := range scattered {
			insertAll(t, source, unsigned("late", entries[i*size/scattered].ID))
		}
		if got := roundTrips(t, sink, source, scattered); got != descent {
			t.Errorf("scattered entries took %d round trips, want %d", got, descent)
		}
	})
}
