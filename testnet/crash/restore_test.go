//go:build unix

package crash

import (
	"context"
	"net/http"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
)

// The backup has a match but not the vote on it. The player who won then tempts the restored node with the opposite.
func TestARestoredVerifierDoesNotVoteAgain(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(patient(t))
	var claiming sync.WaitGroup
	defer claiming.Wait()
	defer cancel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "node.zip")
	p := start(t, dir, "--amp", "127.0.0.1:0")
	seats := must(meet(ctx, p, "old"))
	run(t, dir, "backup", backup)
	check(t, seats.concede(ctx))
	p.kill(t)

	dir = t.TempDir()
	run(t, dir, "restore", backup)
	p = start(t, dir, "--amp", "127.0.0.1:0")
	for _, name := range []string{"old0", "old1"} {
		if player := must(login(ctx, p, name)); player.Address() != seats[0].Opponent {
			seats[0] = must(player.Reconnect(ctx, seats[0].Assignment))
		}
	}
	claiming.Go(func() { _, _ = seats[0].Submit(ctx, amp.WinB, common.Hash{1}) }) // no result comes
	read := func() struct{ Claims, Votes []struct{} } {
		return decode[struct{ Claims, Votes []struct{} }](must(p.request(http.MethodGet, "/api/amp/matches/"+string(seats[0].ID), nil)))
	}
	for len(read().Claims) == 0 {
		check(t, ctx.Err())
	}
	check(t, play(ctx, p, "new")) // by when the voter has dealt with the older claim
	if len(read().Votes) > 0 {
		t.Error("it has voted on a match from before the restore")
	}
}
