package relayer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

// maxStarts bounds the jobs that one step starts, so that a long queue does not hold up the transactions in flight.
const maxStarts = 256

// The sender is the one goroutine that signs. It keeps no count of nonces: each step compares the stored slots with
// the chain afresh.
type sender struct {
	config  Config
	queue   *queue
	chain   *chain.Client
	node    chain.Node
	master  *wallet
	wallets map[amp.GameID]*wallet

	// These are the chain as the current step found it.
	latest, confirmed chain.Block
	market            chain.Fees
}

func newSender(q *queue) (*sender, error) {
	config := q.config
	s := &sender{
		config: config, queue: q, chain: config.Chain, node: config.Chain.Node(), wallets: map[amp.GameID]*wallet{},
		master: &wallet{key: config.Key, address: crypto.PubkeyToAddress(config.Key.PublicKey)},
	}
	slots, err := load[slot](q.store, slotPrefix)
	for _, slot := range slots {
		w, err := s.wallet(slot.Game)
		if err != nil {
			return nil, err
		}
		w.slots = append(w.slots, slot)
	}
	return s, err
}

func (s *sender) wallet(game *amp.GameID) (*wallet, error) {
	if game == nil {
		return s.master, nil
	}
	if s.wallets[*game] == nil {
		key, err := GameKey(s.config.Key, *game)
		if err != nil {
			return nil, err
		}
		s.wallets[*game] = &wallet{key: key, address: crypto.PubkeyToAddress(key.PublicKey), game: game}
	}
	return s.wallets[*game], nil
}

// step does all that can be done now. What goes wrong with one wallet or job holds up no other.
func (s *sender) step(ctx context.Context) error {
	problems := s.queue.revive()
	var busy []*wallet
	for _, w := range slices.AppendSeq([]*wallet{s.master}, maps.Values(s.wallets)) {
		if len(w.slots) > 0 {
			busy = append(busy, w)
		}
	}
	if len(busy)+len(s.queue.due()) == 0 {
		return problems
	}
	if err := s.readChain(ctx); err != nil {
		return err
	}
	for _, w := range busy {
		if err := s.reconcile(ctx, w); err != nil {
			problems = errors.Join(problems, fmt.Errorf("wallet %s: %w", w.address, err))
		}
	}
	s.startDue(ctx)
	return problems
}

// startDue asks the chain about only one of the jobs that wait behind a busy wallet, however many there are.
func (s *sender) startDue(ctx context.Context) {
	busy, starts := map[*wallet]bool{}, 0
	for _, job := range s.queue.due() {
		if busy[job.wallet] {
			continue
		}
		err := s.start(ctx, &job)
		switch starts++; {
		case ctx.Err() != nil:
			return
		case errors.Is(err, errBusy):
			busy[job.wallet] = job.wallet != nil
			s.queue.requeue(job)
		case err != nil:
			s.queue.postpone(job, err.Error())
		}
		if starts == maxStarts {
			return
		}
	}
}

func (s *sender) readChain(ctx context.Context) (err error) {
	if s.latest, s.confirmed, err = s.chain.Heads(ctx); err != nil {
		return err
	}
	s.market, err = s.chain.Fees(ctx, s.latest)
	return err
}

// reconcile closes a wallet's slots that are confirmed, and presses those that are not mined. A slot stays until it is
// confirmed, so one whose block is reorganised away is simply found unmined again.
func (s *sender) reconcile(ctx context.Context, w *wallet) error {
	confirmed, err := s.node.NonceAt(ctx, w.address, s.confirmed.Big())
	if err != nil {
		return err
	}
	for len(w.slots) > 0 && w.slots[0].nonce() < confirmed {
		if err := s.close(ctx, w); err != nil {
			return err
		}
	}
	if len(w.slots) == 0 {
		return nil
	}
	mined, pending, err := s.counts(ctx, w)
	if err != nil {
		return err
	}
	// The node lacks the nonce at its pending count. If no slot has it either, all later ones would wait for ever.
	if i, found := w.find(pending); !found && i < len(w.slots) {
		return s.transfer(ctx, w, w.address, new(big.Int), pending)
	}
	var problems error
	for _, slot := range w.slots {
		if slot.nonce() >= mined {
			problems = cmp.Or(problems, s.press(ctx, w, slot, slot.nonce() == mined, slot.nonce() < pending))
		}
	}
	if _, cost := w.unmined(mined); problems != nil { // a node refuses what the wallet cannot pay for
		problems = errors.Join(problems, s.fund(ctx, w, cost))
	}
	return problems
}

func (w *wallet) find(nonce uint64) (int, bool) {
	return slices.BinarySearchFunc(w.slots, nonce, func(s slot, nonce uint64) int { return cmp.Compare(s.nonce(), nonce) })
}

// counts returns how many of a wallet's transactions are mined, and how many with those that the node holds in line.
func (s *sender) counts(ctx context.Context, w *wallet) (mined, pending uint64, err error) {
	if mined, err = s.node.NonceAt(ctx, w.address, nil); err == nil {
		pending, err = s.node.PendingNonceAt(ctx, w.address)
	}
	return mined, max(mined, pending), err
}

