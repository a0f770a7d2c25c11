package sim

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"testing/synctest"

	"github.com/canvasd/canvasd/gossiplog"
)

// syncTicks is how often a member syncs with the next of its peers, though nothing suggests a difference.
const syncTicks = 8

type link struct{ from, to int }

// A network carries gossip late, out of order, twice or never, and syncs over streams that may break.
type network struct {
	cut      map[link]bool
	loss     float64
	maxDelay int              // in ticks
	inFlight map[int][]parcel // by the tick at which they arrive
}

type parcel struct {
	link
	tuple   []byte
	spoiled bool
}

func (w *world) exchange() {
	for _, from := range w.members {
		for n, e := range from.takeUnsent() {
			for to := range w.members {
				if to != from.index {
					w.send(from, to, n, e.Tuple)
				}
			}
		}
	}
	for _, p := range w.inFlight[w.tick] {
		w.deliver(p)
		synctest.Wait()
	}
	delete(w.inFlight, w.tick)
	for i, m := range w.members {
		if (w.tick+i)%syncTicks == 0 {
			w.sync(m, w.members[(i+1+(w.tick+i)/syncTicks%(len(w.members)-1))%len(w.members)])
			synctest.Wait()
		}
	}
}

// send has a rogue keep each entry from about half of its peers, and give some of them a damaged copy.
func (w *world) send(from *member, to, n int, tuple []byte) {
	random, p := w.dice("gossip", from.index, to, n), parcel{link: link{from.index, to}, tuple: tuple}
	if from.rogue && random.IntN(2) == 0 {
		p.tuple, p.spoiled = bytes.Clone(tuple), true
		p.tuple[len(tuple)-1-random.IntN(len(tuple)/2)] ^= 1 << random.IntN(8)
	}
	for range 1 + random.IntN(10)/9 {
		if w.cut[p.link] || random.Float64() < w.loss {
			w.met["messages lost"]++
			continue
		}
		arrival := w.tick + random.IntN(w.maxDelay+1)
		w.inFlight[arrival] = append(w.inFlight[arrival], p)
	}
}

func (w *world) deliver(p parcel) {
	to := w.members[p.to]
	if !to.up() {
		return
	}
	switch err := to.insert(p.tuple); {
	case p.spoiled && errors.Is(err, gossiplog.ErrInvalid):
		w.met["damaged entries refused"]++
	case errors.Is(err, gossiplog.ErrMissingParents):
		w.met["entries ahead of their parents"]++
		w.sync(to, w.members[p.from])
	case err != nil:
		w.violate(convergence, "node %d refuses what node %d admitted: %v", p.to, p.from, err)
	}
}

// sync needs the link in both directions. It takes no simulated time.
func (w *world) sync(m, peer *member) {
	if !m.up() || !peer.up() || w.cut[link{m.index, peer.index}] || w.cut[link{peer.index, m.index}] || w.bug == neverSyncs {
		return
	}
	random, stream := w.dice("sync", m.index, peer.index), faultyStream{breaksAt: math.MaxInt, liesAt: -1}
	switch {
	case peer.rogue && random.IntN(2) == 0:
		stream.liesAt = random.IntN(4000)
	case random.Float64() < w.loss:
		stream.breaksAt = random.IntN(4000)
	}
	var serving sync.WaitGroup
	defer serving.Wait()
	_, err := m.log.Sync(w.t.Context(), func(ctx context.Context) (io.ReadWriteCloser, error) {
		opened := stream
		near, far := net.Pipe()
		serving.Go(func() { _ = peer.log.ServeSync(ctx, far) }) // the client's error tells
		opened.Conn = near
		return &opened, nil
	})
	if w.met["syncs"]++; err == nil {
		return
	}
	if w.met["syncs broken or lied in"]++; stream.liesAt < 0 && stream.breaksAt == math.MaxInt {
		w.violate(convergence, "node %d cannot sync from node %d: %v", m.index, peer.index, err)
	}
}

// A faultyStream ends after some bytes, or changes one of them.
type faultyStream struct {
	net.Conn
	read, breaksAt, liesAt int
}

func (s *faultyStream) Read(p []byte) (int, error) {
	if s.read >= s.breaksAt {
		return 0, errors.Join(io.ErrUnexpectedEOF, s.Close())
	}
	n, err := s.Conn.Read(p[:min(len(p), s.breaksAt-s.read)])
	if at := s.liesAt - s.read; at >= 0 && at < n {
		p[at] ^= 1
	}
	s.read += n
	return n, err
}
