package node_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

func framed(message []byte) []byte { return protowire.AppendBytes(nil, message) }

var (
	garbage   = framed([]byte("\xff\xff\xff this is not protobuf"))
	oversized = binary.AppendUvarint(nil, gossiplog.MaxFrameSize+1)
)

// treeNode encodes a Merkle node with a made-up hash.
func treeNode(level uint64, key []byte) []byte {
	encoded := protowire.AppendVarint(protowire.AppendTag(nil, 1, protowire.VarintType), level)
	if key != nil {
		encoded = append(encoded, field(2, key)...)
	}
	return field(1, encoded, field(3, bytes.Repeat([]byte{7}, 16)))
}

func TestABadSyncServerLosesItsStreamThenItsConnection(t *testing.T) {
	t.Parallel()
	for name, answer := range map[string]func(request uint64) []byte{
		"garbage":   func(uint64) []byte { return garbage },
		"oversized": func(uint64) []byte { return oversized },
		"stall":     func(uint64) []byte { return nil },
		"wrong hashes": func(request uint64) []byte {
			if request == 0 {
				return framed(field(getRoot, treeNode(1, nil)))
			}
			return framed(field(getChildren, treeNode(0, nil), treeNode(0, bytes.Repeat([]byte{1}, 20))))
		},
		"endless tree": func(request uint64) []byte {
			const top = 1 << 30
			if request == 0 {
				return framed(field(getRoot, treeNode(top, nil)))
			}
			return framed(field(getChildren, treeNode(top-request, nil)))
		},
		"endless aborts": func(uint64) []byte { return framed(field(abort)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic, bad := start(t, node.Config{Patience: brief}), newStockPeer(t)
			stillConnected := make(chan bool, 1024)
			bad.SetStreamHandler(syncID, func(s network.Stream) {
				defer s.Close()
				for request := uint64(0); ; request++ {
					if _, err := frames(s).ReadMsg(); err != nil {
						break
					}
					_, _ = s.Write(answer(request))
				}
				stillConnected <- !s.Conn().IsClosed()
			})
			hangUps := bad.hangUps()
			bad.meet(topic).announce(chain(t, 1, 0)[0].ID)

			if !receive(t, "the stream to end", stillConnected) {
				t.Error("the first fault cost the whole connection")
			}
			receive(t, "the node to hang up", hangUps)
			if err := topic.Node().Connect(limited(t), bad.addr()); err == nil || topic.Status().Entries != 0 {
				t.Errorf("afterwards Connect = %v, and status is %+v", err, topic.Status())
			}
			topic.Node().Unblock(bad.ID())
			check(t, topic.Node().Connect(limited(t), bad.addr()))
		})
	}
}

func TestABadPusherLosesItsStreamThenItsConnection(t *testing.T) {
	t.Parallel()
	entries := chain(t, 2, 0)
	for name, sent := range map[string][]byte{
		"garbage":            garbage,
		"oversized":          oversized,
		"stall":              framed(make([]byte, 100))[:50],
		"another entry's ID": framed(gossiplog.Event{Insert: &gossiplog.Insert{ID: entries[1].ID, Tuple: entries[0].Tuple}}.Encode()),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic, bad := start(t, node.Config{Patience: brief}), newStockPeer(t)
			hangUps := bad.hangUps()
			push := bad.meet(topic)
			for fault := 1; ; fault++ {
				_, err := push.Write(sent)
				check(t, err)
				push.awaitEnd()
				if fault == 3 {
					break
				}
				push = bad.nextPush()
			}
			receive(t, "the node to hang up", hangUps)
			if status := topic.Status(); status.Entries != 0 {
				t.Errorf("status = %+v", status)
			}
		})
	}
}

