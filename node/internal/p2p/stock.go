package p2p

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/libp2p/go-msgio/pbio"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/multiformats/go-multistream"
	"google.golang.org/protobuf/proto"

	"github.com/canvasd/canvasd/internal/tasks"
)

// Canvas JS ("stock") renames libp2p's identify and ping, and starts nothing
// toward a peer that it has not identified.
const (
	identifyProtocol protocol.ID = "/canvas/id/1.0.0"
	pingProtocol     protocol.ID = "/canvas/ping/1.0.0"

	maxIdentifySize  = 8 << 10
	identifyAttempts = 6
)

func (n *Network) serveStockProtocols() {
	n.handle(identifyProtocol, n.serveIdentify)
	n.handle(pingProtocol, (&ping.PingService{Host: n.host}).PingHandler)
}

// isStock reports whether a peer lacks libp2p's own identify, as Canvas JS does.
func (n *Network) isStock(id peer.ID) bool { return !n.supports(id, identify.ID) }

func (n *Network) serveIdentify(s network.Stream) {
	key, err := crypto.MarshalPublicKey(n.host.Peerstore().PubKey(n.host.ID()))
	if err != nil {
		n.logger.Error("cannot encode the peer key", "error", err)
		return
	}
	reply := &pb.Identify{
		PublicKey:       key,
		ObservedAddr:    s.Conn().RemoteMultiaddr().Bytes(),
		ProtocolVersion: proto.String("canvas/0.1.0"),
		AgentVersion:    proto.String(agent),
	}
	for _, addr := range firstAddrs(n.host.Addrs()) {
		reply.ListenAddrs = append(reply.ListenAddrs, addr.Bytes())
	}
	// With very many addresses or protocols, list what fits: the shared
	// protocols first. For a topic left out the node opens push itself.
	protocols := protocol.ConvertToStrings(n.host.Mux().Protocols())
	slices.SortStableFunc(protocols, func(a, b string) int { return len(a) - len(b) })
	room := maxIdentifySize - proto.Size(reply)
	for _, id := range protocols {
		if room -= len(id) + 3; room >= 0 {
			reply.Protocols = append(reply.Protocols, id)
		}
	}
	_ = s.SetDeadline(time.Now().Add(n.cfg.Patience))
	if err := pbio.NewDelimitedWriter(s).WriteMsg(reply); err != nil {
		n.logger.Debug("answering identify failed", "peer", s.Conn().RemotePeer(), "error", err)
	}
}

// identify asks a peer for Canvas's identify, one request at a time.
func (n *Network) identify(id peer.ID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	_, running := n.identifying[id]
	if n.identifying[id] = running; running {
		return
	}
	n.tasks.Go(func(ctx context.Context) {
		for again := true; again; {
			if err := n.insistOnIdentify(ctx, id); err != nil {
				n.logger.Debug("cannot identify a peer", "peer", id, "error", err)
			}
			n.mu.Lock()
			again, n.identifying[id] = n.identifying[id], false
			if !again {
				delete(n.identifying, id)
			}
			n.mu.Unlock()
		}
	})
}

// insistOnIdentify tries again if a peer is slow, as Canvas JS is while it
// writes, because nothing else would prompt another attempt on that connection.
func (n *Network) insistOnIdentify(ctx context.Context, id peer.ID) error {
	pause := tasks.Backoff{Min: 100 * time.Millisecond, Max: n.cfg.Patience}
	for attempt := 1; ; attempt++ {
		err := n.askIdentify(ctx, id)
		unsupported := errors.Is(err, multistream.ErrNotSupported[protocol.ID]{})
		if err == nil || unsupported || attempt == identifyAttempts || !n.isConnected(id) || !tasks.Sleep(ctx, pause.Next()) {
			return err
		}
	}
}

// askIdentify passes the answer on as the host's own identify would, since
// gossipsub and the DHT notice a peer by that event alone.
func (n *Network) askIdentify(ctx context.Context, id peer.ID) error {
	s, err := n.openStream(ctx, id, identifyProtocol)
	if err != nil {
		return err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { s.Close() })()
	_ = s.SetDeadline(time.Now().Add(n.cfg.Patience))
	var reply pb.Identify
	if err := pbio.NewDelimitedReader(s, maxIdentifySize).ReadMsg(&reply); err != nil {
		return err
	}

	isLocal := manet.IsIPLoopback(s.Conn().RemoteMultiaddr())
	var addrs []ma.Multiaddr
	for _, raw := range reply.GetListenAddrs() {
		addr, err := ma.NewMultiaddrBytes(raw)
		if err != nil {
			continue
		}
		if addr, _ = peer.SplitAddr(addr); len(addr) > 0 && (isLocal || !manet.IsIPLoopback(addr)) {
			addrs = append(addrs, addr)
		}
	}
	addrs = firstAddrs(addrs)
	protocols := protocol.ConvertFromStrings(reply.GetProtocols())
	if err := n.host.Peerstore().SetProtocols(id, protocols...); err != nil {
		return err
	}
	n.host.Peerstore().AddAddrs(id, addrs, peerstore.AddressTTL)
	return n.identified.Emit(event.EvtPeerIdentificationCompleted{
		Peer: id, Conn: s.Conn(), Protocols: protocols, ListenAddrs: addrs,
		ProtocolVersion: reply.GetProtocolVersion(), AgentVersion: reply.GetAgentVersion(),
	})
}

// watchStockGossip reconnects to stock peers whose gossip has died. Canvas JS
// ties its gossipsub stream to its first connection, and opens no other if a
// second connection outlives that one. A peer gets the usual patience to open
// it. One that cannot be redialled is left alone: push and sync still reach it.
func (n *Network) watchStockGossip(ctx context.Context) {
	var suspects []peer.ID
	for tasks.Sleep(ctx, n.cfg.Patience) {
		var silent []peer.ID
		for _, id := range n.host.Network().Peers() {
			if !n.isStock(id) || !n.offersGossip(id) || n.gossipsToUs(id) || !n.dialer.canRedial(id) {
				continue
			}
			if slices.Contains(suspects, id) {
				n.logger.Info("reconnecting to a peer whose gossip has stopped", "peer", id)
				n.disconnect(id)
			} else {
				silent = append(silent, id)
			}
		}
		suspects = silent
	}
}

func (n *Network) offersGossip(id peer.ID) bool {
	protocols, err := n.host.Peerstore().GetProtocols(id)
	return err == nil && slices.ContainsFunc(protocols, isGossip)
}

func (n *Network) gossipsToUs(id peer.ID) bool {
	for _, conn := range n.host.Network().ConnsToPeer(id) {
		for _, s := range conn.GetStreams() {
			if s.Stat().Direction == network.DirInbound && isGossip(s.Protocol()) {
				return true
			}
		}
	}
	return false
}

func isGossip(id protocol.ID) bool { return strings.HasPrefix(string(id), "/meshsub/") }
