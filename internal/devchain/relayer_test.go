//go:build interop

package devchain

import (
	"context"
	"crypto/ecdsa"
	"math/big"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	ampchain "github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/relayer"
)

// A run is a relayer on anvil, and three staked matches that A wins.
type run struct {
	*anvil
	*relayer.Relayer
	winner  *ecdsa.PrivateKey
	results []amp.Statement
}

func startRun(t *testing.T, confirmations uint64, replaceAfter time.Duration) *run {
	r := &run{anvil: startAnvil(t)}
	verifier, loser := r.wallet(), r.wallet()
	r.winner = r.wallet()
	game, err := r.Register(r.ctx, amp.AsyncVerifier, common.Address{}, addressOf(verifier))
	check(t, err)
	for i := range 3 {
		result, err := amp.Statement{Match: amp.MatchID(strconv.Itoa(i + 1)), Outcome: amp.WinA, Domain: r.Client.Domain()}.Sign(verifier)
		check(t, err)
		check(t, r.Stake(r.ctx, game, result.Match, big.NewInt(100), r.winner, loser))
		r.results = append(r.results, result)
	}
	client, err := ampchain.Open(r.ctx, r.node, ampchain.Config{Settlement: r.settlement.address, Confirmations: confirmations})
	check(t, err)
	const quick = 20 * time.Millisecond
	r.Relayer, err = relayer.Open(relayer.Config{Chain: client, Key: r.wallet(), Dir: t.TempDir(), Poll: quick, RetryDelay: quick, ReplaceAfter: replaceAfter})
	check(t, err)
	wallet, err := r.Wallet(game)
	check(t, err)
	check(t, r.Fund(r.ctx, wallet))
	ctx, stop := context.WithCancel(r.ctx)
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	t.Cleanup(func() {
		stop()
		running.Wait()
		check(t, r.Close())
	})
	return r
}

func (r *run) job(i int) relayer.Job {
	job, _, err := r.Job(r.results[i].Match)
	check(r.t, err)
	return job
}

func (r *run) submit() {
	for _, result := range r.results {
		check(r.t, r.Submit(r.ctx, result))
	}
}

// pool has the three transactions wait unmined.
func (r *run) pool() {
	r.do("evm_setAutomine", false)
	r.submit()
	r.until("three transactions", func() bool { return r.do("txpool_status").(map[string]any)["pending"] == "0x3" })
}

func (r *run) paidOnce() {
	r.until("the queue to empty", func() bool {
		r.do("evm_mine")
		return r.Stats().Queued == 0
	})
	r.do("evm_setAutomine", true)
	won, err := r.Devnet.Withdraw(r.ctx, r.winner)
	if stats := r.Stats(); err != nil || won.Int64() != 3*198 || stats.Sent != 3 || stats.Confirmed != 3 {
		r.t.Fatalf("the winner withdrew %d after %+v: %v", won, stats, err)
	}
}

func TestADroppedTransaction(t *testing.T) {
	r := startRun(t, 1, time.Hour)
	r.pool()
	if r.do("anvil_dropTransaction", r.job(0).Transaction) == nil {
		t.Fatal("nothing was dropped")
	}
	r.paidOnce()
}

func TestAFeeSpike(t *testing.T) {
	r := startRun(t, 1, 300*time.Millisecond)
	r.pool()
	r.until("a payment at the high fee", func() bool {
		r.do("anvil_setNextBlockBaseFeePerGas", hexutil.Uint64(100*params.GWei))
		r.do("evm_mine")
		return r.Stats().Confirmed == 3
	})
	if r.paidOnce(); r.Stats().Retries < 3 {
		t.Fatalf("the counts are %+v", r.Stats())
	}
}

func TestAReorg(t *testing.T) {
	r := startRun(t, 3, time.Hour)
	r.pool()
	r.do("evm_mine")
	if _, err := r.node.TransactionReceipt(r.ctx, r.job(2).Transaction); err != nil || r.job(0).Status != relayer.InFlight {
		t.Fatalf("with one confirmation the job is %+v: %v", r.job(0), err)
	}
	r.do("anvil_reorg", 1, []string{})
	latest, _, err := r.Client.Heads(r.ctx)
	check(t, err)
	if m, err := r.Client.Match(r.ctx, latest, r.results[0].Match.Word()); err != nil || m.State != ampchain.StateReady {
		t.Fatalf("after the reorg the match is %s: %v", m.State, err)
	}
	r.paidOnce()
}

func TestAPausedContract(t *testing.T) {
	r := startRun(t, 1, time.Hour)
	_, err := r.Client.Send(r.ctx, r.owner, r.settlement.call("pause"))
	check(t, err)
	r.submit()
	r.until("the pause to be seen", func() bool { return strings.Contains(r.job(2).Reason, "EnforcedPause") })
	_, err = r.Client.Send(r.ctx, r.owner, r.settlement.call("unpause"))
	check(t, err)
	r.paidOnce()
}
