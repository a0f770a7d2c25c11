package node_test

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

// The floods take their turn alone, so that they do not starve the tests whose patience is brief.

// madeUpIDs returns sorted IDs that no entry has.
func madeUpIDs(n int) []gossiplog.ID {
	ids := make([]gossiplog.ID, n)
	for i := range ids {
		ids[i][0] = 1
		binary.BigEndian.PutUint32(ids[i][1:], uint32(i))
	}
	return ids
}

func signedOn(t *testing.T, parents ...gossiplog.ID) *gossiplog.Entry {
	t.Helper()
	key, err := signers.GenerateKey(signers.Ed25519, rand.Reader)
	check(t, err)
	entry, err := gossiplog.Sign(key, topicName, parents, "flood")
	check(t, err)
	return entry
}

// forgeries returns different entries that each have another's signature.
func forgeries(t *testing.T, n int) []*gossiplog.Entry {
	t.Helper()
	honest, entries := signedOn(t), make([]*gossiplog.Entry, n)
	for i := range entries {
		message := honest.Message()
		var err error
		message.Payload, err = signers.NewPayload(i)
		check(t, err)
		entries[i], err = gossiplog.Assemble(honest.Signature, message)
		check(t, err)
	}
	return entries
}

// wantService checks that a node still appends, and exchanges entries with an honest newcomer that it dials.
func wantService(t *testing.T, topic *node.Topic) {
	t.Helper()
	honest := start(t, node.Config{})
	theirs := store(t, honest.Log(), chain(t, 20, 0))
	connect(t, topic, honest)
	waitFor(t, topic, theirs)
	waitFor(t, honest, add(t, topic, "local"))
}

func TestForgeriesInBulkCostTheConnection(t *testing.T) {
	for name, meet := range map[string]func(*node.Topic, *stockPeer) (send func(*gossiplog.Entry)){
		"pushed": func(topic *node.Topic, bad *stockPeer) func(*gossiplog.Entry) {
			push := bad.meet(topic)
			return func(e *gossiplog.Entry) { _ = gossiplog.WriteEvent(push, insertEvent(e)) } // the node hangs up at some point
		},
		"gossiped by a peer that has no push": func(topic *node.Topic, bad *stockPeer) func(*gossiplog.Entry) {
			bad.RemoveStreamHandler(pushID)
			gossip := bad.startGossip()
			check(bad.t, topic.Node().Connect(limited(bad.t), bad.addr()))
			gossip.greet(topic)
			return func(e *gossiplog.Entry) { gossip.publish(e) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic, bad := start(t, node.Config{}), newStockPeer(t)
			hangUps, send, before := bad.hangUps(), meet(topic, bad), topic.Status().Entries
			for _, entry := range forgeries(t, 300) {
				send(entry)
			}
			receive(t, "the node to hang up", hangUps)
			if err := topic.Node().Connect(limited(t), bad.addr()); err == nil || topic.Status().Entries != before {
				t.Errorf("afterwards Connect = %v, and status is %+v", err, topic.Status())
			}
			wantService(t, topic)
		})
	}
}

func TestOneGossipedForgeryCostsAPlaceInTheMesh(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	var pruned atomic.Bool
	gossip, _ := newStockPeer(t).meetGossiping(topic, pubsub.WithAppSpecificRpcInspector(func(_ peer.ID, rpc *pubsub.RPC) error {
		if len(rpc.GetControl().GetPrune()) > 0 {
			pruned.Store(true)
		}
		return nil
	}))
	gossip.publish(forged(t))
	until(t, "the peer is pruned", pruned.Load)
	gossip.greet(topic)
}

// Neither an orphan nor an unknown head proves a peer dishonest, so it stays.
func TestFloodsThatProveNothingStopNobody(t *testing.T) {
	for name, c := range map[string]struct{ orphans, parents, heads int }{
		"orphans":              {orphans: 300, parents: 1},
		"thousands of parents": {orphans: 2, parents: 3000},
		"thousands of heads":   {heads: 20_000},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var flood bytes.Buffer
			for range c.orphans {
				check(t, gossiplog.WriteEvent(&flood, insertEvent(signedOn(t, madeUpIDs(c.parents)...))))
			}
			check(t, gossiplog.WriteEvent(&flood, gossiplog.Event{Update: &gossiplog.Update{Heads: madeUpIDs(c.heads)}}))
			topic := start(t, node.Config{Patience: never})
			push, sent := newStockPeer(t).meet(topic), make(chan error, 1)
			go func() {
				_, err := flood.WriteTo(push)
				sent <- err
			}()
			wantService(t, topic)
			check(t, receive(t, "the flood to end", sent))

			last := signedOn(t)
			push.send(insertEvent(last))
			waitFor(t, topic, last)
			if got := topic.Status().Entries; got != 22 {
				t.Errorf("%d entries are stored, want the 22 that have their parents", got)
			}
		})
	}
}

func TestSilentConnectionsStopNeitherPeersNorDials(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{Listen: []string{"/ip4/127.0.0.1/tcp/0"}})
	early := start(t, node.Config{})
	connect(t, early, topic)
	waitFor(t, topic, add(t, early, "before"))

	// A connection that is given room is greeted, and any other is closed.
	for held := 0; ; held++ {
		conn, err := manet.Dial(topic.Node().Host().Addrs()[0])
		check(t, err)
		t.Cleanup(func() { conn.Close() })
		check(t, conn.SetReadDeadline(time.Now().Add(giveUp)))
		if _, err := conn.Read(make([]byte, 1)); err != nil {
			break
		}
		if held == 200 {
			t.Fatal("silent connections are not limited")
		}
	}
	waitFor(t, topic, add(t, early, "during"))
	wantService(t, topic)
}
