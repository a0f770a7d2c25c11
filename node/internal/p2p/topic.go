package p2p

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"google.golang.org/protobuf/proto"

	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/node/internal/replica"
)

const (
	// topicPeerWeight makes the connection manager drop other connections first.
	topicPeerWeight = 20
	// maxTopicName keeps a protocol ID within the 1 KiB that libp2p negotiates.
	maxTopicName = 1000
	// maxProtocolList leaves room in an identify message for a key and addresses.
	maxProtocolList = maxIdentifySize - 1<<10
)

// Topic is one replica's presence on the network.
type Topic struct {
	net        *Network
	name       string
	replica    *replica.Replica
	push, sync protocol.ID
	logger     *slog.Logger
	tasks      *tasks.Group
	cleanup    []func() error // run in reverse by Leave

	// mu makes a look at a peer's connection one step with attaching or
	// detaching it, so that none stays attached after it has gone.
	mu sync.Mutex
}

// CheckRoom says why peers could not be told of one more topic, if they could not.
func (n *Network) CheckRoom(topic string) error {
	if len(topic) > maxTopicName {
		return fmt.Errorf("the topic's name has %d bytes, and libp2p carries at most %d", len(topic), maxTopicName)
	}
	protocols := append(n.host.Mux().Protocols(), protocol.ID(replica.PushProtocol(topic)), protocol.ID(replica.SyncProtocol(topic)))
	if n.cfg.DHT {
		protocols = append(protocols, dhtProtocol(topic))
	}
	if proto.Size(&pb.Identify{Protocols: protocol.ConvertToStrings(protocols)}) > maxProtocolList {
		return fmt.Errorf("too many topics for one node: with %s its protocol IDs would pass the %d bytes that peers read", topic, maxProtocolList)
	}
	return nil
}

// Join shares a replica with every peer, present or future, that has its topic.
func (n *Network) Join(r *replica.Replica) (*Topic, error) {
	name := r.Log().Topic()
	t := &Topic{
		net:     n,
		name:    name,
		replica: r,
		push:    protocol.ID(replica.PushProtocol(name)),
		sync:    protocol.ID(replica.SyncProtocol(name)),
		logger:  n.logger.With("topic", name),
		tasks:   tasks.NewGroup(),
	}
	if err := t.joinGossip(); err != nil {
		return nil, errors.Join(err, t.Leave())
	}
	t.handle(t.sync, (*replica.Peer).ServeSync)
	t.handle(t.push, (*replica.Peer).ServePush)

	n.mu.Lock()
	n.topics[name] = t
	n.mu.Unlock()
	for _, id := range n.host.Network().Peers() {
		t.peerChanged(id, nil)
	}
	if err := t.startDiscovery(); err != nil {
		return nil, errors.Join(err, t.Leave())
	}
	return t, nil
}

// Leave stops serving the topic. Closing the replica ends its open streams.
func (t *Topic) Leave() error {
	t.net.mu.Lock()
	if t.net.topics[t.name] == t {
		delete(t.net.topics, t.name)
	}
	t.net.mu.Unlock()
	t.tasks.Stop()
	var err error
	for _, undo := range slices.Backward(t.cleanup) {
		err = errors.Join(err, undo())
	}
	return err
}

func (t *Topic) onLeave(undo func() error) { t.cleanup = append(t.cleanup, undo) }

// handle serves one of the topic's protocols. A peer may use it before
// identify has told us that it has the topic.
func (t *Topic) handle(id protocol.ID, serve func(*replica.Peer, io.ReadWriteCloser)) {
	t.net.host.SetStreamHandler(id, func(s network.Stream) {
		t.mu.Lock()
		p := t.attach(s.Conn().RemotePeer())
		t.mu.Unlock()
		if p == nil {
			_ = s.Reset()
			return
		}
		serve(p, interruptible(s))
	})
	t.onLeave(func() error {
		t.net.host.RemoveStreamHandler(id)
		return nil
	})
}

// peerChanged attaches or detaches a peer after its connection or its
// protocols have changed.
func (t *Topic) peerChanged(id peer.ID, dropped []protocol.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.net.isConnected(id) || slices.Contains(dropped, t.push) {
		if p := t.replica.Peer(id.String()); p != nil {
			p.Detach()
		}
	} else if t.net.supports(id, t.push) && t.attach(id) != nil {
		t.net.dialer.met(id)
	}
}

// attach returns nil for a peer that has gone, or is blocked.
func (t *Topic) attach(id peer.ID) *replica.Peer {
	n := t.net
	conns := n.host.Network().ConnsToPeer(id)
	if len(conns) == 0 || !n.isConnected(id) || n.guard.isBlocked(id) {
		return nil
	}
	n.host.ConnManager().TagPeer(id, agent, topicPeerWeight)
	opener := func(proto protocol.ID) replica.Opener {
		return func(ctx context.Context) (io.ReadWriteCloser, error) { return n.openStream(ctx, id, proto) }
	}
	return t.replica.Attach(replica.Link{
		Name:     id.String(),
		OpenSync: opener(t.sync),
		OpenPush: opener(t.push),
		Inbound:  conns[0].Stat().Direction == network.DirInbound,
		Stock:    func() bool { return n.isStock(id) },
		Expel: func() {
			n.guard.ban(id)
			n.disconnect(id)
		},
	})
}
