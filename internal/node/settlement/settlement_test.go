package settlement_test

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/node/settlement"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

const (
	quick    = 5 * time.Millisecond
	realTime = amp.GameID(1)
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A world is three verifiers on one log, and a scripted chain.
type world struct {
	*fedtest.Federation
	t         *testing.T
	ctx       context.Context
	node      *chaintest.Chain
	client    *chain.Client
	verifiers []*verifier.Verifier
	a, b      fedtest.Wallet
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	w := &world{t: t, ctx: ctx, node: chaintest.New(), a: fedtest.Named("a"), b: fedtest.Named("b")}
	w.Federation = fedtest.New(t, 3, per.Policy{ChainID: amp.DefaultChainID, Contract: chaintest.Domain().Contract})
	w.client = w.node.Client(t, 1)
	game := amp.NewGame(realTime, true)
	game.Mode, game.Arbiter = amp.RealTimeHashAgree, w.Root.Address
	w.Must(w.Verifiers[0], amplog.ActionGame, game)
	runner := wasm.NewRunner(wasm.Config{})
	t.Cleanup(runner.Close)
	var keys []common.Address
	for _, wallet := range w.Verifiers {
		v, err := verifier.Start(verifier.Config{
			Rules: w.Rules.Matches(), Log: w.Log, Runner: runner, Key: wallet.Key, Writer: w.Writer(wallet), Chain: w.client.Verifier(wallet.Address),
		})
		check(t, err)
		t.Cleanup(v.Close)
		w.verifiers, keys = append(w.verifiers, v), append(keys, wallet.Address)
	}
	w.node.Script(func(s *chaintest.Script) { s.AutoMine, s.MaxLogSpan = true, 2 })
	w.node.Edit(func(s *chaintest.State) {
		s.Games[0], s.Games[realTime] = chaintest.Game{Verifiers: keys}, chaintest.Game{Verifiers: keys, RealTime: true}
	})
	return w
}

func (w *world) background(run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(w.ctx)
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	w.t.Cleanup(stop)
	return stop
}

func (w *world) relayer(i int) *relayer.Relayer {
	master := fedtest.Named(fmt.Sprint("relayer", i))
	w.node.Edit(func(s *chaintest.State) { s.Balances[master.Address] = big.NewInt(params.Ether) })
	r, err := relayer.Open(relayer.Config{Chain: w.client, Key: master.Key, Dir: w.t.TempDir(), Poll: quick, RetryDelay: quick})
	check(w.t, err)
	w.t.Cleanup(func() { check(w.t, r.Close()) })
	w.background(r.Run)
	return r
}

func (w *world) settle(i int, config settlement.Config) (_ *settlement.Settler, stop func()) {
	config.Verifier, config.Chain, config.Poll = w.verifiers[i], w.client, quick
	s, err := settlement.New(config)
	check(w.t, err)
	return s, w.background(func(ctx context.Context) {
		if err := s.Run(ctx); err != nil {
			w.t.Error(err)
		}
	})
}

// stake seats the players on chain the other way round.
func (w *world) stake(m *amplog.Match) {
	w.node.Edit(func(s *chaintest.State) { s.Stake(m.ID, m.Opening.Value.GameID, w.b.Address, w.a.Address) })
}

// play returns a staked match that has a final result.
func (w *world) play() *amplog.Match {
	m := w.Open(0, w.a, w.b)
	w.stake(m)
	w.Claim(m, amp.WinA, w.a, w.b)
	return w.until(m, func(m *amplog.Match) bool { return len(m.Results) > 0 })
}

func (w *world) until(m *amplog.Match, holds func(*amplog.Match) bool) *amplog.Match {
	w.t.Helper()
	for m, err := range w.verifiers[0].Watch(w.ctx, m.ID) {
		if check(w.t, err); holds(m) {
			return m
		}
	}
	return nil
}

func recorded(m *amplog.Match) bool { return len(m.Settlements) > 0 }

func (w *world) paidOnce(m *amplog.Match, outcome amp.Outcome, contract common.Address) {
	w.t.Helper()
	logged, mined := w.until(m, recorded).Settlements[0].Value, w.node.Mined(contract)
	if paid, _ := w.node.Match(m.ID); paid.Credits != 1 || len(mined) != 1 || logged.Transaction != mined[0].Hash() || logged.Outcome != outcome {
		w.t.Fatalf("after %d transactions the match is %+v, and the log has %+v", len(mined), paid, logged)
	}
}

func (w *world) indexOf(author common.Address) int {
	return slices.IndexFunc(w.Verifiers, func(v fedtest.Wallet) bool { return v.Address == author })
}

type relayFunc func(context.Context, amp.Statement) error

func (f relayFunc) Submit(ctx context.Context, result amp.Statement) error { return f(ctx, result) }

func TestRelayersTakeTurnsAndPlayersStakeLate(t *testing.T) {
	w := newWorld(t)
	var settlers []*settlement.Settler
	for i := range w.verifiers {
		s, _ := w.settle(i, settlement.Config{Relayer: w.relayer(i), Turn: time.Hour})
		settlers = append(settlers, s)
	}
	m := w.Open(0, w.a, w.b)
	w.Claim(m, amp.WinA, w.a, w.b)
	looked := make(chan struct{})
	w.node.Script(func(s *chaintest.Script) {
		seen := sync.OnceFunc(func() { close(looked) })
		s.Fault = func(method string) error {
			if method == "CallContract" {
				seen()
			}
			return nil
		}
	})
	if <-looked; len(w.Match(m.ID).Votes) > 0 {
		t.Fatal("a verifier voted before the players staked")
	}
	w.stake(m)
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
	submitted := 0
	for _, s := range settlers {
		submitted += s.Stats().Submitted
	}
	if result, _ := w.Match(m.ID).Result(); result.Value.Winner != w.b.Address || submitted != 1 {
		t.Fatalf("%d relayers were given %+v", submitted, result.Value)
	}
}

func TestAnotherRelayerStepsInForADeadOne(t *testing.T) {
	w := newWorld(t)
	m := w.play()
	dead := w.indexOf(m.Results[0].Author)
	w.settle(dead, settlement.Config{Relayer: relayFunc(func(context.Context, amp.Statement) error { return nil })})
	w.settle((dead+1)%3, settlement.Config{Relayer: w.relayer(0), Turn: 10 * quick})
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
}

func TestFiveAttemptsAndThenLater(t *testing.T) {
	w := newWorld(t)
	m, working := w.play(), w.relayer(0)
	const recheck = 60 * quick
	attempts := make(chan time.Time, 100)
	w.settle(w.indexOf(m.Results[0].Author), settlement.Config{Retry: quick, Recheck: recheck, Relayer: relayFunc(func(ctx context.Context, result amp.Statement) error {
		if attempts <- time.Now(); len(attempts) <= 5 {
			return errors.New("down")
		}
		return working.Submit(ctx, result)
	})})
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
	last := <-attempts
	for i, least := range []time.Duration{quick, 2 * quick, 4 * quick, 8 * quick, recheck} {
		at := <-attempts
		if at.Sub(last) < least {
			t.Errorf("wait %d took %v, under %v", i+1, at.Sub(last), least)
		}
		last = at
	}
}

func TestAResultOutlivesARestartAndAChainThatIsDown(t *testing.T) {
	w := newWorld(t)
	m, offered := w.play(), make(chan struct{}, 100)
	first, cache := w.indexOf(m.Results[0].Author), filepath.Join(t.TempDir(), "cache")
	_, stop := w.settle(first, settlement.Config{CacheFile: cache, Relayer: relayFunc(func(context.Context, amp.Statement) error {
		offered <- struct{}{}
		return nil
	})})
	<-offered
	stop()
	_, err := os.Stat(cache)
	check(t, err)

	var requests atomic.Int64
	w.node.Script(func(s *chaintest.Script) {
		s.Fault = func(string) error {
			if n := requests.Add(1); n < 10 || n%37 == 0 {
				return context.DeadlineExceeded
			}
			return nil
		}
	})
	w.settle(first, settlement.Config{CacheFile: cache, Relayer: w.relayer(0)})
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
}

// A backup holds neither the relayer's queue nor the settler's cache.
func TestTheLogAloneRebuildsALostQueue(t *testing.T) {
	w := newWorld(t)
	m := w.play()
	i := w.indexOf(m.Results[0].Author)
	lost, err := relayer.Open(relayer.Config{Chain: w.client, Key: fedtest.Named(fmt.Sprint("relayer", i)).Key, Dir: t.TempDir()})
	check(t, err)
	s, stop := w.settle(i, settlement.Config{Relayer: lost})
	for tick := time.Tick(quick); s.Stats().Submitted == 0; <-tick {
		check(t, w.ctx.Err())
	}
	stop()
	check(t, lost.Close())

	w.settle(i, settlement.Config{Relayer: w.relayer(i)})
	w.paidOnce(m, amp.WinA, chaintest.Domain().Contract)
}

func TestARealTimeMatchIsFollowed(t *testing.T) {
	w := newWorld(t)
	w.settle(0, settlement.Config{Relayer: w.relayer(0)})
	m := w.Open(realTime, w.a, w.b)
	w.stake(m)
	w.node.Edit(func(s *chaintest.State) { s.Pay(m.ID, amp.WinB) })
	m = w.until(m, func(m *amplog.Match) bool { return len(m.Results) > 0 })
	if result := m.Results[0].Value; result.Basis != amp.Paid || result.Winner != w.a.Address || m.Settlements[0].Value.Outcome != amp.WinB {
		t.Fatalf("the result is %+v, after %+v", result, m.Settlements)
	}
	vote := amplog.Vote{Match: w.Open(0, w.a, w.b).ID, Outcome: amp.WinA, Basis: amp.Paid, Stake: amp.Stake{PlayerA: w.a.Address}}
	w.Refuses("amp.vote.basis", w.Verifiers[0], amplog.ActionVote, []amplog.Vote{vote})
}

func TestAnOverdueMatchIsRefunded(t *testing.T) {
	w := newWorld(t)
	m := w.Open(0, w.a, w.b)
	w.stake(m)
	w.node.Advance(chaintest.Timeout)
	w.settle(0, settlement.Config{Relayer: w.relayer(0), Expire: true})
	w.paidOnce(m, amp.Cancelled, chaintest.Registry())
}

func TestAPaymentAgainstTheLogProvesFraud(t *testing.T) {
	w := newWorld(t)
	m, cheat := w.play(), w.Verifiers[2]
	w.node.Edit(func(s *chaintest.State) { s.Balances[cheat.Address] = big.NewInt(params.Ether) })
	lie := w.Statement(cheat, m, amp.WinB)
	_, err := w.client.Send(w.ctx, cheat.Key, w.client.SubmitResult(m.ID.Word(), lie.Outcome, lie.Transcript, lie.Signature))
	check(t, err)
	w.settle(0, settlement.Config{Turn: quick})
	w.paidOnce(m, amp.WinB, chaintest.Domain().Contract)
	if faults := w.Match(m.ID).Faults; !slices.Contains(faults, amp.Fault{Key: cheat.Address.Hex(), Offence: amp.Contradiction, Match: m.ID}) {
		t.Fatalf("the faults are %v", faults)
	}
}
