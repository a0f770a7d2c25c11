package relayer

import (
	"bytes"
	"crypto/ecdsa"
	"fmt"
	"log/slog"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keyNamed(name string) *ecdsa.PrivateKey {
	return crypto.ToECDSAUnsafe(crypto.Keccak256([]byte(name)))
}

func addressOf(name string) common.Address { return crypto.PubkeyToAddress(keyNamed(name).PublicKey) }

func gwei(n int64) *big.Int { return big.NewInt(n * params.GWei) }

// A rig steps a relayer by hand, on a clock of its own.
type rig struct {
	*Relayer
	t       *testing.T
	chain   *chaintest.Chain
	config  Config
	now     time.Time
	results []amp.Statement
}

func newRig(t *testing.T, confirmations uint64, adjust ...func(*Config)) *rig {
	r := &rig{t: t, chain: chaintest.New(), now: time.Unix(1e9, 0)}
	r.chain.Edit(func(s *chaintest.State) {
		s.Balances[addressOf("master")] = big.NewInt(params.Ether)
		for game := range amp.GameID(2) {
			s.Games[game] = chaintest.Game{Verifiers: []common.Address{addressOf("verifier")}}
		}
	})
	var logs bytes.Buffer
	r.config = Config{
		Chain: r.chain.Client(t, confirmations), Key: keyNamed("master"), Dir: t.TempDir(), Now: func() time.Time { return r.now },
		Logger: slog.New(slog.NewTextHandler(&logs, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	for _, change := range adjust {
		change(&r.config)
	}
	r.restart()
	t.Cleanup(func() {
		check(t, r.Close())
		derived, _ := GameKey(r.config.Key, 0)
		for _, key := range []*ecdsa.PrivateKey{r.config.Key, derived} {
			if secret := crypto.FromECDSA(key); strings.Contains(logs.String(), fmt.Sprintf("%x", secret)) || strings.Contains(logs.String(), new(big.Int).SetBytes(secret).String()) {
				t.Error("a key is in the log")
			}
		}
		if t.Failed() {
			t.Log(&logs)
		}
	})
	return r
}

func (r *rig) restart() {
	var err error
	if r.Relayer != nil {
		check(r.t, r.Close())
	}
	r.Relayer, err = Open(r.config)
	check(r.t, err)
}

// sign makes the result of a new match.
func (r *rig) sign(signer string) amp.Statement {
	id := amp.MatchID(strconv.Itoa(len(r.results) + 1))
	result, err := amp.Statement{Match: id, Outcome: amp.WinB, Domain: chaintest.Domain()}.Sign(keyNamed(signer))
	check(r.t, err)
	r.results = append(r.results, result)
	return result
}

func (r *rig) stake(id amp.MatchID, game amp.GameID) {
	r.chain.Edit(func(s *chaintest.State) { s.Stake(id, game, addressOf("a"), addressOf("b")) })
}

// submit stakes and queues new matches of game 0.
func (r *rig) submit(n int) {
	for range n {
		result := r.sign("verifier")
		r.stake(result.Match, 0)
		check(r.t, r.Submit(r.t.Context(), result))
	}
}

// step lets time pass for any wait to end. Errors are the relayer's to outlast.
func (r *rig) step() {
	r.now = r.now.Add(20 * time.Second)
	_ = r.sender.step(r.t.Context())
}

func (r *rig) rounds(n int) {
	for range n {
		r.step()
		r.chain.Mine()
	}
}

// send runs until a number of results wait in the node's pool.
func (r *rig) send(n int) {
	r.t.Helper()
	r.rounds(1)
	r.step()
	if pooled := r.chain.Pooled(); len(pooled) != n {
		r.t.Fatalf("%d transactions wait, not %d", len(pooled), n)
	}
}

func (r *rig) job(i int, want Status, reason string) Job {
	r.t.Helper()
	job, _, err := r.Job(r.results[i].Match)
	if check(r.t, err); job.Status != want || !strings.Contains(job.Reason, reason) {
		r.t.Fatalf("job %d is %q (%s), not %q (%s)", i, job.Status, job.Reason, want, reason)
	}
	return job
}

// paidOnce runs the relayer dry, and checks that each match took exactly one transaction.
func (r *rig) paidOnce() {
	r.t.Helper()
	for i := 0; i < 400 && r.Stats().Queued > 0; i++ {
		r.rounds(1)
	}
	mined := r.chain.Mined(chaintest.Domain().Contract)
	for i, result := range r.results {
		job := r.job(i, Confirmed, "")
		if m, _ := r.chain.Match(result.Match); m.Credits != 1 || m.Outcome != result.Outcome {
			r.t.Fatalf("match %d is %+v", i, m)
		}
		if !slices.ContainsFunc(mined, func(tx *types.Transaction) bool { return tx.Hash() == job.Transaction }) {
			r.t.Fatalf("job %d names %s, which was not mined", i, job.Transaction)
		}
	}
	if len(mined) != len(r.results) {
		r.t.Fatalf("%d transactions were mined for %d matches", len(mined), len(r.results))
	}
}

func (r *rig) topUps(game amp.GameID) int {
	wallet, err := r.Wallet(game)
	check(r.t, err)
	return len(r.chain.Mined(wallet))
}
