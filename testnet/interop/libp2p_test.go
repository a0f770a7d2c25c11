//go:build interop

package interop

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/siwe"
)

const burst = 300

// exchangeLive sends a burst each way between peers that hold the given
// entries, and checks that gossip carried ours.
func exchangeLive(t *testing.T, held uint64, g goPeer, js *jsPeer) {
	t.Helper()
	js.awaitMesh(g)
	g.write(burst)
	converge(t, held+burst, g, js)
	if sources := js.status().Sources; sources.Pubsub == 0 || sources.Push > 0 {
		t.Errorf("entries reached the JS peer by %+v, want gossip", sources)
	}
	js.write(burst) // it announces none of these, so it takes gossip to bring them
	converge(t, held+2*burst, g, js)
}

func TestGoDials(t *testing.T) {
	t.Parallel()
	g, js := startGo(t, node.Config{}), startJS(t, "--listen", anyPort, "--append", "50")
	g.write(70)
	check(t, g.Node().Connect(limited(t), js.Addrs...))
	converge(t, 120, g, js)
	exchangeLive(t, 120, g, js)
	check(t, g.WaitConverged(limited(t)))
}

func TestJSDials(t *testing.T) {
	t.Parallel()
	g := startGo(t, node.Config{DHT: true})
	g.write(70)
	js := startJS(t, "--dial", g.addr(), "--append", "50")
	converge(t, 120, g, js)
	exchangeLive(t, 120, g, js)
}

// slowLink forwards one connection to a peer at a limited rate each way, and
// returns the address to dial. Without it a sync may be over before any abort.
func slowLink(t *testing.T, addr string, bytesPerSecond rate.Limit) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	parts := strings.Split(addr, "/") // /ip4/127.0.0.1/tcp/PORT/…
	target := net.JoinHostPort(parts[2], parts[4])
	go func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		far, err := net.Dial("tcp", target)
		if err != nil {
			return
		}
		defer far.Close()
		trickle := func(to io.Writer, from io.Reader) {
			limiter, buffer := rate.NewLimiter(bytesPerSecond, 4096), make([]byte, 4096)
			for {
				n, err := from.Read(buffer)
				if err != nil || limiter.WaitN(t.Context(), n) != nil {
					return
				}
				_, _ = to.Write(buffer[:n])
			}
		}
		go trickle(near, far)
		trickle(far, near)
	}()
	parts[4] = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	return strings.Join(parts, "/")
}

func TestGoSyncs2000EntriesThroughAborts(t *testing.T) {
	t.Parallel()
	js := startJS(t, "--listen", anyPort, "--append", "2000")
	g := startGo(t, node.Config{Peers: []string{slowLink(t, js.Addrs[0], 35_000)}})
	converge(t, 2000, g, js)
	if streams := js.status().Streams.Serve; streams < 2 {
		t.Errorf("the sync took %d stream, so it met no abort", streams)
	}
}

func TestJSSyncs2000EntriesThroughAborts(t *testing.T) {
	t.Parallel()
	g := startGo(t, node.Config{Patience: 2 * time.Second}) // so it aborts after 6 s
	g.write(2000)
	js := startJS(t, "--dial", slowLink(t, g.addr(), 100_000))
	converge(t, 2000, g, js)
	if s := js.status(); s.Streams.Sync < 2 || s.Sources.Sync != 2000 {
		t.Errorf("the JS peer got %+v in %d streams, want all by sync and an abort", s.Sources, s.Streams.Sync)
	}
}

func TestEntriesTooLargeForJSToSync(t *testing.T) {
	t.Parallel()
	g := startGo(t, node.Config{})
	g.write(40)
	for range 12 {
		_, err := g.Append(t.Context(), strings.Repeat("x", 1<<20))
		check(t, err)
	}
	g.write(40)
	js := startJS(t, "--listen", anyPort, "--dial", g.addr())
	converge(t, 92, g, js)
	converge(t, 92, js, startGo(t, node.Config{Peers: js.Addrs}))
}

func TestGoJSGo(t *testing.T) {
	t.Parallel()
	js := startJS(t, "--listen", anyPort)
	left, right := startGo(t, node.Config{}), startGo(t, node.Config{Peers: js.Addrs})
	left.write(50)
	check(t, left.Node().Connect(limited(t), js.Addrs...))
	converge(t, 50, left, js, right)

	js.awaitMesh(left, right)
	left.write(burst)
	right.write(burst)
	converge(t, 50+2*burst, left, js, right)
	if peers := left.Status().Peers; peers != 1 {
		t.Errorf("one end has %d peers, want only the relay", peers)
	}
}

func TestJSGoJS(t *testing.T) {
	t.Parallel()
	g := startGo(t, node.Config{})
	right := startJS(t, "--dial", g.addr())
	left := startJS(t, "--dial", g.addr(), "--append", "50")
	converge(t, 50, left, g, right)

	left.awaitMesh(g)
	right.awaitMesh(g)
	left.write(burst)
	right.write(burst)
	converge(t, 50+2*burst, left, g, right)
	if s := right.status(); len(s.Connections) != 1 || s.Sources.Pubsub == 0 {
		t.Errorf("one end has the peers %v and got %+v, want gossip through the relay", s.Connections, s.Sources)
	}
}

