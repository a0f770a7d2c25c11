package node_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/node"
)

// withoutPeerIDs turns a node's addresses into ones that it can listen on again.
func withoutPeerIDs(addrs []string) []string {
	for i := range addrs {
		addrs[i], _, _ = strings.Cut(addrs[i], "/p2p/")
	}
	return addrs
}

func TestTenNodesFindEachOtherAndOutliveTheirBootstrap(t *testing.T) {
	t.Parallel()
	for name, way := range map[string]struct {
		bootstrap func(*testing.T) *node.Node
		dht       bool
	}{
		"rendezvous": {bootstrap: func(t *testing.T) *node.Node { return open(t, node.Config{RendezvousServer: true}) }},
		"DHT":        {bootstrap: func(t *testing.T) *node.Node { return start(t, node.Config{DHT: true}).Node() }, dht: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bootstrap := way.bootstrap(t)
			topics := make([]*node.Topic, 10)
			for i := range topics {
				topics[i] = start(t, node.Config{Bootstrap: bootstrap.Addrs()[:1], DHT: way.dht})
			}
			for _, topic := range topics {
				untilPeers(t, topic, len(topics)-1+len(bootstrap.Topics()))
			}
			check(t, bootstrap.Close())

			for i, topic := range topics {
				untilPeers(t, topic, len(topics)-1)
				add(t, topic, i)
			}
			check(t, topics[0].WaitConverged(limited(t)))
			if got := topics[0].Status().Entries; got != uint64(len(topics)) {
				t.Errorf("converged on %d entries", got)
			}
		})
	}
}

func TestRegistersAgainWithARestartedBootstrap(t *testing.T) {
	t.Parallel()
	cfg := node.Config{Dir: t.TempDir(), RendezvousServer: true}
	bootstrap := open(t, cfg)
	addrs := bootstrap.Addrs()
	early := start(t, node.Config{Bootstrap: addrs})
	witness := start(t, node.Config{Bootstrap: addrs})
	untilPeers(t, early, 1)
	check(t, witness.Node().Close())
	check(t, bootstrap.Close())

	cfg.Listen = withoutPeerIDs(slices.Clone(addrs))
	open(t, cfg)
	waitFor(t, early, add(t, start(t, node.Config{Bootstrap: addrs}), "hello"))
}

func TestRemembersPeersAcrossARestart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	topic, other := start(t, node.Config{Dir: dir}), start(t, node.Config{})
	connect(t, other, topic)
	check(t, topic.WaitConverged(limited(t)))
	until(t, "the peer's addresses are known", func() bool { return len(topic.Node().Host().Peerstore().Addrs(other.Node().ID())) > 0 })
	waitFor(t, topic, add(t, other, "before"))
	check(t, topic.Node().Close())

	// It comes back on other ports, so only its own dial can join the two.
	missed := add(t, other, "while it was away")
	waitFor(t, start(t, node.Config{Dir: dir}), missed)
}

func TestRemembersPeersAcrossACrash(t *testing.T) {
	t.Parallel()
	dir, other := t.TempDir(), start(t, node.Config{})
	connect(t, other, start(t, node.Config{Dir: dir}))
	var saved []byte
	until(t, "the running node has saved its peer", func() bool {
		saved, _ = os.ReadFile(filepath.Join(dir, "peers.json"))
		return strings.Contains(string(saved), other.Node().ID().String())
	})
	survivor := t.TempDir()
	check(t, os.WriteFile(filepath.Join(survivor, "peers.json"), saved, 0o600))
	waitFor(t, start(t, node.Config{Dir: survivor}), add(t, other, "hello"))
}

func TestStartsDespiteADamagedListOfPeers(t *testing.T) {
	t.Parallel()
	dir, other := t.TempDir(), start(t, node.Config{})
	check(t, os.WriteFile(filepath.Join(dir, "peers.json"), []byte("[{"), 0o600))
	waitFor(t, start(t, node.Config{Dir: dir, Peers: other.Node().Addrs()}), add(t, other, "hello"))
}

func TestRedialsAStaticPeerThatRestarts(t *testing.T) {
	t.Parallel()
	cfg := node.Config{Dir: t.TempDir()}
	absent := open(t, cfg)
	addrs := absent.Addrs()
	cfg.Listen = withoutPeerIDs(absent.Addrs())
	check(t, absent.Close())

	topic := start(t, node.Config{Peers: addrs})
	for range 2 {
		check(t, os.RemoveAll(filepath.Join(cfg.Dir, "peers.json"))) // so that it cannot dial us
		back := start(t, cfg)
		waitFor(t, back, add(t, topic, "hello"))
		check(t, back.Node().Close())
	}
}

func TestAnnouncesTheConfiguredAddresses(t *testing.T) {
	t.Parallel()
	const announced = "/ip4/127.0.0.1/tcp/4001/ws"
	n := open(t, node.Config{Announce: []string{announced}})
	if got, want := n.Addrs(), []string{announced + "/p2p/" + n.ID().String()}; !slices.Equal(got, want) {
		t.Errorf("Addrs = %q, want %q", got, want)
	}
}

func TestReplicatesThroughARelay(t *testing.T) {
	t.Parallel()
	relay := open(t, node.Config{RelayServer: true})
	// Nothing can dial the announced address, so the relay is the only way in.
	unreachable := []string{"/ip4/127.0.0.1/tcp/0"}
	hidden := start(t, node.Config{Relays: relay.Addrs()[:1], Announce: unreachable, HolePunching: true})
	caller := start(t, node.Config{Announce: unreachable})
	circuit := relay.Addrs()[0] + "/p2p-circuit/p2p/" + hidden.Node().ID().String()
	until(t, "the relay carries a connection", func() bool { return caller.Node().Connect(limited(t), circuit) == nil })

	waitFor(t, hidden, add(t, caller, "in"))
	waitFor(t, caller, add(t, hidden, "out"))
}
