package node_test

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	identifypb "github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"github.com/libp2p/go-msgio/pbio"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

// These tests hold the node to what Canvas JS needs of a libp2p peer, as
// docs/canvas.md lists it.

func TestServesCanvasIdentify(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{DHT: true}), newStockPeer(t)
	stock.dial(topic)
	var reply identifypb.Identify
	check(t, pbio.NewDelimitedReader(stock.open(topic, identifyID), 8<<10).ReadMsg(&reply))

	key, err := crypto.UnmarshalPublicKey(reply.PublicKey)
	check(t, err)
	if !topic.Node().ID().MatchesPublicKey(key) || len(reply.ListenAddrs) != len(topic.Node().Addrs()) {
		t.Errorf("the reply has another key, or %d addresses", len(reply.ListenAddrs))
	}
	for _, id := range []string{pushID, syncID, "/meshsub/1.2.0", "/canvas/ping/1.0.0", "/canvas/kad/1.0.0/" + topicName} {
		if !slices.Contains(reply.Protocols, id) {
			t.Errorf("%s is not among %q", id, reply.Protocols)
		}
	}
}

func TestAsksAgainIfIdentifyFails(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{}), newStockPeer(t)
	stock.SetStreamHandler(identifyID, func(s network.Stream) {
		stock.SetStreamHandler(identifyID, stock.identify)
		_ = s.Reset()
	})
	stock.meet(topic)
	if got := topic.Status().Peers; got != 1 {
		t.Errorf("the topic has %d peers", got)
	}
}

func TestServesCanvasPing(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{}), newStockPeer(t)
	stock.dial(topic)
	stream := stock.open(topic, "/canvas/ping/1.0.0")
	for _, b := range []byte("ab") {
		ping, pong := bytes.Repeat([]byte{b}, 32), make([]byte, 32)
		_, err := stream.Write(ping)
		check(t, err)
		if _, err := io.ReadFull(stream, pong); err != nil || !bytes.Equal(ping, pong) {
			t.Fatalf("pong = %q, %v", pong, err)
		}
	}
}

func TestOpensPushWithItsHeadsAndRedials(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{}), newStockPeer(t)
	head := add(t, topic, "stored before")
	check(t, topic.Node().Connect(limited(t), stock.addr()))
	for range 2 {
		if heads := receive(t, "a push stream", stock.pushes).nextUpdate(); !slices.Equal(heads, []gossiplog.ID{head.ID}) {
			t.Fatalf("heads = %v, want %v", heads, head.ID)
		}
		check(t, stock.Network().ClosePeer(topic.Node().ID()))
	}
}

func TestReconnectsWhenStockGossipHasDied(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{Patience: brief}), newStockPeer(t)
	stock.SetStreamHandler("/meshsub/1.2.0", func(s network.Stream) { _, _ = io.Copy(io.Discard, s) })
	hangUps := stock.hangUps()
	stock.meet(topic)
	receive(t, "the node to hang up", hangUps)
	stock.nextPush()
}

func TestReopensPushWhicheverSideDialled(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{}), newStockPeer(t)
	stock.dial(topic)
	push := newPushStream(t, stock.open(topic, pushID))
	push.announce()
	push.nextUpdate()
	for range 2 {
		if len(stock.pushes) > 0 {
			t.Fatal("the node opened a second push stream beside the first")
		}
		check(t, push.Close())
		push = stock.nextPush()
	}
}

func TestLeavesAPeerWithoutTheTopicAlone(t *testing.T) {
	t.Parallel()
	topic, bootstrap := start(t, node.Config{}), newStockPeer(t)
	bootstrap.RemoveStreamHandler(pushID)
	check(t, topic.Node().Connect(limited(t), bootstrap.addr()))
	until(t, "the peer is identified", func() bool {
		found, _ := topic.Node().Host().Peerstore().FirstSupportedProtocol(bootstrap.ID(), identifyID)
		return found != ""
	})
	member := newStockPeer(t)
	member.meet(topic)
	if got := topic.Connections(); len(got) != 1 || got[0].Peer != member.ID().String() {
		t.Errorf("connections = %v, want only %s", got, member.ID())
	}
}

// The peer serves no sync, so only gossip can bring these entries; and they
// must not come by push, which Canvas JS hides from its browser clients.
func TestGossipsWithAStockPeer(t *testing.T) {
	t.Parallel()
	for name, burst := range map[string]struct{ entries, padding int }{
		"a burst":       {500, 0},
		"large entries": {2, 3 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic := start(t, node.Config{})
			gossip, push := newStockPeer(t).meetGossiping(topic)

			ours := chain(t, burst.entries, burst.padding)
			for _, entry := range ours {
				_, err := topic.Insert(t.Context(), entry.Tuple)
				check(t, err)
			}
			for i, entry := range ours {
				if got := gossip.next(); got != entry.ID {
					t.Fatalf("gossip %d is %s, want %s", i, got, entry.ID)
				}
			}
			push.awaitHead(ours[len(ours)-1].ID)

			theirs := chain(t, burst.entries, burst.padding)
			gossip.publish(theirs...)
			waitFor(t, topic, theirs[len(theirs)-1])
		})
	}
}

