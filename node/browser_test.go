package node_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"
	"github.com/libp2p/go-yamux/v5"
	"github.com/multiformats/go-multistream"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

func serveBrowsers(t *testing.T, handler http.Handler) (url string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return "ws" + strings.TrimPrefix(server.URL, "http")
}

// page is a browser-mode client that does only what a test tells it to.
type page struct {
	*yamux.Session
	t *testing.T
}

func newPage(t *testing.T, topic *node.Topic) page {
	t.Helper()
	options := &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {"https://app.example.com"}}}
	socket, _, err := websocket.Dial(limited(t), serveBrowsers(t, topic.BrowserHandler())+"/any/path", options) //nolint:bodyclose // the library owns the body
	check(t, err)
	cfg := yamux.DefaultConfig()
	cfg.LogOutput = io.Discard
	session, err := yamux.Client(websocket.NetConn(t.Context(), socket, websocket.MessageBinary), cfg, nil)
	check(t, err)
	t.Cleanup(func() { session.Close() })
	return page{session, t}
}

func (p page) open(id string) io.ReadWriteCloser {
	p.t.Helper()
	stream, err := p.OpenStream(limited(p.t))
	check(p.t, err)
	check(p.t, multistream.SelectProtoOrFail(id, stream))
	return stream
}

// openPush exchanges the first updates, as an empty page would.
func (p page) openPush() *pushStream {
	p.t.Helper()
	push := newPushStream(p.t, p.open(pushID))
	push.announce()
	push.nextUpdate()
	return push
}

func TestBrowserModeJoinsAClientToTheMesh(t *testing.T) {
	t.Parallel()
	server, peer := start(t, node.Config{}), start(t, node.Config{})
	connect(t, peer, server)
	old := store(t, server.Log(), chain(t, 300, 0))
	url := serveBrowsers(t, server.BrowserHandler())
	client := join(t, open(t, node.Config{}), node.TopicConfig{Name: topicName, Servers: []string{url + "?token=secret"}})
	offline := store(t, client.Log(), chain(t, 300, 0))

	waitFor(t, client, old)
	waitFor(t, peer, offline)
	waitFor(t, peer, add(t, client, "from the client"))
	waitFor(t, client, add(t, peer, "from the mesh"))
	check(t, server.WaitConverged(limited(t)))
	if got := client.Connections(); len(got) != 1 || got[0].Peer != url {
		t.Errorf("the client's connections = %v, want %s without its token", got, url)
	}
}

func TestABrowserModeClientReconnects(t *testing.T) {
	t.Parallel()
	var current atomic.Pointer[node.Topic]
	current.Store(start(t, node.Config{}))
	url := serveBrowsers(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { current.Load().BrowserHandler().ServeHTTP(w, r) }))
	client := join(t, open(t, node.Config{}), node.TopicConfig{Name: topicName, Servers: []string{url}})
	entry := add(t, client, "hello")
	waitFor(t, current.Load(), entry)

	check(t, current.Swap(start(t, node.Config{})).Close())
	waitFor(t, current.Load(), entry)
}

// Canvas JS crashes if the server opens push.
func TestHangsUpOnAPageRatherThanOpenPush(t *testing.T) {
	t.Parallel()
	for name, act := range map[string]func(page){
		"it opens none":  func(page) {},
		"it closes push": func(p page) { check(p.t, p.openPush().Close()) },
		"it sends garbage": func(p page) {
			_, err := p.openPush().Write(garbage)
			check(p.t, err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			topic := start(t, node.Config{Patience: 3 * brief})
			p := newPage(t, topic)
			act(p)
			if _, err := p.AcceptStream(); err == nil {
				t.Fatal("the server opened a stream")
			}
			untilPeers(t, topic, 0)
		})
	}
}

func TestAPageOnAnotherTopicIsRefused(t *testing.T) {
	t.Parallel()
	stream, err := newPage(t, start(t, node.Config{})).OpenStream(limited(t))
	check(t, err)
	if err := multistream.SelectProtoOrFail("/canvas/v1/other.example.com/push", stream); err == nil {
		t.Error("the server accepted another topic")
	}
}

func TestFeedsAPageParentsFirstWithoutEchoes(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	push := newPage(t, topic).openPush()
	own := chain(t, 1, 0)[0]
	push.send(insertEvent(own))
	waitFor(t, topic, own)

	entries := chain(t, 200, 0)
	store(t, topic.Log(), entries)
	for _, entry := range entries {
		if got := push.nextInsert(); got != entry.ID {
			t.Fatalf("pushed %s, want %s", got, entry.ID)
		}
	}
}

// Each orphan would make Canvas JS start another sync.
func TestSendsAPageOneUpdateAfterAGap(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{})
	p := newPage(t, topic)
	push := p.openPush()
	syncing := p.open(syncID)
	call(t, syncing, field(getRoot))
	last := store(t, topic.Log(), chain(t, 1500, 0))
	check(t, syncing.Close())

	if heads := push.nextUpdate(); len(heads) != 1 || heads[0] != last.ID {
		t.Fatalf("heads = %v, want %s", heads, last.ID)
	}
	live := add(t, topic, "after the gap")
	if event := receive(t, "the live entry", push.events); event.Insert == nil || event.Insert.ID != live.ID {
		t.Errorf("next came %+v, want the live entry", event)
	}
}

func TestAPageThatStopsReadingDelaysNobody(t *testing.T) {
	t.Parallel()
	topic := start(t, node.Config{Patience: never})
	stalled := newPage(t, topic).open(pushID)
	check(t, gossiplog.WriteEvent(stalled, gossiplog.Event{Update: &gossiplog.Update{}}))
	push := newPage(t, topic).openPush()
	for _, entry := range chain(t, 4, 1<<20) {
		store(t, topic.Log(), []*gossiplog.Entry{entry})
		if got := push.nextInsert(); got != entry.ID {
			t.Fatalf("pushed %s, want %s", got, entry.ID)
		}
	}
}
