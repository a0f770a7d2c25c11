// Package relayer sends verifiers' results to AMP's settlement contract, and sees each one mined.
//
// A job is on disk before it is acknowledged, and a transaction before it is sent. The chain is the only judge of
// whether a match has been paid, so a crash, a reorg or a second relayer can waste gas but not pay twice or lose a
// result. Package service puts a relayer behind AMP's RPC.
package relayer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
)

// A Relayer is safe for concurrent use.
type Relayer struct {
	queue  *queue
	sender *sender
	added  chan struct{}
}

// Open opens or creates a relayer's queue. Nothing is sent until Run.
func Open(config Config) (_ *Relayer, err error) {
	if config, err = config.withDefaults(); err != nil {
		return nil, err
	}
	store, err := openStore(config.Dir, description{storeFormat, config.Chain.Domain(), crypto.PubkeyToAddress(config.Key.PublicKey)})
	if err != nil {
		return nil, fmt.Errorf("the relayer's queue in %s: %w", config.Dir, err)
	}
	r, err := resume(config, store)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the relayer's queue in %s: %w", config.Dir, err), store.db.Close())
	}
	return r, nil
}

func resume(config Config, store store) (*Relayer, error) {
	jobs, err := load[Job](store, openPrefix)
	if err != nil {
		return nil, err
	}
	r := &Relayer{queue: &queue{config: config, store: store, open: map[jobID]Job{}}, added: make(chan struct{}, 1)}
	for _, job := range jobs {
		r.queue.open[job.id()] = job
	}
	r.sender, err = newSender(r.queue)
	return r, err
}

// Close closes the queue, once Run and every other call have returned.
func (r *Relayer) Close() error { return r.queue.store.db.Close() }

// Run works through the queue until ctx ends. It outlasts any error: the next poll starts again from what is stored.
// Call it once.
func (r *Relayer) Run(ctx context.Context) {
	config := r.queue.config
	poll := time.NewTicker(config.Poll)
	defer poll.Stop()
	for reported := ""; ; {
		added := r.added
		if err := r.sender.step(ctx); err == nil {
			reported = ""
		} else if added = nil; ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			config.Logger.Warn("the relayer will try again", "error", err)
		}
		select {
		case <-poll.C:
		case <-added:
		case <-ctx.Done():
			return
		}
	}
}

// Submit queues a countersigned result, and returns once it is on disk. A match that is known already is left as it
// is, unless it is a dead letter with another signature. The contract, not the relayer, checks who signed.
func (r *Relayer) Submit(_ context.Context, result amp.Statement) error {
	if !result.Outcome.Valid() {
		return fmt.Errorf("outcome must be 1-4, got %d", result.Outcome)
	}
	signature, err := amp.NormalizeSignature(result.Signature)
	if err != nil {
		return err
	}
	return r.add(Job{Match: result.Match.Word(), Outcome: result.Outcome, Transcript: result.Transcript, Signature: signature})
}

// Expire queues the refund of a match, which is sent once the contract allows it.
func (r *Relayer) Expire(match amp.MatchID) error { return r.add(Job{Match: match.Word()}) }

func (r *Relayer) add(job Job) error {
	err := r.queue.add(job)
	select {
	case r.added <- struct{}{}:
	default:
	}
	return err
}

// Withdraw takes back a result that is still queued. A transaction that has been sent cannot be recalled.
func (r *Relayer) Withdraw(match amp.MatchID) error { return r.queue.withdraw(resultID(match.Word())) }

// Job returns the job that carries a match's result.
func (r *Relayer) Job(match amp.MatchID) (_ Job, ok bool, err error) {
	return r.queue.get(resultID(match.Word()))
}

// Stats returns the counts so far.
func (r *Relayer) Stats() Stats {
	r.queue.mu.Lock()
	defer r.queue.mu.Unlock()
	stats := r.queue.stats
	stats.Queued = len(r.queue.open)
	return stats
}

// Master returns the address to keep funded.
func (r *Relayer) Master() common.Address { return r.sender.master.address }

// Wallet returns the address of a game's own wallet, which sends its results if the game is known.
func (r *Relayer) Wallet(game amp.GameID) (common.Address, error) {
	key, err := GameKey(r.queue.config.Key, game)
	if err != nil {
		return common.Address{}, err
	}
	return crypto.PubkeyToAddress(key.PublicKey), nil
}

// Admin returns who registered a game on chain, or zero.
func (r *Relayer) Admin(ctx context.Context, game amp.GameID) (common.Address, error) {
	latest, _, err := r.sender.chain.Heads(ctx)
	if err != nil {
		return common.Address{}, err
	}
	registered, err := r.sender.chain.Game(ctx, latest, game)
	return registered.Admin, err
}
