package server_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func wantBasis(t *testing.T, fed *cluster.Federation, id amp.MatchID, want amp.Basis) {
	t.Helper()
	result, err := fed.Node(0).Member.Verifier().Await(t.Context(), id)
	if check(t, err); result.Value.Basis != want {
		t.Errorf("the basis is %s, not %s", result.Value.Basis, want)
	}
}

func TestAgreeingPlayersGetOneVerdictAndCanAskAgain(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	table := pair(ctx, t, fed, 0, 1)
	if a, b := table.A.Match, table.B.Match; a.Opponent != table.B.Address() || b.Opponent != table.A.Address() || b.Seat != amp.SeatB || a.Quality != 1 {
		t.Fatalf("the assignments are %+v and %+v", a.Assignment, b.Assignment)
	}
	result, err := table.Finish(ctx, amp.Draw, common.Hash{7})
	check(t, err)
	wantBasis(t, fed, result.Match, amp.Agreed)
	for _, p := range []*fednet.Player{table.A, table.B} {
		again, err := p.Match.Submit(ctx, amp.Draw, common.Hash{7})
		if check(t, err); again.Digest() != result.Digest() {
			t.Errorf("a repeat gave %+v, not %+v", again, result)
		}
	}
	_, err = table.A.Match.Submit(ctx, amp.WinA, common.Hash{7})
	wantError(t, err, `Match already settled or not found: the result is "draw" (agreed), not "A wins"`)
	waitStats(ctx, t, fed.Node(0).Server, func(s server.Stats) bool {
		return s.MatchesCreated == 1 && s.MatchesSettled == 1 && s.ActiveMatches == 0
	})
}

func TestAConcessionSettlesForBoth(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	table := pair(ctx, t, fed, 0, 0)
	conceded, err := table.B.Match.Submit(ctx, amp.WinA, common.Hash{1})
	check(t, err)
	wantBasis(t, fed, conceded.Match, amp.Conceded)
	won, err := table.A.Match.Submit(ctx, amp.WinA, common.Hash{2})
	if check(t, err); won.Transcript != conceded.Transcript || !slices.Equal(won.Signature, conceded.Signature) {
		t.Fatalf("the winner got %+v, and the loser %+v", won, conceded)
	}
}

func TestALoneClaimOutlivesItsCallerAndAQuietMatchExpires(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1, Member: func(_ int, c *federation.Config) { c.Sweep = amp.Millis(100).Duration() }})
	game := amp.NewGame(0, false)
	game.Timeout, game.Window = 2000, 300
	check(t, fed.AddGame(ctx, game, nil))
	quiet, lone := pair(ctx, t, fed, 0, 0), pair(ctx, t, fed, 0, 0)

	giveUp, cancel := context.WithCancel(ctx)
	defer cancel()
	submitted := later(func() error { _, err := lone.A.Match.Submit(giveUp, amp.WinA, common.Hash{}); return err })
	for m, err := range fed.Node(0).Member.Verifier().Watch(ctx, lone.A.Match.ID) {
		if check(t, err); len(m.Claims) > 0 {
			break
		}
	}
	cancel()
	if err := <-submitted; err != nil && !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	for table, want := range map[*fednet.Table]amplog.Vote{
		lone: {Outcome: amp.WinA, Basis: amp.Unopposed}, quiet: {Outcome: amp.Cancelled, Basis: amp.Expired},
	} {
		result, err := table.B.Match.Result(ctx)
		if check(t, err); result.Outcome != want.Outcome {
			t.Errorf("the listener heard %s, not %s", result.Outcome, want.Outcome)
		}
		wantBasis(t, fed, result.Match, want.Basis)
	}
}

func TestConflictingClaimsAreDisputedUntilTheArbiterRules(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	game := amp.NewGame(0, false)
	game.Window = 60_000
	check(t, fed.AddGame(ctx, game, nil))
	table := pair(ctx, t, fed, 2, 0)
	claimWin := func(p *fednet.Player) <-chan error {
		return later(func() error { _, err := p.Match.Submit(ctx, p.Match.Seat.Win(), common.Hash{}); return err })
	}
	for _, answer := range []<-chan error{claimWin(table.A), claimWin(table.B)} {
		if err := <-answer; !errors.Is(err, amp.ErrDisputed) {
			t.Fatalf("got %v", err)
		}
	}
	ruling, err := amp.Ruling{Match: table.A.Match.ID, Outcome: amp.WinB}.Sign(fed.Root())
	check(t, err)
	check(t, fed.Node(0).Member.Verifier().Rule(ctx, ruling))
	if result, err := table.A.Match.Result(ctx); err != nil || result.Outcome != amp.WinB {
		t.Fatalf("got %+v, %v", result, err)
	}
	check(t, <-claimWin(table.B))
	wantError(t, <-claimWin(table.A), "Match already settled")
}

