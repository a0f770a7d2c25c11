package p2p

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// A peer is banned at its third offence, unless offenceMemory passed between two.
	maxOffences   = 3
	offenceMemory = 5 * time.Minute
	// maxForeignTopics bounds one peer's subscriptions to topics that this node has not joined.
	maxForeignTopics = 1024
)

// scoreboard counts the garbage and forgeries that each peer has gossiped. It goes by peer ID, so it also covers a
// peer that reconnects, or that gossips without taking part in push and sync.
type scoreboard struct {
	mu        sync.Mutex
	offenders *simplelru.LRU[peer.ID, offences]
}

type offences struct {
	count int
	until time.Time
}

func newScoreboard() *scoreboard {
	offenders, _ := simplelru.NewLRU[peer.ID, offences](maxBans, nil) // only a size below 1 fails
	return &scoreboard{offenders: offenders}
}

// option makes offences the whole of gossipsub's score. One takes a peer out of the mesh, and at maxOffences nothing
// of its is read. The library's own measures stay off, as each would hit honest peers: delivery rates on a quiet
// topic, shared addresses behind a NAT, and broken promises and backoffs under load or after a restart.
func (b *scoreboard) option() pubsub.Option {
	const lastChance = 1 - maxOffences
	return pubsub.WithPeerScore(&pubsub.PeerScoreParams{
		AppSpecificScore:  b.score,
		AppSpecificWeight: 1,
		DecayInterval:     time.Minute,
		DecayToZero:       pubsub.DefaultDecayToZero,
		SeenMsgTTL:        time.Second, // of a record for each message, which only those measures read
	}, &pubsub.PeerScoreThresholds{GossipThreshold: lastChance, PublishThreshold: lastChance, GraylistThreshold: lastChance})
}

func (b *scoreboard) score(id peer.ID) float64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return float64(-b.count(id))
}

func (b *scoreboard) count(id peer.ID) int {
	if record, found := b.offenders.Peek(id); found && time.Now().Before(record.until) {
		return record.count
	}
	return 0
}

// add returns how many offences the peer now has.
func (b *scoreboard) add(id peer.ID) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	count := b.count(id) + 1
	b.offenders.Add(id, offences{count, time.Now().Add(offenceMemory)})
	return count
}

func (b *scoreboard) forgive(id peer.ID) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.offenders.Remove(id)
}

// blame records an offence, and bans a peer that has made too many. It does not wait.
func (n *Network) blame(id peer.ID, cause error) {
	if n.scores.add(id) >= maxOffences && !n.guard.isBlocked(id) {
		n.logger.Warn("dropping a peer that keeps gossiping invalid messages", "peer", id, "error", cause)
		n.guard.ban(id)
		n.tasks.Go(func(context.Context) { n.disconnect(id) })
	}
}

// subscriptionLimit bounds what gossipsub remembers of a peer's subscriptions. Those to foreign topics cannot just be
// dropped: a peer tells of each once, and this node may join the topic later.
type subscriptionLimit struct {
	joined func(topic string) bool

	mu      sync.Mutex
	foreign map[peer.ID]map[string]struct{}
}

func newSubscriptionLimit(joined func(topic string) bool) *subscriptionLimit {
	return &subscriptionLimit{joined: joined, foreign: make(map[peer.ID]map[string]struct{})}
}

func (*subscriptionLimit) CanSubscribe(string) bool { return true }

func (l *subscriptionLimit) FilterIncomingSubscriptions(from peer.ID, changes []*pb.RPC_SubOpts) ([]*pb.RPC_SubOpts, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	topics := l.foreign[from]
	if topics == nil {
		topics = make(map[string]struct{})
		l.foreign[from] = topics
	}
	return slices.DeleteFunc(slices.Clone(changes), func(change *pb.RPC_SubOpts) bool {
		switch topic := change.GetTopicid(); {
		case !change.GetSubscribe():
			delete(topics, topic)
		case l.joined(topic):
		case len(topic) > maxTopicName || len(topics) == maxForeignTopics:
			return true
		default:
			topics[topic] = struct{}{}
		}
		return false
	}), nil
}

// forget drops the peers that have gone. It looks at all, as a peer's last message may be read after it has left.
func (l *subscriptionLimit) forget(isConnected func(peer.ID) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id := range l.foreign {
		if !isConnected(id) {
			delete(l.foreign, id)
		}
	}
}
