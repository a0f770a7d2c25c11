//go:build interop

package interop

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/canvasd/canvasd/node"
)

const (
	topicName = "interop.example.com"
	anyPort   = "/ip4/127.0.0.1/tcp/0/ws"
	// giveUp bounds every wait, and twice that every JS process.
	giveUp = 2 * time.Minute
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func limited(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), giveUp)
	t.Cleanup(cancel)
	return ctx
}

// until waits for a state that nothing announces. The obstacle is "" once it holds.
func until(t *testing.T, obstacle func() string) {
	t.Helper()
	ctx, look := limited(t), time.Tick(100*time.Millisecond)
	for last := obstacle(); last != ""; last = obstacle() {
		select {
		case <-look:
		case <-ctx.Done():
			t.Fatalf("gave up: %s", last)
		}
	}
}

// report is a line that the JS peer prints.
type report struct {
	Event, Error string
	Addrs        []string
	WS, API      string

	Count       uint64
	Root        struct{ Hash string }
	Sources     struct{ Pubsub, Push, Sync uint64 }
	Streams     struct{ Sync, Serve int }
	Connections []string
	Mesh        []string
	Scores      map[string]float64
}

// jsPeer is a running jspeer/peer.mjs, with what it said when it was ready.
type jsPeer struct {
	report
	t        *testing.T
	commands io.Writer
	reports  *bufio.Scanner
	kill     func()
}

// startJS joins the usual topic, unless the flags name another.
func startJS(t *testing.T, flags ...string) *jsPeer {
	t.Helper()
	return startScript(t, "peer.mjs", slices.Concat([]string{"--topic", topicName, "--timeout", "600"}, flags)...)
}

func startScript(t *testing.T, script string, flags ...string) *jsPeer {
	t.Helper()
	if os.Getenv("JSPEER_MODULES") == "" {
		t.Fatal("JSPEER_MODULES is not set: run these tests with testnet/interop/run")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*giveUp)
	process := exec.CommandContext(ctx, "node", append([]string{filepath.Join("jspeer", script)}, flags...)...)
	process.Stderr = t.Output()
	stdin, _ := process.StdinPipe()
	stdout, _ := process.StdoutPipe()
	p := &jsPeer{t: t, commands: stdin, reports: bufio.NewScanner(stdout)}
	p.kill = sync.OnceFunc(func() {
		cancel()
		_ = process.Wait()
	})
	t.Cleanup(p.kill)
	check(t, process.Start())
	p.report = p.await("ready")
	return p
}

func (p *jsPeer) await(event string) report {
	p.t.Helper()
	for p.reports.Scan() {
		var r report
		switch err := json.Unmarshal(p.reports.Bytes(), &r); {
		case err != nil:
			p.t.Log(p.reports.Text())
		case r.Event == "fatal":
			p.t.Fatalf("the JS peer crashed: %s", r.Error)
		case r.Event == event:
			return r
		}
	}
	p.t.Fatalf("the JS peer ended before it said %q", event)
	return report{}
}

func (p *jsPeer) do(command, event string) report {
	p.t.Helper()
	_, err := fmt.Fprintln(p.commands, command)
	check(p.t, err)
	return p.await(event)
}

func (p *jsPeer) status() report { return p.do("status", "status") }
func (p *jsPeer) write(n int)    { p.do(fmt.Sprint("append ", n), "appended") }

func (p *jsPeer) state() (uint64, string) {
	s := p.status()
	return s.Count, s.Root.Hash
}

// awaitMesh returns once the peer has grafted each node, so that gossip flows.
func (p *jsPeer) awaitMesh(nodes ...goPeer) {
	p.t.Helper()
	until(p.t, func() string {
		mesh := p.status().Mesh
		if slices.ContainsFunc(nodes, func(g goPeer) bool { return !slices.Contains(mesh, g.Node().ID().String()) }) {
			return fmt.Sprint("the JS peer's mesh is ", mesh)
		}
		return ""
	})
}

// goPeer is a node on one topic.
type goPeer struct {
	*node.Topic
	t *testing.T
}

func startGo(t *testing.T, cfg node.Config) goPeer {
	t.Helper()
	return joinGo(t, cfg, node.TopicConfig{Name: topicName})
}

// openGo turns the timed sync off, so that it cannot hide a failure of the path under test.
func openGo(t *testing.T, cfg node.Config) *node.Node {
	t.Helper()
	cfg.SyncInterval, cfg.Logger = time.Hour, slog.New(slog.NewTextHandler(t.Output(), nil))
	n, err := node.Open(t.Context(), cfg)
	check(t, err)
	t.Cleanup(func() { check(t, n.Close()) })
	return n
}

func joinGo(t *testing.T, cfg node.Config, topicConfig node.TopicConfig) goPeer {
	t.Helper()
	topic, err := openGo(t, cfg).Join(t.Context(), topicConfig)
	check(t, err)
	return goPeer{topic, t}
}

func (g goPeer) addr() string { return webSocketAddr(g.Node()) }

func webSocketAddr(n *node.Node) string {
	addrs := n.Addrs()
	return addrs[slices.IndexFunc(addrs, func(addr string) bool { return strings.Contains(addr, "/ws/") })]
}

func (g goPeer) write(n int) {
	g.t.Helper()
	for i := range n {
		_, err := g.Append(g.t.Context(), map[string]int{"seq": i})
		check(g.t, err)
	}
}

func (g goPeer) state() (uint64, string) {
	s := g.Status()
	return s.Entries, s.Root.String()
}

type replica interface {
	state() (entries uint64, root string)
}

// converge returns once every replica holds that many entries, under one root.
func converge(t *testing.T, entries uint64, replicas ...replica) {
	t.Helper()
	until(t, func() string {
		_, want := replicas[0].state()
		for i, r := range replicas {
			if count, root := r.state(); count != entries || root != want {
				return fmt.Sprintf("replica %d has %d entries and root %s, want %d and %s", i, count, root, entries, want)
			}
		}
		return ""
	})
}
