package relayer

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
	"github.com/canvasd/canvasd/internal/vectors"
)

func TestGameKeys(t *testing.T) {
	file := vectors.Load[struct {
		Wallets []struct {
			MasterKey, PrivateKey vectors.Hex
			GameID                uint64 `json:",string"`
		}
	}](t, "amp/custodial.json")
	if len(file.Wallets) == 0 {
		t.Fatal("no vectors")
	}
	for _, want := range file.Wallets {
		key, err := GameKey(crypto.ToECDSAUnsafe(want.MasterKey), amp.GameID(want.GameID))
		if check(t, err); !bytes.Equal(crypto.FromECDSA(key), want.PrivateKey) {
			t.Errorf("game %d has another key", want.GameID)
		}
	}
}

func TestOnlyKnownGamesGetAWallet(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, func(c *Config) { c.Known = func(game amp.GameID) bool { return game == 0 } })
	r.submit(3)
	stranger := r.sign("verifier")
	r.stake(stranger.Match, 1)
	check(t, r.Submit(t.Context(), stranger))
	r.paidOnce()
	senders := map[common.Address]int{}
	for _, tx := range r.chain.Mined(chaintest.Domain().Contract) {
		senders[chaintest.Sender(tx)]++
	}
	if own, _ := r.Wallet(0); senders[own] != 3 || senders[r.Master()] != 1 || r.topUps(0) != 1 || r.topUps(1) != 0 {
		t.Fatalf("the senders are %v, after %d and %d top-ups", senders, r.topUps(0), r.topUps(1))
	}
	check(t, r.Submit(t.Context(), stranger))
	if stats := r.Stats(); stats != (Stats{Sent: 4, Confirmed: 4}) {
		t.Fatalf("the counts are %+v", stats)
	}
}

func TestPassingAndPermanentReverts(t *testing.T) {
	t.Parallel()
	for revert, want := range map[string]Status{"EnforcedPause": Queued, "WrongMode": DeadLettered, "NeverHeardOf": DeadLettered} {
		r := newRig(t, 1)
		r.submit(1)
		r.chain.Edit(func(s *chaintest.State) { s.Revert = revert })
		if r.rounds(1); revert == "NeverHeardOf" {
			r.job(0, Queued, "reverted")
		} else {
			r.job(0, want, revert)
		}
		r.rounds(20)
		r.job(0, want, "")
		r.chain.Edit(func(s *chaintest.State) { s.Revert = "" })

		dead, err := DeadLetters(r.config.Dir)
		if check(t, err); (len(dead) == 1) != (want == DeadLettered) {
			t.Fatalf("%s leaves the dead letters %v", revert, dead)
		}
		if want == DeadLettered {
			check(t, r.Submit(t.Context(), r.results[0]))
			r.restart()
			r.job(0, DeadLettered, "")
			check(t, Retry(r.config.Dir, dead[0].Match))
			r.step()
		}
		r.paidOnce()
		if err := Retry(r.config.Dir, r.results[0].Match.Word()); err == nil {
			t.Fatal("a paid match still has a dead letter")
		}
	}
}

func TestAnotherSignatureRevivesADeadLetter(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	result := r.sign("removed")
	r.stake(result.Match, 0)
	check(t, r.Submit(t.Context(), result))
	r.step()
	r.job(0, DeadLettered, "InvalidVerifierSignature")
	result, err := result.Sign(keyNamed("verifier"))
	check(t, err)
	check(t, r.Submit(t.Context(), result))
	r.paidOnce()
}

func TestAMatchThatSomeoneElseSettledIsASuccess(t *testing.T) {
	t.Parallel()
	r := newRig(t, 3)
	r.chain.Script(func(s *chaintest.Script) { s.MaxLogSpan = 2 })
	r.submit(1)
	r.send(1)
	r.submit(1)
	r.chain.Edit(func(s *chaintest.State) {
		s.Pay(r.results[0].Match, amp.WinB) // so the transaction in flight reverts
		s.Pay(r.results[1].Match, amp.Draw)
	})
	r.step()
	r.job(1, Queued, "")
	r.rounds(8)
	ours := r.chain.Mined(chaintest.Domain().Contract)
	if first, second := r.job(0, Confirmed, ""), r.job(1, Confirmed, "draw"); len(ours) != 1 || first.Transaction != second.Transaction {
		t.Fatalf("after %d transactions the jobs are %+v and %+v", len(ours), first, second)
	}
}

func TestExpiryAndGivingUp(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	overdue, unstaked := r.sign("verifier"), r.sign("verifier")
	r.stake(overdue.Match, 0)
	check(t, r.Expire(overdue.Match))
	r.rounds(10)
	if m, _ := r.chain.Match(overdue.Match); m.State != chain.StateReady || r.Stats().Queued != 1 {
		t.Fatalf("before its time the match is %+v", m)
	}
	r.chain.Advance(chaintest.Timeout)
	r.rounds(4)
	if m, _ := r.chain.Match(overdue.Match); m.State != chain.StateExpired || m.Credits != 1 {
		t.Fatalf("the match is %+v", m)
	}
	check(t, errors.Join(r.Submit(t.Context(), overdue), r.Submit(t.Context(), unstaked)))
	r.now = r.now.Add(24 * time.Hour)
	r.step()
	r.job(0, DeadLettered, "refunded")
	r.job(1, DeadLettered, "nobody created")
}

func TestWithdrawingAndAFullQueue(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, func(c *Config) { c.MaxQueued = 1 })
	r.submit(1)
	if err := r.Expire("9"); !errors.Is(err, ErrFull) {
		t.Fatalf("a full queue gave %v", err)
	}
	check(t, r.Withdraw(r.results[0].Match))
	r.restart()
	if r.rounds(3); r.Stats() != (Stats{}) {
		t.Fatalf("the counts are %+v", r.Stats())
	}
}

func TestOpeningTheWrongQueue(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	if !r.queue.store.db.Opts().SyncWrites {
		t.Error("writes are not synced")
	}
	refused := func(config Config, want string) {
		if _, err := Open(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused(r.config, "another relayer")
	other := r.config
	other.Key = keyNamed("other")
	refused(other, addressOf("master").Hex()+", not "+addressOf("other").Hex())
	other.Bump = 9
	refused(other, "not 9%")
	check(t, os.WriteFile(filepath.Join(r.config.Dir, descriptionFile), []byte(`{"format":2}`), 0o600))
	refused(r.config, "format 2")
}

func TestJobsBehindABusyWalletCostNoRequests(t *testing.T) {
	t.Parallel()
	const jobs = 30
	r := newRig(t, 1, func(c *Config) { c.InFlight = 2 })
	r.submit(jobs)
	r.send(2)
	reads := 0
	r.chain.Script(func(s *chaintest.Script) {
		s.Fault = func(string) error {
			reads++
			return nil
		}
	})
	if check(t, r.sender.step(t.Context())); reads > jobs {
		t.Fatalf("a step with nothing to send made %d requests", reads/2)
	}
	r.paidOnce()
}