func TestHoldsAChildThatOvertookItsParent(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	gossip, _ := newStockPeer(t).meetGossiping(topic)
	entries := chain(t, 20, 0)
	slices.Reverse(entries)
	gossip.publish(entries...)
	waitFor(t, topic, entries[0])
}

func TestFetchesAnOrphansParentsBySync(t *testing.T) {
	t.Parallel()
	for name, send := range map[string]func(*stockGossip, *pushStream, *gossiplog.Entry){
		"gossiped": func(g *stockGossip, _ *pushStream, e *gossiplog.Entry) { g.publish(e) },
		"pushed":   func(_ *stockGossip, p *pushStream, e *gossiplog.Entry) { p.send(insertEvent(e)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic, stock, entries := start(t, node.Config{}), newStockPeer(t), chain(t, 100, 0)
			stock.serve(entries[:99])
			gossip, push := stock.meetGossiping(topic)
			send(gossip, push, entries[99])
			waitFor(t, topic, entries[99])
		})
	}
}

func TestNeitherStoresNorForwardsAForgery(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	_, sender := newStockPeer(t).meetGossiping(topic)
	listener, _ := newStockPeer(t).meetGossiping(topic)
	bad, good := forged(t), chain(t, 1, 0)[0]
	sender.send(insertEvent(bad))
	sender.send(insertEvent(good))
	for id := listener.next(); id != good.ID; id = listener.next() {
		if id == bad.ID {
			t.Fatal("the forgery was gossiped")
		}
	}
	if stored, err := topic.Log().Has(bad.ID); stored || err != nil {
		t.Errorf("Has(forgery) = %t, %v", stored, err)
	}
}

func TestSyncsOnATimerWithoutAnyNotice(t *testing.T) {
	t.Parallel()
	topic, stock, entries := start(t, node.Config{SyncInterval: brief / 4}), newStockPeer(t), chain(t, 3, 0)
	stock.serve(entries)
	stock.meet(topic)
	waitFor(t, topic, entries[2])
}

func TestRepeatsItsHeadsAfterServingASync(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{}), newStockPeer(t)
	push := stock.meet(topic)
	stream := stock.open(topic, syncID)
	call(t, stream, field(getRoot))
	meanwhile := add(t, topic, "during the sync")
	push.awaitHead(meanwhile.ID) // Canvas JS would discard this one
	check(t, stream.Close())
	push.awaitHead(meanwhile.ID)
}

func TestSyncGoesOnAfterEachAbort(t *testing.T) {
	t.Parallel()
	topic, stock, entries := start(t, node.Config{}), newStockPeer(t), chain(t, 1500, 0)
	log := memoryLog(t, entries)
	var aborts atomic.Int64
	stock.SetStreamHandler(syncID, func(s network.Stream) {
		defer s.Close()
		near, far := net.Pipe()
		defer near.Close()
		go func() { _ = log.ServeSync(t.Context(), far) }()
		for gaveValues := false; !gaveValues; {
			request, err := frames(s).ReadMsg()
			if err != nil || frames(near).WriteMsg(request) != nil {
				return
			}
			response, err := frames(near).ReadMsg()
			if err != nil || frames(s).WriteMsg(response) != nil {
				return
			}
			gaveValues = response[0] == field(getValues)[0]
		}
		aborts.Add(1)
		_ = frames(s).WriteMsg(field(abort))
		_, _ = io.Copy(io.Discard, s)
	})
	last := entries[len(entries)-1]
	stock.meet(topic).announce(last.ID)
	waitFor(t, topic, last)
	if aborts.Load() < 2 {
		t.Errorf("the sync met only %d aborts", aborts.Load())
	}
}

func TestAnswersAnEmptyRequestAndAbortsAnIdleSync(t *testing.T) {
	t.Parallel()
	topic, stock := start(t, node.Config{Patience: brief}), newStockPeer(t)
	stock.meet(topic)
	stream := stock.open(topic, syncID)
	if got := call(t, stream, field(getValues)); !bytes.Equal(got, field(getValues)) {
		t.Errorf("response to no keys = %x", got)
	}
	if got, err := frames(stream).ReadMsg(); err != nil || !bytes.Equal(got, field(abort)) {
		t.Errorf("an idle stream ended with %x, %v; want an abort", got, err)
	}
}

func TestPushesWhatAStockPeerCannotSync(t *testing.T) {
	t.Parallel()
	topic, stock, entries := start(t, node.Config{}), newStockPeer(t), chain(t, 5, 1<<20)
	store(t, topic.Log(), entries)
	push := stock.meet(topic)
	var keys [][]byte
	for _, entry := range entries {
		keys = append(keys, field(1, entry.ID[:]))
	}
	check(t, frames(stock.open(topic, syncID)).WriteMsg(field(getValues, keys...)))
	for _, entry := range entries {
		if got := push.nextInsert(); got != entry.ID {
			t.Fatalf("pushed %s, want %s", got, entry.ID)
		}
	}
}

func TestSyncsLargeEntriesFromAnotherNode(t *testing.T) {
	t.Parallel()
	full, empty := start(t, node.Config{}), start(t, node.Config{})
	store(t, full.Log(), chain(t, 5, 1<<20))
	last := add(t, full, strings.Repeat("x", gossiplog.MaxEntrySize-1024))
	connect(t, empty, full)
	waitFor(t, empty, last)
}
