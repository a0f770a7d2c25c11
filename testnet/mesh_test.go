package testnet_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/testnet"
)

const chat = "chat.example.com"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// story is a mesh on one topic.
type story struct {
	*testnet.Mesh
	t   *testing.T
	ctx context.Context
}

func begin(t *testing.T, cfg testnet.Config) story {
	t.Helper()
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 40*time.Second)
	t.Cleanup(cancel)
	s := story{testnet.New(t, cfg), t, ctx}
	_, err := s.Join(ctx, node.TopicConfig{Name: chat})
	check(t, err)
	return s
}

func (s story) write(nodes ...int) {
	s.t.Helper()
	for _, i := range nodes {
		_, err := s.Topic(i, chat).Append(s.ctx, i)
		check(s.t, err)
	}
}

// settle waits for convergence, and compares each running node's count of entries.
func (s story) settle(entries ...uint64) {
	s.t.Helper()
	check(s.t, s.WaitConverged(s.ctx))
	for i, want := range entries {
		if topic := s.Topic(i, chat); topic != nil && topic.Status().Entries != want {
			s.t.Fatalf("node %d has status %+v, want %d entries", i, topic.Status(), want)
		}
	}
}

func TestBothSidesOfAPartitionKeepTheirWrites(t *testing.T) {
	s := begin(t, testnet.Config{Nodes: 4})
	s.write(0)
	s.settle(1, 1, 1, 1)
	s.Partition([]int{0, 1})
	s.write(0, 2, 3)
	s.settle(2, 2, 3, 3)

	check(t, s.Restart(s.ctx, 1))
	s.write(1, 1)
	s.settle(4, 4, 3, 3)
	check(t, s.Heal(s.ctx))
	s.settle(6, 6, 6, 6)
}

func TestPartitionsMayFollowEachOtherAtOnce(t *testing.T) {
	s := begin(t, testnet.Config{})
	for round := range 12 {
		s.Partition([]int{round % 3})
		s.write(0, 1, 2)
		check(t, s.Heal(s.ctx))
	}
	s.settle(36, 36, 36)
}

func TestStoppedAndLateNodesCatchUp(t *testing.T) {
	s := begin(t, testnet.Config{})
	s.write(2)
	id := s.Node(2).ID()
	s.settle(1, 1, 1)
	check(t, s.Stop(2))
	s.write(0, 1)
	s.settle(3, 3)

	check(t, s.Restart(s.ctx, 2))
	late, err := s.Add(s.ctx)
	check(t, err)
	s.write(late)
	s.settle(4, 4, 4, 4)
	if s.Node(2).ID() != id {
		t.Error("the restarted node has another peer ID")
	}
}

func TestABurstTravelsDownALine(t *testing.T) {
	s := begin(t, testnet.Config{Nodes: 4, Linked: testnet.Line})
	const writers, each = 50, 40
	failures := make(chan error)
	for range writers {
		go func() {
			var err error
			for i := 0; i < each && err == nil; i++ {
				_, err = s.Topic(0, chat).Append(s.ctx, i)
			}
			failures <- err
		}()
	}
	for range writers {
		check(t, <-failures)
	}
	sent := s.Topic(0, chat).Status().Entries
	s.settle(sent, sent, sent, sent)
	if peers := s.Topic(3, chat).Status().Peers; peers != 1 || sent < each {
		t.Errorf("the end of the line has %d peers, and %d entries were sent", peers, sent)
	}
}

type refuseAll struct{ gossiplog.Rules }

func (refuseAll) Check(*gossiplog.Entry) (gossiplog.Admit, error) {
	return nil, gossiplog.Refuse("closed", "nothing is admitted")
}

func TestAFailureToConvergeNamesTheNodes(t *testing.T) {
	s := begin(t, testnet.Config{Nodes: 2})
	rules := []gossiplog.Rules{nil, refuseAll{gossiplog.BareRules()}}
	topics, err := s.JoinEach(s.ctx, func(i int) node.TopicConfig { return node.TopicConfig{Name: "split", Rules: rules[i]} })
	check(t, err)
	_, err = topics[0].Append(s.ctx, "hello")
	check(t, err)

	ctx, cancel := context.WithCancel(s.ctx)
	cancel()
	err = s.WaitConverged(ctx)
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "node 1 has 0 entries") {
		t.Errorf("WaitConverged = %v", err)
	}
}

func TestCloseRemovesOnlyATemporaryDirectory(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{"", t.TempDir()} {
		mesh, err := testnet.Start(t.Context(), testnet.Config{Nodes: 1, Dir: dir})
		check(t, err)
		check(t, mesh.Close())
		if _, err := os.Stat(mesh.Dir(0)); (err == nil) != (dir != "") {
			t.Errorf("with Dir %q: %v", dir, err)
		}
	}
}
