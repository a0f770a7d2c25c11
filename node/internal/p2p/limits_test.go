package p2p

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/prometheus/client_golang/prometheus"
)

func TestOnlyOffencesLowerAScoreAndTheyLapse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newScoreboard()
		b.add("bad")
		<-time.After(offenceMemory - 1)
		if b.add("bad"); b.score("bad") != -2 || b.score("quiet") != 0 {
			t.Errorf("the scores are %v and %v", b.score("bad"), b.score("quiet"))
		}
		<-time.After(offenceMemory)
		if b.score("bad") != 0 || b.add("bad") != 1 {
			t.Error("the offences did not lapse")
		}
	})
}

func TestAPeersSubscriptionsAreBounded(t *testing.T) {
	l := newSubscriptionLimit(func(topic string) bool { return topic == "ours" })
	want := func(passes bool, from peer.ID, topic string, subscribe bool) {
		t.Helper()
		kept, err := l.FilterIncomingSubscriptions(from, []*pb.RPC_SubOpts{{Topicid: &topic, Subscribe: &subscribe}})
		if err != nil || (len(kept) == 1) != passes {
			t.Fatalf("%.20q: kept %v, %v", topic, kept, err)
		}
	}
	for i := range maxForeignTopics + 1 {
		want(i < maxForeignTopics, "greedy", fmt.Sprint(i), true)
	}
	want(true, "greedy", "ours", true)
	want(true, "greedy", "0", false)
	want(true, "greedy", "instead", true)
	want(true, "other", strings.Repeat("x", maxTopicName), true)
	want(false, "other", strings.Repeat("x", maxTopicName+1), true)
	if l.forget(func(id peer.ID) bool { return id == "other" }); len(l.foreign) != 1 {
		t.Errorf("%d peers are remembered, want 1", len(l.foreign))
	}
}

func TestAHostListensNowhereUnaskedAndRegistersNoMetrics(t *testing.T) {
	h, err := newHost(HostConfig{}, "", newGuard())
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	for _, addr := range h.Network().ListenAddresses() {
		if !isRelayed(addr) {
			t.Errorf("it listens on %s", addr)
		}
	}
	families, err := prometheus.DefaultGatherer.Gather()
	for _, family := range families {
		if strings.HasPrefix(family.GetName(), "libp2p") {
			t.Errorf("%s is in the global registry", family.GetName())
		}
	}
	if len(families) == 0 {
		t.Errorf("the global registry cannot be read: %v", err)
	}
}

// The limiter is asked directly and nothing is dialled, since loopback is exempt from the limits on one address.
func TestConnectionLimits(t *testing.T) {
	for name, c := range map[string]struct {
		from       string
		identified bool
		limit      int
	}{
		"from one address": {"192.0.2.1", true, 8},
		"handshakes":       {"127.0.0.1", false, maxHandshakes},
		"inbound":          {"127.0.0.1", true, maxInbound},
	} {
		t.Run(name, func(t *testing.T) {
			resources, err := newResourceManager()
			if err != nil {
				t.Fatal(err)
			}
			defer resources.Close()
			for i := range c.limit + 1 {
				scope, err := resources.OpenConnection(network.DirInbound, true, ma.StringCast("/ip4/"+c.from+"/tcp/1"))
				if err == nil && c.identified {
					err = scope.SetPeer(peer.ID(fmt.Sprint(i)))
				}
				if (err == nil) != (i < c.limit) {
					t.Fatalf("connection %d: %v", i+1, err)
				}
			}
			if _, err := resources.OpenConnection(network.DirOutbound, true, ma.StringCast("/ip4/127.0.0.1/tcp/1")); err != nil {
				t.Errorf("no room is left to dial: %v", err)
			}
		})
	}
}
