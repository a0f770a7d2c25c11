package p2p

import (
	"context"
	"crypto/sha256"
	"errors"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node/internal/replica"
)

// gossipQueue replaces the library's 32, which loses most of a burst.
const gossipQueue = 4096

// startGossip configures gossipsub as Canvas does: unsigned, with no author,
// and with a message named by the SHA-256 of its data.
func (n *Network) startGossip() (err error) {
	protocols := []protocol.ID{pubsub.GossipSubID_v12, pubsub.GossipSubID_v11, pubsub.GossipSubID_v10}
	for _, id := range protocols {
		n.removeOnClose(id)
	}
	var ctx context.Context
	ctx, n.stopGossip = context.WithCancel(n.tasks.Context())
	n.gossip, err = pubsub.NewGossipSub(ctx, n.host,
		pubsub.WithGossipSubProtocols(protocols, pubsub.GossipSubDefaultFeatures),
		pubsub.WithMessageSignaturePolicy(pubsub.StrictNoSign),
		pubsub.WithNoAuthor(),
		pubsub.WithMessageIdFn(func(m *pb.Message) string {
			sum := sha256.Sum256(m.GetData())
			return string(sum[:])
		}),
		pubsub.WithFloodPublish(true),
		pubsub.WithMaxMessageSize(gossiplog.MaxFrameSize),
		pubsub.WithPeerOutboundQueueSize(gossipQueue),
		pubsub.WithValidateQueueSize(gossipQueue),
		pubsub.WithValidateWorkers(1), // keeps arrival order
		pubsub.WithSubscriptionFilter(n.subscriptions),
		n.scores.option(),
	)
	return err
}

// StopGossip ends gossipsub without unsubscribing, ahead of leaving the topics
// at shutdown. Unsubscribing starts a backoff that a restarted node would not
// know of, and Canvas JS keeps a peer that breaks one out of its mesh for a minute.
func (n *Network) StopGossip() { n.stopGossip() }

// unlessStopped drops the error that gossipsub gives for every call once it has stopped.
func unlessStopped(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// joinGossip connects the topic's replica to gossipsub.
func (t *Topic) joinGossip() error {
	gossip := t.net.gossip
	if err := gossip.RegisterTopicValidator(t.name, t.validate, pubsub.WithValidatorInline(true)); err != nil {
		return err
	}
	t.onLeave(func() error { return unlessStopped(gossip.UnregisterTopicValidator(t.name)) })
	topic, err := gossip.Join(t.name)
	if err != nil {
		return err
	}
	t.onLeave(func() error { return unlessStopped(topic.Close()) })
	stopRelaying, err := topic.Relay()
	if err != nil {
		return err
	}
	t.onLeave(func() error {
		stopRelaying()
		return nil
	})
	t.tasks.Go(func(ctx context.Context) {
		t.replica.SendGossip(ctx, func(g replica.Gossip) {
			data := gossiplog.Event{Insert: &g.Insert}.Encode()
			if err := topic.Publish(ctx, data, pubsub.WithValidatorData(stored{g.Via})); err != nil && ctx.Err() == nil {
				t.logger.Debug("cannot gossip an entry", "entry", g.ID, "error", err)
			}
		})
	})
	return nil
}

// stored marks a message that we publish, with the peer that gossiped it to us.
type stored struct{ via string }

// validate does not judge a peer's entry. The library would have that done
// either one at a time, which is slow, or concurrently, which lets children
// overtake their parents. So the entry is queued for the replica, which checks
// it in a batch and hands it back to be published once it is on disk.
func (t *Topic) validate(_ context.Context, from peer.ID, msg *pubsub.Message) pubsub.ValidationResult {
	if s, ok := msg.ValidatorData.(stored); ok {
		// With its sender restored, a message is forwarded to the rest of the
		// mesh, instead of being flooded to every peer as our own would be.
		if sender, err := peer.Decode(s.via); err == nil {
			msg.ReceivedFrom = sender
		}
		return pubsub.ValidationAccept
	}
	blame := func(cause error) { t.net.blame(from, cause) }
	event, err := gossiplog.DecodeEvent(msg.GetData())
	if err != nil {
		blame(err)
		return pubsub.ValidationReject
	}
	if event.Insert != nil {
		t.replica.Receive(replica.Gossip{Insert: *event.Insert, Via: from.String()}, blame)
	}
	return pubsub.ValidationIgnore
}
