// Package node is an embeddable peer of the Canvas network. A [Node] is one
// libp2p host; each [Topic] that it joins is a signed, replicated log.
//
//	n, err := node.Open(ctx, node.Config{Dir: "data", Peers: peers})
//	...
//	defer n.Close()
//	chat, err := n.Join(ctx, node.TopicConfig{Name: "chat.example.com"})
//	...
//	entry, err := chat.Append(ctx, map[string]string{"text": "hello"})
//
// Nodes share topics with each other and with stock Canvas JS peers, over
// libp2p or in browser mode. Several can run in one process, and every method
// is safe for concurrent use.
package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node/internal/p2p"
)

// ErrJoined is returned by Join for a topic that the node has already.
var ErrJoined = errors.New("topic is already joined")

// Node is a libp2p host and the topics that it has joined.
type Node struct {
	cfg     Config
	network *p2p.Network

	// lifecycle is held throughout a Join or a Close, so that a topic's store
	// and protocols have one owner at a time.
	lifecycle sync.Mutex
	closed    bool

	mu     sync.Mutex
	topics map[string]*Topic
}

// Open starts a node. When it returns the node is listening; peers are dialled
// in the background. The node runs until Close, whatever becomes of ctx.
// A Dir in which another node runs gives gossiplog.ErrInUse.
func Open(ctx context.Context, cfg Config) (*Node, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	networkConfig, err := cfg.network()
	if err != nil {
		return nil, err
	}
	if cfg.Dir != "" {
		if err := os.MkdirAll(cfg.Dir, 0o700); err != nil {
			return nil, fmt.Errorf("making the node's directory: %w", err)
		}
	}
	network, err := p2p.Open(networkConfig)
	if err != nil {
		return nil, err
	}
	return &Node{cfg: cfg, network: network, topics: make(map[string]*Topic)}, nil
}

// Close leaves every topic, closes the stores and stops the host. It waits for
// the node's goroutines, and may be called more than once.
func (n *Node) Close() error {
	n.lifecycle.Lock()
	defer n.lifecycle.Unlock()
	if n.closed {
		return nil
	}
	n.closed = true
	n.network.StopGossip()
	var err error
	for _, t := range n.Topics() {
		err = errors.Join(err, t.leave())
	}
	return errors.Join(err, n.network.Close())
}

// ID returns the node's peer ID. With a Dir it outlives restarts.
func (n *Node) ID() peer.ID { return n.Host().ID() }

// Addrs returns the addresses at which peers can dial this node, each ending
// in /p2p/<ID>.
func (n *Node) Addrs() []string {
	addrs := []string{}
	for _, addr := range n.Host().Addrs() {
		addrs = append(addrs, addr.String()+"/p2p/"+n.ID().String())
	}
	slices.Sort(addrs)
	return addrs
}

// Host returns the libp2p host, for protocols of the caller's own.
func (n *Node) Host() host.Host { return n.network.Host() }

// Connect dials the peers at the given addresses. From then on it keeps them
// like Config.Peers, even those that could not be reached this time.
func (n *Node) Connect(ctx context.Context, addrs ...string) error {
	peers, err := parseAll("peer", addrs, parsePeer)
	if err != nil {
		return err
	}
	if n.network.Closed() {
		return gossiplog.ErrClosed
	}
	for _, info := range mergePeers(peers) {
		err = errors.Join(err, n.network.Connect(ctx, info))
	}
	return err
}

// Block ends a peer's connections and refuses it until Unblock or Close.
func (n *Node) Block(id peer.ID) { n.network.Block(id) }

// Unblock lets a peer back in, whether it was blocked or dropped for misconduct.
func (n *Node) Unblock(id peer.ID) { n.network.Unblock(id) }

// Topic returns the joined topic of that name.
func (n *Node) Topic(name string) (*Topic, bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	t, ok := n.topics[name]
	return t, ok
}

// Topics returns the joined topics in order of name.
func (n *Node) Topics() []*Topic {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.SortedFunc(maps.Values(n.topics), func(a, b *Topic) int { return strings.Compare(a.Name(), b.Name()) })
}
