package replica

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/signers"
)

const gapTopic = "gap.example.com"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// distantStream delays each request by a round trip, and counts the bytes of the answers.
type distantStream struct {
	net.Conn
	ctx       context.Context
	roundTrip time.Duration
	received  *atomic.Int64
}

func (s distantStream) Write(p []byte) (int, error) {
	tasks.Sleep(s.ctx, s.roundTrip)
	return s.Conn.Write(p)
}

func (s distantStream) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	s.received.Add(int64(n))
	return n, err
}

// fetchGap tells an empty replica that each of some peers has the source's entries, and returns the bytes that it reads.
func fetchGap(t *testing.T, source *gossiplog.Log, peers int, roundTrip time.Duration) int64 {
	r := must(Open(Config{SyncInterval: time.Hour, Log: gossiplog.Config{Topic: gapTopic, Patience: time.Minute, Logger: slog.New(slog.DiscardHandler)}}))
	defer r.Close()
	var received atomic.Int64
	for i := range peers {
		r.Attach(Link{Name: fmt.Sprint(i), OpenSync: func(ctx context.Context) (io.ReadWriteCloser, error) {
			near, far := net.Pipe()
			go func() { _ = source.ServeSync(ctx, far) }()
			tasks.Sleep(ctx, roundTrip)
			return distantStream{near, ctx, roundTrip, &received}, nil
		}}).hasHeads(source.Status().Heads)
	}
	tasks.Sleep(t.Context(), 10*time.Second) // of the test's own clock
	if got, want := r.Log().Status().Root, source.Status().Root; got != want {
		t.Errorf("with %d peers the root is %s, want %s", peers, got, want)
	}
	return received.Load()
}

func TestAGapHeardOfFromTenPeersIsFetchedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := must(gossiplog.Open("", gossiplog.Config{Topic: gapTopic}))
		defer source.Close()
		key := must(signers.GenerateKey(signers.Ed25519, rand.Reader))
		var tuples [][]byte
		var parents []gossiplog.ID
		for i := range 2000 {
			entry := must(gossiplog.Sign(key, gapTopic, parents, i))
			tuples, parents = append(tuples, entry.Tuple), []gossiplog.ID{entry.ID}
		}
		must(source.InsertBatch(t.Context(), tuples))

		once := fetchGap(t, source, 1, 0)
		for _, roundTrip := range []time.Duration{0, 50 * time.Millisecond, 140 * time.Millisecond} {
			if got := fetchGap(t, source, 10, roundTrip); got != once {
				t.Errorf("%v away, ten peers sent %d bytes, and one sends %d", roundTrip, got, once)
			}
		}
	})
}