func TestAListenerHearsThatTheOpponentLeftAnyNode(t *testing.T) {
	ctx, fed := start(t, cluster.Config{})
	for other := range 2 {
		table := pair(ctx, t, fed, 0, other)
		events, err := table.A.Match.Listen(ctx)
		check(t, err)
		table.B.Match.Close()
		table.B.Close()
		select {
		case <-events.OpponentLeft:
		case <-ctx.Done():
			t.Fatalf("no word of an opponent on node %d", other)
		}
		_, err = table.A.Match.Submit(ctx, amp.WinB, common.Hash{})
		check(t, err)
		<-events.Over
	}
}

func TestAReconnectionWaitsForANodeThatIsBehind(t *testing.T) {
	var asked atomic.Int32
	waitedOnce := make(chan struct{})
	ctx, fed := start(t, cluster.Config{Server: func(_ int, config *server.Config) {
		config.Behind = func() bool {
			if asked.Add(1) == 2 {
				close(waitedOnce)
			}
			return true
		}
	}})
	fed.Mesh().Partition([]int{2})
	table := pair(ctx, t, fed, 0, 0)
	user := login(ctx, t, connect(ctx, t, fed.Node(2).AMP), table.A.Wallet)
	reconnected := later(func() error {
		_, err := user.Reconnect(ctx, string(table.A.Match.ID))
		return err
	})
	select {
	case err := <-reconnected:
		t.Fatalf("it gave up with %v", err)
	case <-waitedOnce:
	}
	check(t, fed.Mesh().Heal(ctx))
	check(t, <-reconnected)
}

func TestASessionsErrorsHaveAMPsTexts(t *testing.T) {
	ctx, fed := start(t, cluster.Config{Nodes: 1})
	table, service := pair(ctx, t, fed, 0, 0), connect(ctx, t, fed.Node(0).AMP)
	id := table.A.Match.ID
	user := login(ctx, t, service, table.A.Wallet)
	_, err := user.Reconnect(ctx, "12345")
	wantError(t, err, "Match 12345 not found")
	_, err = login(ctx, t, service, newWallet(t)).Reconnect(ctx, string(id))
	wantError(t, err, "is not a participant in match "+string(id))
	_, _, err = user.RequestMatch(ctx, schema.MatchRequest{PlayerInfo: schema.PlayerInfo{Region: 4}})
	wantError(t, err, "region must be 0-3, got 4")
	_, _, err = user.RequestMatch(ctx, schema.MatchRequest{TimeoutMs: 1})
	wantError(t, err, "Queue closed")

	match, err := user.Reconnect(ctx, string(id))
	check(t, err)
	claim := amp.Statement{Match: id, Outcome: amp.WinB, Domain: table.A.Match.Domain}
	opponents, err := claim.Sign(table.B.Wallet)
	check(t, err)
	hash, victor := claim.Transcript[:], schema.Outcome{Victor: uint8(amp.WinB)}
	for want, submission := range map[string]schema.Submission{
		"invalid outcome value: must be 1-4, got 5":               {Outcome: schema.Outcome{Victor: 5}},
		"transcript_hash must be exactly 32 bytes, got 0":         {Outcome: victor},
		"must be exactly 65 bytes (secp256k1+r+s+v), got 0":       {Outcome: victor, ReplayHash: hash},
		"submitter signature rejected: recovery failed":           {Outcome: victor, ReplayHash: hash, Signature: make([]byte, 65)},
		fmt.Sprintf("recovered 0x%x)", table.B.Address().Bytes()): {Outcome: victor, ReplayHash: hash, Signature: opponents.Signature},
	} {
		_, err := match.SubmitOutcome(ctx, submission)
		wantError(t, err, want)
	}

	heard := make(ears, 16)
	for range cap(heard) {
		check(t, match.Subscribe(ctx, heard))
	}
	wantError(t, match.Subscribe(ctx, heard), fmt.Sprintf("subscriber cap reached for match %s (16/16)", id))
	_, err = table.B.Match.Listen(ctx)
	check(t, err)
	check(t, match.EmitGameEvent(ctx, schema.GameEvent{EventType: "move"}))
	_, err = table.A.Match.Submit(ctx, amp.WinB, common.Hash{})
	check(t, err)
	for range cap(heard) {
		if outcome := <-heard; outcome.Victor != victor.Victor || outcome.Type != schema.OutcomeWin {
			t.Fatalf("a listener heard %+v", outcome)
		}
	}
}
