// Package chaintest is a scripted chain with AMP's contracts, on which a test decides what is mined, dropped or undone.
package chaintest

import (
	"maps"
	"math/big"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

// The terms of every game and match.
const (
	Stake   = 1_000_001
	FeeBps  = 100
	Timeout = time.Hour
)

// Domain returns the chain's ID and its settlement contract.
func Domain() amp.SigningDomain {
	return amp.SigningDomain{ChainID: amp.DefaultChainID, Contract: common.Address{0x5e}}
}

// Registry returns the registry's address.
func Registry() common.Address { return common.Address{0x4e} }

// Admin returns who registered every game.
func Admin() common.Address { return common.Address{0xad} }

// A Script is how the node behaves.
type Script struct {
	BaseFee *big.Int
	// AutoMine mines each transaction as it comes.
	AutoMine bool
	// MaxLogSpan, if set, is the most blocks whose logs can be asked for at once.
	MaxLogSpan uint64
	// Fault, if set, is called before each request is served and again after. An error takes the answer's place.
	Fault func(method string) error
}

type block struct {
	State
	txs      []*types.Transaction
	reverted map[common.Hash]bool
}

type poolKey struct {
	from  common.Address
	nonce uint64
}

// A Chain is a [chain.Node], with a pool that keeps to geth's rules for nonces, funds and replacements.
type Chain struct {
	mu      sync.Mutex
	script  Script
	blocks  []block
	pool    map[poolKey]*types.Transaction
	ahead   time.Duration
	changed chan struct{}
}

// New returns a chain with one block, and no games.
func New() *Chain {
	genesis := State{
		Games: map[amp.GameID]Game{}, Matches: map[common.Hash]Match{},
		Balances: map[common.Address]*big.Int{}, nonces: map[common.Address]uint64{},
	}
	return &Chain{
		script: Script{BaseFee: big.NewInt(params.GWei)}, blocks: []block{{State: genesis}},
		pool: map[poolKey]*types.Transaction{}, changed: make(chan struct{}),
	}
}

// Client returns a client for the chain's contracts.
func (c *Chain) Client(tb testing.TB, confirmations uint64) *chain.Client {
	tb.Helper()
	client, err := chain.Open(tb.Context(), c, chain.Config{Settlement: Domain().Contract, Confirmations: confirmations})
	if err != nil {
		tb.Fatal(err)
	}
	return client
}

// Script changes how the node behaves.
func (c *Chain) Script(change func(*Script)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.script)
}

// Advance moves the clock of later blocks on.
func (c *Chain) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ahead += d
}

// Edit adds a block in which others do something, and no transaction of the pool's is mined.
func (c *Chain) Edit(change func(*State)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.draft()
	change(&b.State)
	for i := range b.logs {
		b.logs[i].TxHash = number(uint64(len(c.blocks)))
	}
	c.add(b)
}

// Mine adds a block with every transaction that is next in line and pays the base fee.
func (c *Chain) Mine() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mine()
}

// Drop has the node forget the pooled transactions that a test picks.
func (c *Chain) Drop(picked func(*types.Transaction) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.pool, func(_ poolKey, tx *types.Transaction) bool { return picked(tx) })
}

// Reorg replaces the last blocks by as many empty ones. Their transactions are forgotten.
func (c *Chain) Reorg(depth int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.blocks = c.blocks[:len(c.blocks)-depth]
	for range depth {
		c.add(c.draft())
	}
}

// Pooled returns the transactions that wait.
func (c *Chain) Pooled() []*types.Transaction {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Values(c.pool))
}

// Mined returns the mined transactions to an address, reverted ones too.
func (c *Chain) Mined(to common.Address) (txs []*types.Transaction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range c.blocks {
		txs = append(txs, b.txs...)
	}
	return slices.DeleteFunc(txs, func(tx *types.Transaction) bool { return *tx.To() != to })
}

// Match returns a match as of the latest block, and a channel that is closed at the next.
func (c *Chain) Match(id amp.MatchID) (Match, <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.head().Matches[id.Word()], c.changed
}

// Sender returns who signed a transaction.
func Sender(tx *types.Transaction) common.Address {
	from, _ := types.Sender(types.LatestSignerForChainID(big.NewInt(amp.DefaultChainID)), tx)
	return from
}

func (c *Chain) head() *block { return &c.blocks[len(c.blocks)-1] }

func (s *State) clone() State {
	return State{
		Games: maps.Clone(s.Games), Matches: maps.Clone(s.Matches), Balances: maps.Clone(s.Balances),
		Revert: s.Revert, nonces: maps.Clone(s.nonces), time: s.time,
	}
}

func (c *Chain) draft() block {
	b := block{State: c.head().clone(), reverted: map[common.Hash]bool{}}
	b.time = uint64(time.Now().Add(c.ahead).Unix())
	return b
}

func (c *Chain) add(b block) {
	c.blocks = append(c.blocks, b)
	close(c.changed)
	c.changed = make(chan struct{})
}

func (c *Chain) mine() {
	b := c.draft()
	for more := true; more; {
		more = false
		for key, tx := range c.pool {
			if key.nonce == b.nonces[key.from] && tx.GasFeeCap().Cmp(c.script.BaseFee) >= 0 && tx.Cost().Cmp(b.balance(key.from)) <= 0 {
				b.apply(key.from, tx)
				delete(c.pool, key)
				more = true
			}
		}
	}
	c.add(b)
}

// apply charges a transaction all that it offers.
func (b *block) apply(from common.Address, tx *types.Transaction) {
	b.nonces[from]++
	b.Balances[from] = new(big.Int).Sub(b.balance(from), tx.Cost())
	b.Balances[*tx.To()] = new(big.Int).Add(b.balance(*tx.To()), tx.Value())
	before := len(b.logs)
	_, err := b.run(*tx.To(), tx.Data())
	for i := before; i < len(b.logs); i++ {
		b.logs[i].TxHash = tx.Hash()
	}
	b.txs, b.reverted[tx.Hash()] = append(b.txs, tx), err != nil
}
