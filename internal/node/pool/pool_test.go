package pool_test

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func start(t *testing.T, config cluster.Config) (context.Context, *cluster.Federation) {
	t.Parallel()
	fed := cluster.New(t, config)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx, fed
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wallet(n int) common.Address { return common.BigToAddress(big.NewInt(int64(n) + 1)) }

func request(player int, bucket string) matchmaker.Request {
	return matchmaker.Request{Player: wallet(player), Bucket: matchmaker.Bucket{Name: bucket}}
}

type answer struct {
	matchmaker.Assignment
	err error
}

func ask(ctx context.Context, n *cluster.Node, r matchmaker.Request) <-chan answer {
	answers := make(chan answer, 1)
	go func() {
		assigned, err := n.Pool.Pair(ctx, r)
		answers <- answer{assigned, err}
	}()
	return answers
}

func together(t *testing.T, first, second <-chan answer) matchmaker.Assignment {
	t.Helper()
	a, b := <-first, <-second
	if a.err != nil || b.err != nil || a.Assignment != b.Assignment {
		t.Fatalf("got %+v and %+v, want one match", a, b)
	}
	return a.Assignment
}

// waitQueued returns once the running nodes' buckets hold so many tickets in all.
func waitQueued(ctx context.Context, t *testing.T, fed *cluster.Federation, want int) {
	t.Helper()
	for tick := time.Tick(time.Millisecond); ; <-tick {
		queued := 0
		for i := range fed.Len() {
			if n := fed.Node(i); n != nil {
				queued += n.Pool.Status().Queued
			}
		}
		if queued == want {
			return
		}
		if ctx.Err() != nil {
			t.Fatalf("%d tickets are queued, not %d", queued, want)
		}
	}
}

func TestVerifiersInALineFindEachOtherAndPairAcrossNodes(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 5, Mesh: testnet.Config{Linked: testnet.Line}})
	for i := range 10 {
		bucket := fmt.Sprintf("not UTF-8 \xff%d", i)
		first := ask(ctx, fed.Node(0), request(0, bucket))
		waitQueued(ctx, t, fed, 1)
		assigned := together(t, first, ask(ctx, fed.Node(4), request(1, bucket)))
		if assigned.Opening.A != wallet(0) {
			t.Fatal("the first to queue is not in seat A")
		}
		stored := 0
		for j := range fed.Len() {
			if _, err := fed.Node(j).Member.Verifier().Match(assigned.Match); err == nil {
				stored++
			}
		}
		if stored < 3 {
			t.Fatalf("the players were told when %d of 5 nodes had the opening", stored)
		}
	}
}

func TestBucketsKeepPlayersApart(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	var answers []<-chan answer
	for i, bucket := range []matchmaker.Bucket{{}, {Game: 1}, {Name: "x"}, {Ruleset: "x"}} {
		answers = append(answers, ask(ctx, fed.Node(0), matchmaker.Request{Bucket: bucket, Player: wallet(i), Timeout: 200 * time.Millisecond}))
	}
	for _, answered := range answers {
		if a := <-answered; !errors.Is(a.err, matchmaker.ErrTimedOut) {
			t.Fatalf("got %+v", a)
		}
	}
	waitQueued(ctx, t, fed, 0)
}

func TestAPlayerHasOneTicketInTheFederation(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	giveUp, cancel := context.WithCancel(ctx)
	defer cancel()
	earlier := ask(ctx, fed.Node(0), request(0, "a"))
	for _, next := range []struct {
		node   int
		bucket string
	}{{0, "a"}, {1, "a"}, {2, "b"}} {
		waitQueued(ctx, t, fed, 1)
		later := ask(giveUp, fed.Node(next.node), request(0, next.bucket))
		if a := <-earlier; !errors.Is(a.err, matchmaker.ErrReplaced) {
			t.Fatalf("before %v: got %+v", next, a)
		}
		earlier = later
	}
	if cancel(); !errors.Is((<-earlier).err, context.Canceled) {
		t.Fatal("the last ticket was not cancelled")
	}
	waitQueued(ctx, t, fed, 0)
}

func TestWaitingTicketsOutliveTheirOwner(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	const buckets = 30
	for dead := range fed.Len() {
		here, there := fed.Node((dead+1)%3), fed.Node((dead+2)%3)
		var waiting []<-chan answer
		for i := range buckets {
			waiting = append(waiting, ask(ctx, here, request(i, fmt.Sprint(i))))
		}
		waitQueued(ctx, t, fed, buckets)
		check(t, fed.Stop(dead))
		for i, first := range waiting {
			together(t, first, ask(ctx, there, request(buckets+i, fmt.Sprint(i))))
		}
		check(t, fed.Restart(ctx, dead))
		check(t, fed.WaitReady(ctx))
	}
}