// close ends a wallet's first slot. Unless one of its versions succeeded, its job goes back to the queue, where the
// state of the match decides what becomes of it.
func (s *sender) close(ctx context.Context, w *wallet) error {
	first := w.slots[0]
	freed := remove(w.slotKey(first.nonce()))
	job, ok, err := s.queue.get(first.Job)
	if err == nil && ok {
		if job, err = s.afterMining(ctx, job, first); err == nil {
			err = s.queue.update(job, freed)
		}
	} else if err == nil {
		err = s.queue.store.commit(freed)
	}
	if err == nil {
		w.slots = w.slots[1:]
	}
	return err
}

func (s *sender) afterMining(ctx context.Context, job Job, used slot) (Job, error) {
	job.Status, job.Reason = Queued, "another transaction took its nonce"
	for _, tx := range slices.Backward(append(slices.Clone(used.Replaced), used.Latest.Hash())) {
		receipt, err := s.node.TransactionReceipt(ctx, tx)
		switch {
		case errors.Is(err, ethereum.NotFound):
			continue
		case err != nil:
			return job, err
		case receipt.Status == types.ReceiptStatusSuccessful:
			job.Status, job.Transaction, job.Reason = Confirmed, tx, ""
			s.config.Logger.Info("a settlement is confirmed", "match", job.Match.Big(), "transaction", tx)
		default:
			job.Retries, job.Transaction, job.Reason = job.Retries+1, tx, "its transaction reverted"
		}
		break
	}
	return job, nil
}

// press sends a slot's transaction again if the node lacks it, and replaces it if it has waited too long: while it
// offers less than the market, or is held and next in line.
func (s *sender) press(ctx context.Context, w *wallet, slot slot, next, held bool) error {
	tx := slot.Latest
	old := chain.Fees{Cap: tx.GasFeeCap(), Tip: tx.GasTipCap()}
	overdue := s.config.Now().Sub(slot.Signed) >= s.config.ReplaceAfter
	cheap := old.Cap.Cmp(s.market.Cap) < 0 || old.Tip.Cmp(s.market.Tip) < 0
	if fees, ok := replacement(old, s.market, s.config.Bump, s.config.MaxFee); ok && overdue && (cheap || next && held) {
		// The node may hold an earlier version only because it refused this one, and would refuse a dearer one too.
		if _, _, err := s.node.TransactionByHash(ctx, tx.Hash()); err == nil || cheap {
			return s.replace(ctx, w, slot, fees)
		}
	}
	if held && !overdue {
		return nil
	}
	return s.broadcast(ctx, tx)
}

func (s *sender) replace(ctx context.Context, w *wallet, slot slot, fees chain.Fees) (err error) {
	tx := slot.Latest
	slot.Replaced = append(slices.Clone(slot.Replaced), tx.Hash())
	if slot.Latest, err = s.chain.Sign(w.key, chain.Call{To: *tx.To(), Value: tx.Value(), Data: tx.Data()}, tx.Nonce(), tx.Gas(), fees); err != nil {
		return err
	}
	job, _, err := s.queue.get(slot.Job)
	if err != nil {
		return err
	}
	return s.send(ctx, w, slot, job)
}

// send stores a slot, with its job if it has one, and only then tells the node.
func (s *sender) send(ctx context.Context, w *wallet, slot slot, job Job) (err error) {
	slot.Game, slot.Signed = w.game, s.config.Now()
	stored := put(w.slotKey(slot.nonce()), slot)
	if slot.Job == "" {
		err = s.queue.store.commit(stored)
	} else {
		job.Status, job.Transaction, job.Reason, job.waits = InFlight, slot.Latest.Hash(), "", 0
		err = s.queue.update(job, stored)
	}
	if err != nil {
		return err
	}
	if i, found := w.find(slot.nonce()); found {
		w.slots[i] = slot
	} else {
		w.slots = slices.Insert(w.slots, i, slot)
	}
	return s.broadcast(ctx, slot.Latest)
}

func (s *sender) broadcast(ctx context.Context, tx *types.Transaction) error {
	err := s.node.SendTransaction(ctx, tx)
	if err == nil {
		return nil
	}
	// Nodes have many words for a transaction that they have already.
	if _, _, unknown := s.node.TransactionByHash(ctx, tx.Hash()); unknown == nil {
		return nil
	}
	return fmt.Errorf("sending nonce %d: %w", tx.Nonce(), err)
}

// transfer sends coins under a given nonce.
func (s *sender) transfer(ctx context.Context, w *wallet, to common.Address, value *big.Int, nonce uint64) error {
	call := chain.Call{To: to, Value: value}
	gas, err := s.chain.Gas(ctx, w.address, chain.Call{To: to})
	if err != nil {
		return err
	}
	tx, err := s.chain.Sign(w.key, call, nonce, gas, capped(s.market, s.config.MaxFee))
	if err != nil {
		return err
	}
	return s.send(ctx, w, slot{Latest: tx}, Job{})
}
