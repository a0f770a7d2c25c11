package relayer

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
)

func (r *rig) baseFee(fee *big.Int) { r.chain.Script(func(s *chaintest.Script) { s.BaseFee = fee }) }

// Each write to the store lies between two requests, so dying on either side of every request covers every step.
// One relayer goes through them all: for each point a new match, through a top-up and a replacement.
func TestKilledAtEachStep(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, func(c *Config) { c.TopUp, c.TopUpBelow = big.NewInt(1), new(big.Int) })
	for point, killed := 1, true; killed; point++ {
		r.baseFee(gwei(1))
		r.chain.Edit(func(s *chaintest.State) {
			wallet, _ := r.Wallet(0)
			s.Balances[addressOf("master")], s.Balances[wallet] = big.NewInt(params.Ether), nil
		})
		r.submit(1)
		left := point
		r.chain.Script(func(s *chaintest.Script) {
			s.Fault = func(string) error {
				if left--; left == 0 {
					runtime.Goexit()
				}
				return nil
			}
		})
		var life sync.WaitGroup
		life.Go(func() {
			r.rounds(1)
			r.step()
			r.baseFee(gwei(4))
			for r.Stats().Queued > 0 {
				r.rounds(1)
			}
		})
		life.Wait()
		r.chain.Script(func(s *chaintest.Script) { s.Fault = nil })
		if killed = left == 0; killed {
			var err error
			r.Relayer, err = resume(r.queue.config, r.queue.store) // only what was committed is left
			check(t, err)
		} else if point < 50 || r.Stats().Retries == 0 {
			t.Fatalf("the run had only %d points, and %+v", point, r.Stats())
		}
		r.paidOnce()
		r.rounds(2)
	}
}

func TestADroppedTransactionWithLaterNoncesWaiting(t *testing.T) {
	t.Parallel()
	for _, restart := range []bool{false, true} {
		r := newRig(t, 1)
		r.submit(3)
		r.send(3)
		r.chain.Drop(func(tx *types.Transaction) bool { return tx.Nonce() == 0 })
		if r.chain.Mine(); len(r.chain.Pooled()) != 2 {
			t.Fatal("the later nonces do not wait")
		}
		if restart {
			r.restart()
		}
		r.paidOnce()
	}
}

func TestAFeeSpike(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, func(c *Config) { c.MaxFee = gwei(100) })
	r.submit(1)
	r.send(1)
	r.baseFee(gwei(30))
	r.paidOnce()

	r.submit(1)
	r.step()
	r.baseFee(gwei(300))
	r.submit(1)
	r.rounds(10)
	r.job(1, InFlight, "")
	r.job(2, Queued, "over the cap")
	if pooled := r.chain.Pooled(); len(pooled) != 1 || pooled[0].GasFeeCap().Cmp(gwei(100)) != 0 {
		t.Fatalf("%d transactions wait, the first offering %d", len(pooled), pooled[0].GasFeeCap())
	}
	r.baseFee(gwei(90))
	r.paidOnce()
}

func TestAnEarlierVersionMayBeTheOneMined(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.submit(1)
	r.send(1)
	first := r.chain.Pooled()[0]
	if r.step(); r.chain.Pooled()[0] == first {
		t.Fatal("it was not replaced")
	}
	r.chain.Drop(func(*types.Transaction) bool { return true })
	check(t, r.chain.SendTransaction(t.Context(), first))
	r.chain.Mine()
	r.paidOnce()
}

func TestAReorg(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4)
	r.submit(2)
	r.send(2)
	r.rounds(2)
	r.step()
	r.job(0, InFlight, "")
	r.chain.Reorg(3) // the top-up too
	if m, _ := r.chain.Match(r.results[0].Match); m.Credits != 0 {
		t.Fatal("the reorg undid nothing")
	}
	r.paidOnce()
}

func TestAGapThatNoSlotCoversIsFilled(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	key, err := GameKey(r.config.Key, 0)
	check(t, err)
	wallet, _ := r.Wallet(0)
	r.chain.Edit(func(s *chaintest.State) { s.Balances[wallet] = big.NewInt(params.Ether) })
	foreign, err := r.config.Chain.Sign(key, chain.Call{To: common.Address{9}}, 0, params.TxGas, chain.Fees{Cap: gwei(9), Tip: gwei(1)})
	check(t, err)
	check(t, r.chain.SendTransaction(t.Context(), foreign))
	r.submit(1)
	r.step()
	r.chain.Drop(func(tx *types.Transaction) bool { return tx == foreign })
	r.paidOnce()
}

func TestANonceTakenByAnotherTransaction(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.submit(1)
	r.send(1)
	key, _ := GameKey(r.config.Key, 0)
	foreign, err := r.config.Chain.Sign(key, chain.Call{To: common.Address{9}}, 0, params.TxGas, chain.Fees{Cap: gwei(9), Tip: gwei(9)})
	check(t, err)
	check(t, r.chain.SendTransaction(t.Context(), foreign))
	r.chain.Mine()
	r.paidOnce()
}

func TestErrorsAndTimeOuts(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		r, random := newRig(t, 1+seed), rand.New(rand.NewPCG(seed, 0))
		r.chain.Script(func(s *chaintest.Script) {
			s.Fault = func(method string) error {
				if n := random.IntN(100); n < 4 || n < 30 && method == "SendTransaction" {
					return []error{errors.New("502 Bad Gateway"), fmt.Errorf("post: %w", context.DeadlineExceeded)}[n%2]
				}
				return nil
			}
		})
		r.submit(20)
		r.paidOnce()
		if n := r.topUps(0); n != 1 {
			t.Fatalf("seed %d: %d top-ups", seed, n)
		}
	}
}

func TestAnEmptyWalletThatIsLaterFilled(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.chain.Edit(func(s *chaintest.State) { s.Balances[r.Master()] = nil })
	r.submit(2)
	r.rounds(20)
	r.job(0, Queued, r.Master().Hex()+" needs funds")
	r.chain.Edit(func(s *chaintest.State) { s.Balances[r.Master()] = big.NewInt(params.Ether) })
	r.paidOnce()
}

func TestPlayersWhoStakeLate(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	result := r.sign("verifier")
	check(t, r.Submit(t.Context(), result))
	r.rounds(20)
	r.chain.Edit(func(s *chaintest.State) { s.Stake(result.Match, 0, addressOf("a"), common.Address{}) })
	r.rounds(20)
	if r.job(0, Queued, "staked"); r.topUps(0) > 0 {
		t.Fatal("a wallet was topped up before anything could be sent")
	}
	r.stake(result.Match, 0)
	r.paidOnce()
}
