package relayer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

// errBusy means that a job waits only for transactions that are on their way, so the next step looks at it again.
var errBusy = errors.New("waiting for earlier transactions")

// start sends a queued job, or finishes it if the chain shows that it cannot or need not be sent. Nothing is signed,
// not even a top-up, before the call has been seen to succeed. An error says why the job must wait.
func (s *sender) start(ctx context.Context, job *Job) error {
	job.wallet = nil
	m, err := s.chain.Match(ctx, s.latest, job.Match)
	switch {
	case err != nil:
		return err
	case m.Ended():
		return s.finishEnded(ctx, *job)
	case !m.Exists() && s.config.Now().Sub(job.Queued) >= s.config.Patience:
		return s.bury(*job, fmt.Sprintf("nobody created the match on chain in %v", s.config.Patience))
	case !m.Exists(), m.State == chain.StateOpen && !job.expires():
		return errors.New("the players have not both staked")
	case job.Retries >= s.config.MaxRetries:
		return s.bury(*job, fmt.Sprintf("it failed %d times; the last: %s", job.Retries, job.Reason))
	case s.latest.BaseFee.Cmp(s.config.MaxFee) > 0:
		return fmt.Errorf("the base fee is over the cap of %d wei", s.config.MaxFee)
	}
	w, err := s.walletFor(ctx, m)
	if err != nil {
		return err
	}
	job.wallet = w
	call := s.chain.Expire(job.Match)
	if !job.expires() {
		call = s.chain.SubmitResult(job.Match, job.Outcome, job.Transcript, job.Signature)
	}
	gas, err := s.chain.Gas(ctx, w.address, call)
	switch revert, reverted := errors.AsType[*chain.RevertError](err); {
	case reverted && revert.Name == "":
		job.Reason, job.due, job.Retries = err.Error(), s.queue.retryTime(job.Retries), job.Retries+1
		return s.queue.update(*job)
	case reverted && !revert.Passing():
		return s.bury(*job, err.Error())
	case err != nil:
		return err
	}
	return s.sendJob(ctx, w, *job, call, gas)
}

func (s *sender) sendJob(ctx context.Context, w *wallet, job Job, call chain.Call, gas uint64) error {
	nonce, committed, err := s.nextNonce(ctx, w)
	if err != nil {
		return err
	}
	tx, err := s.chain.Sign(w.key, call, nonce, gas, capped(s.market, s.config.MaxFee))
	if err != nil {
		return err
	}
	if err := s.fund(ctx, w, committed.Add(committed, tx.Cost())); err != nil {
		return err
	}
	err = s.send(ctx, w, slot{Job: job.id(), Latest: tx}, job)
	if _, stored := w.find(nonce); stored && err != nil {
		// The job is in flight whatever the node said, since it may have passed the transaction on.
		s.config.Logger.Warn("a transaction will be sent again", "match", job.Match.Big(), "error", err)
		return nil
	}
	return err
}

// nextNonce also returns the most that the wallet's unmined transactions can cost.
func (s *sender) nextNonce(ctx context.Context, w *wallet) (nonce uint64, committed *big.Int, err error) {
	mined, nonce, err := s.counts(ctx, w)
	if err != nil {
		return 0, nil, err
	}
	waiting, committed := w.unmined(mined)
	if waiting >= s.config.InFlight {
		return 0, nil, errBusy
	}
	if len(w.slots) > 0 {
		nonce = max(nonce, w.slots[len(w.slots)-1].nonce()+1)
	}
	return nonce, committed, nil
}

func (s *sender) walletFor(ctx context.Context, m chain.Match) (*wallet, error) {
	id := amp.GameID(m.Game.Uint64())
	if !m.InGame(id) || s.config.Known != nil && !s.config.Known(id) {
		return s.master, nil
	}
	if s.wallets[id] == nil {
		if game, err := s.chain.Game(ctx, s.latest, id); err != nil || game.Timeout == 0 { // it is not registered
			return s.master, err
		}
	}
	return s.wallet(&id)
}

// fund tops up a game's wallet that is low, and fails unless the wallet can pay a cost now.
func (s *sender) fund(ctx context.Context, w *wallet, cost *big.Int) error {
	balance, err := s.node.BalanceAt(ctx, w.address, nil)
	if err != nil {
		return err
	}
	short := new(big.Int).Sub(cost, balance)
	if w == s.master {
		if short.Sign() > 0 {
			return fmt.Errorf("the master wallet %s needs funds: it has %d wei", w.address, balance)
		}
		return nil
	}
	if short.Sign() > 0 {
		return cmp.Or(s.topUp(ctx, w, greater(short, s.config.TopUp)), errBusy)
	}
	if balance.Cmp(s.config.TopUpBelow) < 0 {
		if err := s.topUp(ctx, w, s.config.TopUp); err != nil {
			s.config.Logger.Warn("a game's wallet is low", "wallet", w.address, "error", err)
		}
	}
	return nil
}

// topUp does nothing while an earlier top-up of the wallet is unconfirmed.
func (s *sender) topUp(ctx context.Context, w *wallet, amount *big.Int) error {
	if slices.ContainsFunc(s.master.slots, func(sent slot) bool { return *sent.Latest.To() == w.address }) {
		return nil
	}
	nonce, cost, err := s.nextNonce(ctx, s.master)
	if err != nil {
		return err
	}
	gas := new(big.Int).Mul(capped(s.market, s.config.MaxFee).Cap, big.NewInt(2*int64(params.TxGas)))
	if err := s.fund(ctx, s.master, cost.Add(cost, gas.Add(gas, amount))); err != nil {
		return err
	}
	s.config.Logger.Info("topping up a game's wallet", "game", *w.game, "wallet", w.address, "wei", amount)
	return s.transfer(ctx, s.master, w.address, amount, nonce)
}

// finishEnded counts a match that someone else has settled as a success, once that is confirmed.
func (s *sender) finishEnded(ctx context.Context, job Job) error {
	m, err := s.chain.Match(ctx, s.confirmed, job.Match)
	switch {
	case err != nil:
		return err
	case !m.Ended():
		return errBusy
	case m.Refunded && !job.expires() && job.Outcome != amp.Cancelled:
		return s.bury(job, "the match was refunded before its result was mined")
	}
	ending, err := s.chain.Ending(ctx, s.confirmed, job.Match, m)
	if err != nil {
		return err
	}
	job.Status, job.Transaction, job.Reason = Confirmed, ending.Transaction, ""
	if !job.expires() && m.Outcome != job.Outcome {
		job.Reason = fmt.Sprintf("someone else settled it as %q", m.Outcome)
		s.config.Logger.Error("a match was paid on another outcome", "match", job.Match.Big(), "paid", m.Outcome, "queued", job.Outcome)
	}
	return s.queue.update(job)
}

func (s *sender) bury(job Job, reason string) error {
	job.Status, job.Reason = DeadLettered, reason
	s.config.Logger.Error("a settlement is dead-lettered", "match", job.Match.Big(), "reason", reason)
	return s.queue.update(job)
}
