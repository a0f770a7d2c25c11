package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/gossiplog"
)

// Peers gives those with which a topic is shared now.
var Peers = Op[None, PeerList]{name: "peers", need: needLog, run: peers}

// A PeerList is empty while no node is running.
type PeerList struct {
	Running bool `json:"running"`
	// Addrs are where this node can be dialled.
	Addrs []string `json:"addrs"`
	Peers []Peer   `json:"peers"`
}

// A Peer has only a name if it is in browser mode.
type Peer struct {
	Peer    string    `json:"peer"`
	Addr    string    `json:"addr,omitempty"`
	Inbound bool      `json:"inbound,omitempty"`
	Since   time.Time `json:"since,omitzero"`
}

func peers(_ context.Context, c *call, _ None) (PeerList, error) {
	list := PeerList{Running: c.running, Addrs: []string{}, Peers: []Peer{}}
	if c.running {
		list.Addrs = c.node.Addrs()
	}
	for _, connection := range c.topic.Connections() {
		p := Peer{Peer: connection.Peer}
		if id, err := peer.Decode(p.Peer); err == nil {
			for _, conn := range c.node.Host().Network().ConnsToPeer(id) {
				p.Addr, p.Inbound, p.Since = conn.RemoteMultiaddr().String(), conn.Stat().Direction == network.DirInbound, conn.Stat().Opened
			}
		}
		list.Peers = append(list.Peers, p)
	}
	return list, nil
}

// Wait returns once a topic has a peer and holds what all of its peers do, or fails after the given time.
var Wait = Op[time.Duration, gossiplog.Status]{name: "wait", need: needLog, run: wait}

func wait(ctx context.Context, c *call, limit time.Duration) (gossiplog.Status, error) {
	if !c.running {
		return gossiplog.Status{}, errors.New("no node is running on the directory, so it has no peers to wait for")
	}
	if c.topic.Status().Peers == 0 {
		c.Notice("waiting for a peer that has " + c.topic.Name() + "; the node dials those that --peer or p2p.peers names")
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	defer c.topic.watchLag(c.Progress)()
	err := c.topic.WaitConverged(ctx)
	if errors.Is(err, context.DeadlineExceeded) && c.topic.Status().Peers == 0 && len(c.node.Host().Network().Peers()) > 0 {
		err = fmt.Errorf("this node is connected, but to no peer that has the topic %s; compare it with `canvasd topic list` there", c.topic.Name())
	}
	return c.topic.Log().Status(), err
}

// watchLag reports on catching up, until it is stopped.
func (t *Topic) watchLag(progress func(done, total uint64)) (stop func()) {
	const negligible = 64 // what a busy topic is behind by anyway
	var watching sync.WaitGroup
	ticker, stopped := time.NewTicker(200*time.Millisecond), make(chan struct{})
	watching.Go(func() {
		for {
			select {
			case <-stopped:
				return
			case <-ticker.C:
			}
			if clock, lag := t.Log().Status().Clock, t.Load().Lag; lag > negligible {
				progress(clock, clock+lag)
			} else {
				progress(0, 0)
			}
		}
	})
	return func() {
		ticker.Stop()
		close(stopped)
		watching.Wait()
	}
}