func TestJSRestarts(t *testing.T) {
	t.Parallel()
	flags := []string{"--dir", t.TempDir(), "--identity", t.Name(), "--append", "20", "--listen"}
	js := startJS(t, append(flags, anyPort)...)
	g := startGo(t, node.Config{Peers: js.Addrs})
	converge(t, 20, g, js)
	js.kill()

	g.write(20)
	samePort, _, _ := strings.Cut(js.Addrs[0], "/p2p/")
	js = startJS(t, append(flags, samePort)...)
	converge(t, 60, g, js)
	exchangeLive(t, 60, g, js)
}

// Canvas JS never redials, so the node must remember who dialled it.
func TestGoRestarts(t *testing.T) {
	t.Parallel()
	cfg := node.Config{Dir: t.TempDir()}
	g := startGo(t, cfg)
	g.write(20)
	js := startJS(t, "--listen", anyPort, "--dial", g.addr())
	converge(t, 20, g, js)
	js.awaitMesh(g)
	check(t, g.Node().Close())
	if _, err := os.Stat(filepath.Join(cfg.Dir, "peers.json")); err != nil {
		t.Errorf("no peer was remembered: %v", err)
	}

	js.write(20)
	g = startGo(t, cfg)
	converge(t, 40, g, js)
	exchangeLive(t, 40, g, js)
	if score := js.status().Scores[g.Node().ID().String()]; score < 0 {
		t.Errorf("the restart cost the node a gossip score of %v", score)
	}
}

// Canvas JS gossips only on its first connection to a peer. A second node with
// the same key stands in for a restart that the JS peer notices late.
func TestGossipRecoversWhenASecondConnectionOutlivesTheFirst(t *testing.T) {
	t.Parallel()
	js, oldDir, newDir := startJS(t, "--listen", anyPort), t.TempDir(), t.TempDir()
	old := startGo(t, node.Config{Dir: oldDir, Peers: js.Addrs})
	js.awaitMesh(old)
	key, err := os.ReadFile(filepath.Join(oldDir, "peer.key"))
	check(t, err)
	check(t, os.WriteFile(filepath.Join(newDir, "peer.key"), key, 0o600))
	g := startGo(t, node.Config{Dir: newDir, Patience: 3 * time.Second})
	check(t, g.Node().Connect(limited(t), js.Addrs...))
	check(t, g.WaitConverged(limited(t)))
	check(t, old.Node().Close())

	until(t, func() string {
		if g.write(1); js.status().Sources.Pubsub == 0 {
			return "nothing reaches the JS peer by gossip"
		}
		return ""
	})
	held, _ := g.state()
	converge(t, held, g, js)
	exchangeLive(t, held, g, js)
}

func TestJSFindsANodeThroughOurRendezvousServer(t *testing.T) {
	t.Parallel()
	bootstrap := webSocketAddr(openGo(t, node.Config{RendezvousServer: true}))
	early := startGo(t, node.Config{Bootstrap: []string{bootstrap}})
	early.write(10)
	js := startJS(t, "--listen", anyPort, "--bootstrap", bootstrap, "--append", "10")
	converge(t, 20, early, js)

	check(t, early.Node().Close())
	converge(t, 20, js, startGo(t, node.Config{Bootstrap: []string{bootstrap}}))
}

func TestNodesMeetThroughAJSRendezvousServer(t *testing.T) {
	t.Parallel()
	bootstrap := startScript(t, "bootstrap.mjs")
	js := startJS(t, "--listen", anyPort, "--bootstrap", bootstrap.Addrs[0], "--append", "10")
	a, b := startGo(t, node.Config{Bootstrap: bootstrap.Addrs}), startGo(t, node.Config{Bootstrap: bootstrap.Addrs})
	a.write(10)
	converge(t, 20, a, b, js)
}

type appLog struct {
	Topic string
	Count uint64
	Root  struct{ Hash string }
}

func appTopic(meta appLog) node.TopicConfig {
	return node.TopicConfig{Name: meta.Topic, Rules: session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}, eip712.Scheme{}}})}
}

func TestAnAppsLogMakesARoundTrip(t *testing.T) {
	t.Parallel()
	meta := vectors.Load[appLog](t, "canvas/app-log.meta.json")
	source := startJS(t, "--topic", meta.Topic, "--listen", anyPort, "--import", vectors.Path(t, "canvas/app-log.jsonl"))
	g := joinGo(t, node.Config{Peers: source.Addrs}, appTopic(meta))
	converge(t, meta.Count, source, g, startJS(t, "--topic", meta.Topic, "--dial", g.addr()))
	if _, root := g.state(); root != meta.Root.Hash {
		t.Errorf("root = %s, want %s", root, meta.Root.Hash)
	}
}
