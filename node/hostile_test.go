package node_test

import (
	"flag"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

var floodRounds = flag.Int("flood", 0, "run each flood for so many rounds and for ten times as many, and report the peak heap")

// A flood prepares its attackers, and returns one round of their work. A round keeps nothing, so that the heap that
// grows is the node's.
type flood func(*testing.T, *node.Topic) (round func())

var floods = map[string]flood{
	"forgeries":     floodOfForgeries,
	"orphans":       floodOfOrphans(100, 1, 4<<10),
	"parents":       floodOfOrphans(10, 3000, 0),
	"gossip":        floodOfGossipedOrphans,
	"unknown heads": floodOfUnknownHeads,
	"real heads":    floodOfRealHeads,
	"stalled syncs": floodOfStalledSyncs,
	"endless sync":  floodOfSyncedEntries,
	"sync requests": floodOfSyncRequests,
	"connections":   floodOfConnections,
}

func TestHonestPeersAreServedThroughEachFlood(t *testing.T) {
	for name, f := range floods {
		t.Run(name, func(t *testing.T) {
			if *floodRounds == 0 {
				t.Parallel()
				withstand(t, f, 2, func(during func()) { during() })
				return
			}
			for _, rounds := range []int{*floodRounds, 10 * *floodRounds} {
				t.Run(fmt.Sprint(rounds), func(t *testing.T) {
					withstand(t, f, rounds, func(during func()) { t.Logf("%s: peak heap +%.1f MiB", t.Name(), peakHeap(during)) })
				})
			}
		})
	}
}

// withstand floods a node. Halfway an honest peer arrives, and the flood goes on at least until that peer's backlog is
// in, and it has an entry that the node has appended meanwhile.
func withstand(t *testing.T, f flood, rounds int, watch func(during func())) {
	topic, honest := start(t, node.Config{Dir: t.TempDir(), Patience: never}), start(t, node.Config{})
	backlog, round := store(t, honest.Log(), chain(t, 20, 0)), f(t, topic)
	watch(func() {
		for range rounds / 2 {
			round()
		}
		var service sync.WaitGroup
		defer service.Wait()
		served := make(chan struct{})
		service.Go(func() {
			defer close(served)
			t.Run("service", func(t *testing.T) {
				connect(t, topic, honest)
				waitFor(t, topic, backlog)
				waitFor(t, honest, add(t, topic, "local"))
			})
		})
		for range rounds - rounds/2 {
			round()
		}
		for {
			select {
			case <-served:
				return
			case <-time.After(100 * time.Millisecond):
				round()
			}
		}
	})
}

// peakHeap returns the most MiB by which the live heap of the process stood above its start.
func peakHeap(during func()) float64 {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	live() // a pool's contents outlast one collection
	base, peak, done := live(), 0.0, make(chan struct{})
	var sampler sync.WaitGroup
	defer sampler.Wait()
	over := sync.OnceFunc(func() { close(done) })
	defer over()
	sampler.Go(func() {
		for look, more := time.Tick(50*time.Millisecond), true; more; peak = max(peak, live()-base) {
			select {
			case <-look:
			case <-done:
				more = false
			}
		}
	})
	during()
	over()
	sampler.Wait()
	return peak
}

// passingPeer has a new peer connect, act and be gone.
func passingPeer(t *testing.T, topic *node.Topic, act func(*stockPeer)) {
	t.Run("peer", func(t *testing.T) {
		p := newStockPeer(t)
		check(t, p.Connect(limited(t), peer.AddrInfo{ID: topic.Node().ID(), Addrs: topic.Node().Host().Addrs()}))
		act(p)
	})
}

// Each round comes from a new identity, since the last is banned.
func floodOfForgeries(t *testing.T, topic *node.Topic) func() {
	entries := forgeries(t, 300)
	return func() {
		passingPeer(t, topic, func(bad *stockPeer) {
			hangUps, push := bad.hangUps(), bad.nextPush()
			for _, entry := range entries {
				_ = gossiplog.WriteEvent(push, insertEvent(entry)) // the node hangs up at some point
			}
			receive(bad.t, "the node to hang up", hangUps)
		})
	}
}

// orphans returns a source of entries that each lack other parents.
func orphans(t *testing.T, parents, size int) func() *gossiplog.Entry {
	key, err := signers.GenerateKey(signers.Ed25519, strings.NewReader(strings.Repeat("k", 64)))
	check(t, err)
	made, padding := 0, strings.Repeat("x", size)
	return func() *gossiplog.Entry {
		made++
		ids := madeUpIDs(parents)
		for i := range ids {
			copy(ids[i][8:], fmt.Sprint(made))
		}
		entry, err := gossiplog.Sign(key, topicName, ids, padding)
		check(t, err)
		return entry
	}
}

// pusher returns a push stream, and a function that waits until the node has dealt with all that was sent on it.
func pusher(t *testing.T, topic *node.Topic) (push *pushStream, drain func()) {
	push = newStockPeer(t).meet(topic)
	return push, func() {
		marker := signedOn(t)
		push.send(insertEvent(marker))
		waitFor(t, topic, marker)
		for len(push.events) > 0 {
			<-push.events
		}
	}
}

func floodOfOrphans(perRound, parents, size int) flood {
	return func(t *testing.T, topic *node.Topic) func() {
		push, drain := pusher(t, topic)
		next := orphans(t, parents, size)
		return func() {
			for range perRound {
				push.send(insertEvent(next()))
			}
			drain()
		}
	}
}

func floodOfGossipedOrphans(t *testing.T, topic *node.Topic) func() {
	gossip, _ := newStockPeer(t).meetGossiping(topic)
	_, err := gossip.topic.Relay()
	check(t, err)
	gossip.heard.Cancel() // or it would keep what it sends
	next := orphans(t, 1, 4<<10)
	return func() {
		for range 100 {
			gossip.publish(next())
		}
		gossip.greet(topic)
	}
}

func floodOfUnknownHeads(t *testing.T, topic *node.Topic) func() {
	push, drain := pusher(t, topic)
	heads := madeUpIDs(20_000)
	return func() {
		for i := range heads {
			heads[i][10]++
		}
		push.announce(heads...)
		drain()
	}
}

// These entries are valid, and stay heads until the node's own append merges them.
func floodOfRealHeads(t *testing.T, topic *node.Topic) func() {
	push, drain := pusher(t, topic)
	return func() {
		for range 100 {
			push.send(insertEvent(signedOn(t)))
		}
		drain()
	}
}

// This peer never answers the node's sync, and leaves ever more of its own in the midst of a frame of the largest size.
func floodOfStalledSyncs(t *testing.T, topic *node.Topic) func() {
	bad := newStockPeer(t)
	stalling := make(chan struct{})
	stall := sync.OnceFunc(func() { close(stalling) })
	bad.SetStreamHandler(syncID, func(s network.Stream) {
		stall()
		_, _ = io.Copy(io.Discard, s)
	})
	bad.meet(topic).announce(madeUpIDs(1)...)
	receive(t, "a sync to stall", stalling)
	begun := framed(make([]byte, gossiplog.MaxFrameSize))[:1<<10]
	return func() {
		for range 4 {
			if s, err := bad.NewStream(limited(t), topic.Node().ID(), syncID); err == nil { // past its limits the node refuses
				_, _ = s.Write(begun)
			}
		}
	}
}

// This peer has always something more, and all of it valid.
func floodOfSyncedEntries(t *testing.T, topic *node.Topic) func() {
	log, err := gossiplog.Open(t.TempDir(), gossiplog.Config{Topic: topicName})
	check(t, err)
	t.Cleanup(func() { log.Close() })
	bad := newStockPeer(t)
	bad.SetStreamHandler(syncID, func(s network.Stream) {
		defer s.Close()
		_ = log.ServeSync(t.Context(), s)
	})
	push := bad.meet(topic)
	var previous *gossiplog.Entry
	return func() {
		latest := store(t, log, chain(t, 100, 0))
		push.announce(latest.ID)
		if previous != nil { // the node is always a round behind
			waitFor(t, topic, previous)
		}
		for previous = latest; len(push.events) > 0; {
			<-push.events
		}
	}
}

func floodOfSyncRequests(t *testing.T, topic *node.Topic) func() {
	bad := newStockPeer(t)
	bad.meet(topic)
	stream := bad.open(topic, syncID)
	return func() {
		for range 200 {
			call(t, stream, field(getRoot))
		}
	}
}

// Strangers complete their handshakes, each under a new identity, and leave.
func floodOfConnections(t *testing.T, topic *node.Topic) func() {
	return func() {
		for range 2 {
			passingPeer(t, topic, func(stranger *stockPeer) { stranger.nextPush() })
		}
	}
}
