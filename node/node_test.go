package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

func TestReplicatesOverEachTransport(t *testing.T) {
	t.Parallel()
	for name, listen := range map[string]string{
		"TCP":       "/ip4/127.0.0.1/tcp/0",
		"WebSocket": "/ip4/127.0.0.1/tcp/0/ws",
		"QUIC":      "/ip4/127.0.0.1/udp/0/quic-v1",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := node.Config{Listen: []string{listen}}
			a, b := start(t, cfg), start(t, cfg)
			store(t, a.Log(), chain(t, 200, 0))
			store(t, b.Log(), chain(t, 100, 0))
			connect(t, a, b)
			add(t, a, "before any gossip mesh has formed")
			check(t, b.WaitConverged(limited(t)))
			if got := b.Status(); got.Entries != 301 || got.Root != a.Status().Root {
				t.Errorf("status = %+v, want %+v", got, a.Status())
			}
		})
	}
}

func TestKeepsSeveralTopicsApart(t *testing.T) {
	t.Parallel()
	a, b := open(t, node.Config{Dir: t.TempDir()}), open(t, node.Config{})
	check(t, a.Connect(limited(t), b.Addrs()...))
	names := []string{"..", "Chat.example.com", "chat.example.com", "chat.example.com:1"}
	for _, name := range names {
		from, to := join(t, a, node.TopicConfig{Name: name}), join(t, b, node.TopicConfig{Name: name})
		waitFor(t, to, add(t, from, name))
	}
	for i, topic := range b.Topics() {
		if topic.Name() != names[i] || topic.Status().Entries != 1 {
			t.Errorf("topic %d has status %+v", i, topic.Status())
		}
	}

	left, stays := a.Topics()[0], b.Topics()[0]
	check(t, left.Close())
	untilPeers(t, stays, 0)
	waitFor(t, b.Topics()[1], add(t, a.Topics()[0], "the others go on"))
	missed := add(t, stays, "while it was away")
	waitFor(t, join(t, a, node.TopicConfig{Name: left.Name()}), missed)
}

func TestJoinsAsManyTopicsAsPeersCanBeToldOf(t *testing.T) {
	t.Parallel()
	a, b := start(t, node.Config{}), start(t, node.Config{})
	for _, n := range []*node.Node{a.Node(), b.Node()} {
		for i := range 150 { // the protocols of 75 topics, without the cost of their stores
			n.Host().SetStreamHandler(protocol.ID(fmt.Sprintf("/canvas/v1/topic-%d.example.com/push", i)), nil)
		}
		var err error
		for i := 0; i < 20 && err == nil; i++ {
			_, err = n.Join(t.Context(), node.TopicConfig{Name: fmt.Sprintf("%0100d", i)})
		}
		if err == nil || !strings.Contains(err.Error(), "too many topics") {
			t.Fatalf("Join = %v, want a refusal", err)
		}
	}
	connect(t, a, b)
	for i, topic := range a.Node().Topics() {
		waitFor(t, b.Node().Topics()[i], add(t, topic, "hello"))
	}
}

func TestASubscriptionResumesAfterARestart(t *testing.T) {
	t.Parallel()
	cfg := node.Config{Dir: t.TempDir()}
	topic := start(t, cfg)
	id := topic.Node().ID()
	store(t, topic.Log(), chain(t, 5, 0))
	var cursor gossiplog.Cursor
	for delivery, err := range topic.Subscribe(limited(t), 0) {
		check(t, err)
		if cursor = delivery.Cursor; delivery.Clock == 5 {
			break
		}
	}
	check(t, topic.Node().Close())

	// These sort before entries that were delivered already.
	other, late := start(t, node.Config{}), chain(t, 3, 0)
	store(t, other.Log(), late)
	cfg.Peers = other.Node().Addrs()
	topic = start(t, cfg)
	if topic.Node().ID() != id {
		t.Errorf("the peer ID changed from %s to %s", id, topic.Node().ID())
	}
	for delivery, err := range topic.Subscribe(limited(t), cursor) {
		check(t, err)
		if delivery.ID != late[0].ID {
			t.Fatalf("delivered %s, want %s", delivery.ID, late[0].ID)
		}
		if late = late[1:]; len(late) == 0 {
			break
		}
	}
}

func TestUsesTheCallersHostAndLeavesItAsItWas(t *testing.T) {
	t.Parallel()
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableMetrics())
	check(t, err)
	defer h.Close()
	before := h.Mux().Protocols()
	other := start(t, node.Config{})
	for range 2 {
		topic := start(t, node.Config{Host: h})
		if _, err := node.Open(t.Context(), node.Config{Host: h}); err == nil {
			t.Error("a second node opened on the same host")
		}
		connect(t, topic, other)
		waitFor(t, other, add(t, topic, "out"))
		waitFor(t, topic, add(t, other, "in"))
		check(t, topic.Node().Close())
		if after := h.Mux().Protocols(); !slices.Equal(after, before) {
			t.Errorf("the host is left with %q, want %q", after, before)
		}
	}
}

