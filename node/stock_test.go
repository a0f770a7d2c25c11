package node_test

import (
	"bufio"
	"context"
	"crypto/sha256"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pubsubpb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	identifypb "github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/libp2p/go-libp2p/p2p/transport/websocket"
	"github.com/libp2p/go-msgio"
	"github.com/libp2p/go-msgio/pbio"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

const (
	identifyID = "/canvas/id/1.0.0"
	pushID     = "/canvas/v1/" + topicName + "/push"
	syncID     = "/canvas/v1/" + topicName + "/sync"
)

// stockPeer looks like Canvas JS from outside: WebSocket and Noise alone, and
// identify under Canvas's name. It does nothing unless a test tells it to. The
// real thing is tested in testnet/interop.
type stockPeer struct {
	host.Host
	t      *testing.T
	pushes chan *pushStream // opened by the node
}

func newStockPeer(t *testing.T) *stockPeer {
	t.Helper()
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0/ws"), libp2p.Transport(websocket.New),
		libp2p.Security(noise.ID, noise.New), libp2p.Ping(false), libp2p.DisableRelay(), libp2p.DisableMetrics())
	check(t, err)
	t.Cleanup(func() { h.Close() })
	h.RemoveStreamHandler(identify.ID)
	h.RemoveStreamHandler(identify.IDPush)
	p := &stockPeer{Host: h, t: t, pushes: make(chan *pushStream, 64)}
	h.SetStreamHandler(pushID, func(s network.Stream) { p.pushes <- newPushStream(t, s) })
	h.SetStreamHandler(identifyID, p.identify)
	return p
}

func (p *stockPeer) identify(s network.Stream) {
	defer s.Close()
	reply := &identifypb.Identify{Protocols: protocol.ConvertToStrings(p.Mux().Protocols())}
	for _, addr := range p.Addrs() { // none, once the host is closing
		reply.ListenAddrs = append(reply.ListenAddrs, addr.Bytes())
	}
	_ = pbio.NewDelimitedWriter(s).WriteMsg(reply)
}

func (p *stockPeer) addr() string { return p.Addrs()[0].String() + "/p2p/" + p.ID().String() }

// meet has the node dial the peer, and returns the push stream that it opens.
func (p *stockPeer) meet(topic *node.Topic) *pushStream {
	p.t.Helper()
	check(p.t, topic.Node().Connect(limited(p.t), p.addr()))
	return p.nextPush()
}

// nextPush waits for a push stream, and for the update that must come first on it.
func (p *stockPeer) nextPush() *pushStream {
	p.t.Helper()
	push := receive(p.t, "a push stream", p.pushes)
	push.nextUpdate()
	return push
}

func (p *stockPeer) dial(topic *node.Topic) {
	p.t.Helper()
	check(p.t, p.Connect(limited(p.t), peer.AddrInfo{ID: topic.Node().ID(), Addrs: topic.Node().Host().Addrs()}))
}

func (p *stockPeer) open(topic *node.Topic, id protocol.ID) network.Stream {
	p.t.Helper()
	s, err := p.NewStream(limited(p.t), topic.Node().ID(), id)
	check(p.t, err)
	check(p.t, s.SetDeadline(time.Now().Add(giveUp)))
	return s
}

// hangUps reports each connection that ends.
func (p *stockPeer) hangUps() <-chan struct{} {
	ended := make(chan struct{}, 64)
	p.Network().Notify(&network.NotifyBundle{DisconnectedF: func(network.Network, network.Conn) { ended <- struct{}{} }})
	return ended
}

// memoryLog returns a log of the entries.
func memoryLog(t *testing.T, entries []*gossiplog.Entry) *gossiplog.Log {
	t.Helper()
	log, err := gossiplog.Open("", gossiplog.Config{Topic: topicName})
	check(t, err)
	t.Cleanup(func() { log.Close() })
	store(t, log, entries)
	return log
}

// serve answers syncs from a log of the entries.
func (p *stockPeer) serve(entries []*gossiplog.Entry) {
	log := memoryLog(p.t, entries)
	p.SetStreamHandler(syncID, func(s network.Stream) {
		defer s.Close()
		_ = log.ServeSync(p.t.Context(), s)
	})
}

// stockGossip is gossipsub with Canvas's policy, which drops any message that
// has an author, a sequence number or a signature.
type stockGossip struct {
	t     *testing.T
	self  peer.ID
	topic *pubsub.Topic
	heard *pubsub.Subscription
}