func TestABadGossiperLosesItsConnection(t *testing.T) {
	t.Parallel()
	for name, message := range map[string]func(*testing.T, byte) []byte{
		"garbage":   func(_ *testing.T, i byte) []byte { return []byte{0xff, 0xff, 0xff, i} },
		"forgeries": func(t *testing.T, _ byte) []byte { return insertEvent(forged(t)).Encode() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic, bad := start(t, node.Config{}), newStockPeer(t)
			hangUps := bad.hangUps()
			gossip, _ := bad.meetGossiping(topic)
			for i := range byte(3) {
				check(t, gossip.topic.Publish(t.Context(), message(t, i)))
			}
			receive(t, "the node to hang up", hangUps)
		})
	}
}

// The node's patience outlasts the test, so the honest peer is served while
// every stall still lasts.
func TestStallingPeersDelayNobody(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{Patience: never})
	store(t, topic.Log(), chain(t, 200, 0))
	for range 3 {
		bad, stalling := newStockPeer(t), make(chan struct{}, 1)
		bad.SetStreamHandler(syncID, func(s network.Stream) {
			stalling <- struct{}{}
			_, _ = io.Copy(io.Discard, s)
		})
		push := bad.meet(topic)
		push.announce(chain(t, 1, 0)[0].ID)
		receive(t, "a sync to stall", stalling)
		_, err := push.Write(garbage[:5])
		check(t, err)
		call(t, bad.open(topic, syncID), field(getRoot))
	}

	honest := start(t, node.Config{})
	theirs := store(t, honest.Log(), chain(t, 200, 0))
	connect(t, honest, topic)
	waitFor(t, topic, theirs)
	waitFor(t, honest, add(t, topic, "live"))
}

// noShouting refuses one payload.
type noShouting struct{ gossiplog.Rules }

func (r noShouting) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	if e.Payload.String() == `"HELLO"` {
		return nil, gossiplog.Refuse("chat.volume", "no shouting")
	}
	return r.Rules.Check(e)
}

func TestStatusNamesTheEntryAndRuleThatATopicIsStuckOn(t *testing.T) {
	t.Parallel()
	lax := start(t, node.Config{})
	before, refused := add(t, lax, "hello"), add(t, lax, "HELLO")
	add(t, lax, "after")
	strict := join(t, open(t, node.Config{}), node.TopicConfig{Name: topicName, Rules: noShouting{gossiplog.BareRules()}})
	connect(t, strict, lax)

	until(t, "the topic is stuck", func() bool { return strict.Status().Stuck != nil })
	status := strict.Status()
	if s := status.Stuck; s.Entry != refused.ID || s.Rule != "chat.volume" || s.Peer != lax.Node().ID().String() || !strings.Contains(s.Reason, "no shouting") {
		t.Errorf("stuck = %+v", s)
	}
	if status.Entries != 1 || status.Heads[0] != before.ID {
		t.Errorf("status = %+v, want only the entry before", status)
	}
	waitFor(t, lax, add(t, strict, "the peer is kept"))

	ctx, cancel := context.WithTimeout(t.Context(), brief)
	defer cancel()
	if err := strict.WaitConverged(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), lax.Node().ID().String()) {
		t.Errorf("WaitConverged = %v, want a timeout that names the peer", err)
	}
	check(t, lax.Node().Close())
	until(t, "the topic is no longer stuck", func() bool { return strict.Status().Stuck == nil })
}

func TestAPeerWithMoreCodecsIsKeptAndShownAsStuck(t *testing.T) {
	t.Parallel()
	narrow := join(t, open(t, node.Config{}), node.TopicConfig{Name: topicName, Rules: gossiplog.BareRules(signers.DagJSON)})
	stock, entries := newStockPeer(t), chain(t, 5, 0)
	stock.serve(entries)
	push := stock.meet(narrow)
	for _, entry := range entries {
		push.send(insertEvent(entry))
	}
	until(t, "the topic is stuck", func() bool { return narrow.Status().Stuck != nil })
	if status := narrow.Status(); status.Peers != 1 || status.Stuck.Entry != entries[0].ID {
		t.Errorf("status = %+v, stuck on %+v", status, status.Stuck)
	}
}
