package cluster_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pair(ctx context.Context, t testing.TB, fed *cluster.Federation, i, j int) *fednet.Table {
	t.Helper()
	table, err := fednet.Pair(ctx, fed.Node(i).AMP, fed.Node(j).AMP, 0)
	check(t, err)
	t.Cleanup(table.Close)
	return table
}

// move takes a player and their match to another node.
func move(ctx context.Context, t *testing.T, fed *cluster.Federation, p *fednet.Player, to int) *fednet.Player {
	t.Helper()
	moved, err := fednet.Login(ctx, fed.Node(to).AMP, 0, p.Wallet)
	check(t, err)
	t.Cleanup(moved.Close)
	moved.Match, err = moved.Reconnect(ctx, p.Match.Assignment)
	check(t, err)
	return moved
}

// until returns a match once node i knows something of it.
func until(ctx context.Context, t *testing.T, fed *cluster.Federation, i int, id amp.MatchID, holds func(*amplog.Match) bool) *amplog.Match {
	t.Helper()
	for m, err := range fed.Node(i).Member.Verifier().Watch(ctx, id) {
		if check(t, err); holds(m) {
			return m
		}
	}
	return nil
}

func TestAMatchOutlivesTheNodeThatOpenedIt(t *testing.T) {
	t.Parallel()
	ctx, fed := bounded(t), cluster.New(t, cluster.Config{})
	var table *fednet.Table
	for opener := (common.Address{}); opener != fed.Node(0).Member.Verifier().Address(); {
		table = pair(ctx, t, fed, 0, 0)
		opener = until(ctx, t, fed, 0, table.A.Match.ID, func(*amplog.Match) bool { return true }).Opening.Author
	}
	check(t, fed.Stop(0))
	if _, err := table.A.Match.Submit(ctx, amp.WinB, common.Hash{1}); !errors.Is(err, client.ErrClosed) {
		t.Fatalf("submitting to a dead node gave %v", err)
	}

	moved := &fednet.Table{A: move(ctx, t, fed, table.A, 1), B: move(ctx, t, fed, table.B, 2)}
	result, err := moved.Finish(ctx, amp.WinB, common.Hash{1})
	check(t, err)

	check(t, fed.Restart(ctx, 0))
	again, err := move(ctx, t, fed, table.B, 0).Match.Result(ctx)
	if check(t, err); again.Digest() != result.Digest() {
		t.Fatalf("the restarted node gives %+v, not %+v", again, result)
	}
}

func TestARestartedVerifierKeepsToItsVote(t *testing.T) {
	t.Parallel()
	ctx, fed := bounded(t), cluster.New(t, cluster.Config{})
	game := amp.NewGame(0, false)
	game.Window = 100
	check(t, fed.AddGame(ctx, game, nil))
	table := pair(ctx, t, fed, 0, 0)
	id, voter := table.A.Match.ID, fed.Node(0).Member.Verifier().Address()
	check(t, fed.Mesh().WaitConverged(ctx))

	// Cut off, node 0 votes for A's lone claim, and dies before anyone hears of either.
	fed.Mesh().Partition([]int{0})
	answered := make(chan error, 1)
	go func() {
		_, err := table.A.Match.Submit(ctx, amp.WinA, common.Hash{})
		answered <- err
	}()
	until(ctx, t, fed, 0, id, func(m *amplog.Match) bool { return len(m.Votes) > 0 })
	check(t, fed.Stop(0))
	if err := <-answered; err == nil {
		t.Fatal("a minority gave a countersignature")
	}

	// It comes back to a claim that would make it vote otherwise, if it had forgotten.
	check(t, fed.Restart(ctx, 0))
	concession, err := amp.Statement{Match: id, Outcome: amp.WinB, Domain: table.A.Match.Domain}.Sign(table.A.Wallet)
	check(t, err)
	check(t, fed.Node(0).Member.Verifier().Submit(ctx, table.A.Address(), id, amp.WinB, concession.Transcript[:], concession.Signature))
	_, err = move(ctx, t, fed, table.A, 1).Match.Submit(ctx, amp.WinB, common.Hash{})
	check(t, err)
	check(t, fed.Mesh().Heal(ctx))
	check(t, fed.Mesh().WaitConverged(ctx))

	m := until(ctx, t, fed, 0, id, func(m *amplog.Match) bool { return len(m.Results) > 0 })
	own := slices.DeleteFunc(m.Votes, func(v amplog.Logged[amplog.CastVote]) bool { return v.Author != voter })
	if result, _ := m.Result(); len(own) != 1 || own[0].Value.Outcome != amp.WinA || len(m.Faults) > 0 || result.Value.Standing != amp.Final {
		t.Fatalf("its votes are %+v, with faults %v and the result %+v", own, m.Faults, result)
	}
}