func (p *stockPeer) startGossip(options ...pubsub.Option) *stockGossip {
	t := p.t
	t.Helper()
	router, err := pubsub.NewGossipSub(t.Context(), p, append(options, pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign), pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(func(m *pubsubpb.Message) string { sum := sha256.Sum256(m.Data); return string(sum[:]) }),
		pubsub.WithFloodPublish(true), pubsub.WithMaxMessageSize(4<<20), pubsub.WithPeerOutboundQueueSize(4096))...)
	check(t, err)
	g := &stockGossip{t: t, self: p.ID()}
	g.topic, err = router.Join(topicName)
	check(t, err)
	g.heard, err = g.topic.Subscribe(pubsub.WithBufferSize(4096))
	check(t, err)
	return g
}

// meetGossiping is meet, and returns once gossip flows both ways.
func (p *stockPeer) meetGossiping(topic *node.Topic, options ...pubsub.Option) (*stockGossip, *pushStream) {
	p.t.Helper()
	g, push := p.startGossip(options...), p.meet(topic)
	g.greet(topic)
	return g, push
}

// greet stores one entry in the node by gossip.
func (g *stockGossip) greet(topic *node.Topic) {
	t := g.t
	t.Helper()
	until(t, "the node has subscribed", func() bool { return slices.Contains(g.topic.ListPeers(), topic.Node().ID()) })
	// The peer's subscription went ahead of this on the same stream.
	greeting := chain(t, 1, 0)[0]
	g.publish(greeting)
	waitFor(t, topic, greeting)
}

func insertEvent(e *gossiplog.Entry) gossiplog.Event {
	return gossiplog.Event{Insert: &gossiplog.Insert{ID: e.ID, Tuple: e.Tuple}}
}

func (g *stockGossip) publish(entries ...*gossiplog.Entry) {
	g.t.Helper()
	for _, entry := range entries {
		check(g.t, g.topic.Publish(g.t.Context(), insertEvent(entry).Encode()))
	}
}

// next returns the ID of the next entry that another peer gossiped.
func (g *stockGossip) next() gossiplog.ID {
	g.t.Helper()
	ctx, cancel := context.WithTimeout(g.t.Context(), giveUp)
	defer cancel()
	for {
		message, err := g.heard.Next(ctx)
		check(g.t, err)
		if message.ReceivedFrom != g.self {
			event, err := gossiplog.DecodeEvent(message.Data)
			check(g.t, err)
			return event.Insert.ID
		}
	}
}

// pushStream is the far end of a push stream.
type pushStream struct {
	io.ReadWriteCloser
	t      *testing.T
	events chan gossiplog.Event // closed when the stream ends
}

func newPushStream(t *testing.T, stream io.ReadWriteCloser) *pushStream {
	s := &pushStream{stream, t, make(chan gossiplog.Event, 4096)}
	go func() {
		defer close(s.events)
		for in := bufio.NewReader(stream); ; {
			event, err := gossiplog.ReadEvent(in)
			if err != nil {
				return
			}
			s.events <- event
		}
	}()
	return s
}

func (s *pushStream) send(event gossiplog.Event) {
	s.t.Helper()
	check(s.t, gossiplog.WriteEvent(s, event))
}

func (s *pushStream) announce(heads ...gossiplog.ID) {
	s.t.Helper()
	s.send(gossiplog.Event{Update: &gossiplog.Update{Heads: heads}})
}

// nextUpdate fails if anything else comes first.
func (s *pushStream) nextUpdate() []gossiplog.ID {
	s.t.Helper()
	event := receive(s.t, "an update", s.events)
	if event.Update == nil {
		s.t.Fatalf("got %+v instead of an update", event)
	}
	return event.Update.Heads
}

// nextInsert passes over updates.
func (s *pushStream) nextInsert() gossiplog.ID {
	s.t.Helper()
	for {
		if event := receive(s.t, "an insert", s.events); event.Insert != nil {
			return event.Insert.ID
		} else if event.Update == nil {
			s.t.Fatal("the push stream ended")
		}
	}
}

// awaitHead reads updates until one names the entry. An insert fails the test.
func (s *pushStream) awaitHead(head gossiplog.ID) {
	s.t.Helper()
	for !slices.Contains(s.nextUpdate(), head) {
		continue
	}
}

func (s *pushStream) awaitEnd() {
	s.t.Helper()
	for receive(s.t, "the end of the push stream", s.events) != (gossiplog.Event{}) {
		continue
	}
}

// The members of a sync request or response.
const (
	getRoot     = 1
	getChildren = 3
	getValues   = 4
	abort       = 5
)

// field encodes one length-delimited protobuf field.
func field(number protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), slices.Concat(parts...))
}

func frames(stream io.ReadWriter) msgio.ReadWriteCloser {
	return msgio.Combine(msgio.NewVarintWriter(stream), msgio.NewVarintReader(stream))
}

// call makes one sync request, and returns the response.
func call(t *testing.T, stream io.ReadWriter, request []byte) []byte {
	t.Helper()
	check(t, frames(stream).WriteMsg(request))
	response, err := frames(stream).ReadMsg()
	check(t, err)
	return response
}