func TestNoTicketGivesTwoMatchesWhileANodeDies(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	const players = 600
	var answers []<-chan answer
	for i := range players {
		r := request(i, fmt.Sprint(i/4%20))
		r.Timeout = 2 * time.Second
		answers = append(answers, ask(ctx, fed.Node(i%3), r))
	}
	got := []answer{<-answers[0]}
	check(t, fed.Stop(2))
	for _, answered := range answers[1:] {
		got = append(got, <-answered)
	}
	check(t, fed.Restart(ctx, 2))
	check(t, fed.Mesh().WaitConverged(ctx))
	for i, a := range got {
		var logged []amp.MatchID
		for id, err := range amplog.History(fed.Node(0).Member.Topic().Log(), wallet(i), nil) {
			check(t, err)
			logged = append(logged, id)
		}
		unused := errors.Is(a.err, matchmaker.ErrTimedOut)
		if len(logged) > 1 || a.err == nil && (len(logged) == 0 || logged[0] != a.Match) || unused && len(logged) > 0 {
			t.Errorf("player %d was told %q, %v, and the log has %v", i, a.Match, a.err, logged)
		}
	}
}

func TestAMinorityPairsNobodyUntilItIsHealed(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	fed.Mesh().Partition([]int{0})
	check(t, fed.Node(0).Pool.WaitLive(ctx, 1))
	first, second := ask(ctx, fed.Node(0), request(0, "")), ask(ctx, fed.Node(0), request(1, ""))
	waitQueued(ctx, t, fed, 2)
	together(t, ask(ctx, fed.Node(1), request(2, "")), ask(ctx, fed.Node(2), request(3, "")))
	if opened := fed.Node(0).Member.Verifier().Stats().Opened; opened > 0 {
		t.Fatalf("the minority opened %d matches", opened)
	}
	check(t, fed.Mesh().Heal(ctx))
	together(t, first, second)
}

func TestTicketsWaitForRoom(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1, Member: func(_ int, c *federation.Config) { c.MaxActive = 1 }})
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
	check(t, err)
	defer table.Close()
	first, second := ask(ctx, fed.Node(0), request(0, "")), ask(ctx, fed.Node(0), request(1, ""))
	waitQueued(ctx, t, fed, 2)
	_, err = table.Finish(ctx, amp.Draw, common.Hash{})
	check(t, err)
	together(t, first, second)
}

func TestAWindowWidensWhileTicketsWait(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
	check(t, err)
	defer table.Close()
	_, err = table.Finish(ctx, amp.WinA, common.Hash{})
	check(t, err)
	verifier := fed.Node(0).Member.Verifier()
	check(t, verifier.WaitCaughtUp(ctx))
	gap := verifier.Rating(table.A.Address()).Rating.Rating - verifier.Rating(table.B.Address()).Rating.Rating

	game := amp.NewGame(1, false)
	game.Rulesets = []amp.Ruleset{{ID: "ranked", SkillWindow: uint32(gap) - 10, Widening: 1000}}
	check(t, fed.AddGame(ctx, game, nil))
	bucket, began := matchmaker.Bucket{Game: 1, Ruleset: "ranked"}, time.Now()
	assigned := together(t,
		ask(ctx, fed.Node(0), matchmaker.Request{Bucket: bucket, Player: table.A.Address()}),
		ask(ctx, fed.Node(0), matchmaker.Request{Bucket: bucket, Player: table.B.Address()}))
	if earliest := time.Duration(float32(time.Minute) / gap); time.Since(began) < earliest || assigned.Quality > 0.3 {
		t.Fatalf("paired after %v with a quality of %v", time.Since(began), assigned.Quality)
	}
}

func TestRequestsThatCouldOnlyFailAreRefused(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	n, retired := fed.Node(0), amp.NewGame(9, false)
	retired.Retired = true
	check(t, fed.AddGame(ctx, retired, nil))
	for want, r := range map[string]matchmaker.Request{
		"is a verifier":                           {Player: n.Member.Verifier().Address()},
		"gameId must be at most":                  request(0, strings.Repeat("x", matchmaker.MaxName+1)),
		"game 9 " + gossiplog.ErrNotFound.Error(): {Player: wallet(0), Bucket: matchmaker.Bucket{Game: 9}},
	} {
		if _, err := n.Pool.Pair(ctx, r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	waiting := ask(ctx, n, request(0, ""))
	waitQueued(ctx, t, fed, 1)
	n.Pool.Close()
	for _, a := range []answer{<-waiting, <-ask(ctx, n, request(1, ""))} {
		if !errors.Is(a.err, matchmaker.ErrDrained) {
			t.Errorf("a closed pool gave %+v", a)
		}
	}
}

func TestThePoolFollowsTheRoster(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	stranded := ask(ctx, fed.Node(2), request(0, ""))
	waitQueued(ctx, t, fed, 1)
	member := fed.Node(0).Member
	roster, err := member.Verifier().Roster()
	check(t, err)
	next := roster.Next(member.Topic().Status().Heads)
	next.Principals = slices.DeleteFunc(next.Principals, func(p per.Principal) bool { return p.Key == per.WalletSigner(fed.Key(2)).PublicKey() })
	signed, err := next.Sign(fed.Root())
	check(t, err)
	writer, err := member.Writer()
	check(t, err)
	_, err = writer.PublishRoster(ctx, signed)
	check(t, err)

	if a := <-stranded; a.err == nil || !strings.Contains(a.err.Error(), "not a verifier") {
		t.Fatalf("a ticket on the removed node gave %+v", a)
	}
	check(t, errors.Join(fed.Node(0).Pool.WaitLive(ctx, 2), fed.Node(1).Pool.WaitLive(ctx, 2)))
	together(t, ask(ctx, fed.Node(0), request(0, "")), ask(ctx, fed.Node(1), request(1, "")))
}