func TestCloseLeavesNoGoroutines(t *testing.T) {
	t.Parallel()
	// A goroutine inherits its parent's labels, which tells ours from other tests'.
	pprof.Do(t.Context(), pprof.Labels("owner", t.Name()), func(context.Context) {
		t.Run("busy nodes", func(t *testing.T) {
			server := start(t, node.Config{Dir: t.TempDir(), RendezvousServer: true, DHT: true})
			peer := start(t, node.Config{Bootstrap: server.Node().Addrs(), DHT: true})
			url := serveBrowsers(t, server.BrowserHandler())
			client := join(t, open(t, node.Config{}), node.TopicConfig{Name: topicName, Servers: []string{url}})
			waitFor(t, client, add(t, peer, "hello"))
			store(t, server.Log(), chain(t, 1500, 0)) // so that they close in mid-sync
		})
	})
	var left []string
	defer func() {
		for _, stack := range left {
			t.Log(stack)
		}
	}()
	until(t, "every goroutine has ended", func() bool {
		var profile bytes.Buffer
		check(t, pprof.Lookup("goroutine").WriteTo(&profile, 1))
		left = slices.DeleteFunc(strings.Split(profile.String(), "\n\n"), func(stack string) bool {
			return !strings.Contains(stack, `"owner":"`+t.Name())
		})
		return len(left) == 0
	})
}

func TestAClosedNodeSaysSo(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	n, waiting := topic.Node(), make(chan error)
	go func() { waiting <- topic.WaitConverged(t.Context()) }()
	check(t, n.Close())
	check(t, topic.Close())

	_, appendErr := topic.Append(t.Context(), "late")
	_, joinErr := n.Join(t.Context(), node.TopicConfig{Name: topicName})
	for call, err := range map[string]error{
		"Append": appendErr, "Join": joinErr, "Connect": n.Connect(t.Context()), "WaitConverged": receive(t, "the wait to end", waiting),
	} {
		if !errors.Is(err, gossiplog.ErrClosed) {
			t.Errorf("%s = %v, want ErrClosed", call, err)
		}
	}
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	running, damaged := open(t, node.Config{}), t.TempDir()
	check(t, os.WriteFile(filepath.Join(damaged, "peer.key"), []byte("not a key"), 0o600))
	taken := withoutPeerIDs(running.Addrs())
	for want, cfg := range map[string]node.Config{
		`listen address "127.0.0.1:4001"`: {Listen: []string{"127.0.0.1:4001"}},
		"/p2p/<peer ID>":                  {Peers: taken},
		"no transport":                    {Bootstrap: []string{"/p2p/" + running.ID().String()}},
		"listening on " + taken[0]:        {Listen: taken},
		"negative":                        {Patience: -1},
		"with Host set":                   {Host: running.Host(), Listen: taken},
		"cannot have Relays":              {RelayServer: true, Relays: running.Addrs()},
		"peer.key is not a libp2p key":    {Dir: damaged},
		"making the node's directory":     {Dir: filepath.Join(damaged, "peer.key")},
	} {
		if _, err := node.Open(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open = %v, want an error with %q", err, want)
		}
	}
}

func TestJoinNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	n := start(t, node.Config{Dir: dir}).Node()
	if _, err := n.Join(t.Context(), node.TopicConfig{Name: topicName}); !errors.Is(err, node.ErrJoined) {
		t.Errorf("joining twice = %v", err)
	}
	if _, err := node.Open(t.Context(), node.Config{Dir: dir}); !errors.Is(err, gossiplog.ErrInUse) {
		t.Errorf("a second node under one peer key = %v", err)
	}
	if _, err := open(t, node.Config{Dir: dir, Offline: true}).Join(t.Context(), node.TopicConfig{Name: topicName}); !errors.Is(err, gossiplog.ErrInUse) {
		t.Errorf("joining a store in use = %v", err)
	}
	for want, cfg := range map[string]node.TopicConfig{
		"topic":                  {Name: "no/slashes"},
		"at most 1000":           {Name: strings.Repeat("x", 1001)},
		"want a form like ws://": {Name: "other", Servers: []string{"127.0.0.1:8000"}},
	} {
		if _, err := n.Join(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Join = %v, want an error with %q", err, want)
		}
	}
}

func TestUnwantedLibrariesAreNotLinked(t *testing.T) {
	t.Parallel()
	const module = "github.com/canvasd/canvasd/"
	heavy := []string{"wazero", "go-ethereum/ethclient", "go-ethereum/rpc", "capnp", module + "amp", module + "per"}
	for pkg, unwanted := range map[string][]string{
		"node":         heavy,
		"node/httpapi": heavy,
		"testnet":      heavy,
		"gossiplog":    {"libp2p"},
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", module+pkg).CombinedOutput()
		if err != nil || !strings.Contains(string(out), module+"signers") {
			t.Fatalf("go list %s: %v\n%s", pkg, err, out)
		}
		for dependency := range strings.FieldsSeq(string(out)) {
			if slices.ContainsFunc(unwanted, func(name string) bool { return strings.Contains(dependency, name) }) {
				t.Errorf("%s links %s", pkg, dependency)
			}
		}
	}
}
