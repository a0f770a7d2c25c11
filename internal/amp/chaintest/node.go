package chaintest

import (
	"context"
	"errors"
	"maps"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
)

// serve answers a request about a block, or the latest, between the script's two chances of a fault.
func serve[T any](c *Chain, method string, at *big.Int, answer func(*block) (T, error)) (result T, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fault := c.script.Fault
	if fault == nil {
		fault = func(string) error { return nil }
	}
	b := c.head()
	if at != nil {
		if at.Uint64() >= uint64(len(c.blocks)) {
			return result, ethereum.NotFound
		}
		b = &c.blocks[at.Uint64()]
	}
	if err := fault(method); err != nil {
		return result, err
	}
	answered, err := answer(b)
	if err := fault(method); err != nil {
		return result, err
	}
	return answered, err
}

// ChainID implements chain.Node, as do all methods in this file.
func (c *Chain) ChainID(context.Context) (*big.Int, error) {
	return serve(c, "ChainID", nil, func(*block) (*big.Int, error) { return big.NewInt(amp.DefaultChainID), nil })
}

// HeaderByNumber gives every block the current base fee.
func (c *Chain) HeaderByNumber(_ context.Context, at *big.Int) (*types.Header, error) {
	return serve(c, "HeaderByNumber", at, func(b *block) (*types.Header, error) {
		if at == nil {
			at = big.NewInt(int64(len(c.blocks) - 1))
		}
		return &types.Header{Number: at, Time: b.time, BaseFee: c.script.BaseFee}, nil
	})
}

// SuggestGasTipCap is always 1 gwei.
func (c *Chain) SuggestGasTipCap(context.Context) (*big.Int, error) {
	return serve(c, "SuggestGasTipCap", nil, func(*block) (*big.Int, error) { return big.NewInt(params.GWei), nil })
}

// CallContract gives nothing for an address without a contract.
func (c *Chain) CallContract(_ context.Context, call ethereum.CallMsg, at *big.Int) ([]byte, error) {
	return serve(c, "CallContract", at, func(b *block) (answer []byte, err error) {
		scratch := b.clone()
		words, err := scratch.run(*call.To, call.Data)
		for _, word := range words {
			answer = append(answer, word[:]...)
		}
		return answer, err
	})
}

// EstimateGas tries the call in the next block.
func (c *Chain) EstimateGas(_ context.Context, call ethereum.CallMsg) (uint64, error) {
	return serve(c, "EstimateGas", nil, func(*block) (uint64, error) {
		next := c.draft()
		_, err := next.run(*call.To, call.Data)
		return params.TxGas + 700*uint64(len(call.Data)), err
	})
}

// BalanceAt is a balance after a block.
func (c *Chain) BalanceAt(_ context.Context, account common.Address, at *big.Int) (*big.Int, error) {
	return serve(c, "BalanceAt", at, func(b *block) (*big.Int, error) { return b.balance(account), nil })
}

// NonceAt counts mined transactions.
func (c *Chain) NonceAt(_ context.Context, account common.Address, at *big.Int) (uint64, error) {
	return serve(c, "NonceAt", at, func(b *block) (uint64, error) { return b.nonces[account], nil })
}

// PendingNonceAt also counts the pool's, up to the first gap.
func (c *Chain) PendingNonceAt(_ context.Context, account common.Address) (uint64, error) {
	return serve(c, "PendingNonceAt", nil, func(b *block) (uint64, error) {
		nonce := b.nonces[account]
		for c.pool[poolKey{account, nonce}] != nil {
			nonce++
		}
		return nonce, nil
	})
}

// SendTransaction takes a replacement only if it raises both fees by 10%.
func (c *Chain) SendTransaction(_ context.Context, tx *types.Transaction) error {
	tooLow := func(fee, old *big.Int) bool {
		return new(big.Int).Mul(fee, big.NewInt(10)).Cmp(new(big.Int).Mul(old, big.NewInt(11))) < 0
	}
	_, err := serve(c, "SendTransaction", nil, func(b *block) (none struct{}, err error) {
		key := poolKey{Sender(tx), tx.Nonce()}
		switch old := c.pool[key]; {
		case key.nonce < b.nonces[key.from]:
			return none, errors.New("nonce too low")
		case tx.GasTipCap().Cmp(tx.GasFeeCap()) > 0:
			return none, errors.New("max priority fee per gas higher than max fee per gas")
		case tx.Cost().Cmp(b.balance(key.from)) > 0:
			return none, errors.New("insufficient funds for gas * price + value")
		case old != nil && old.Hash() == tx.Hash():
			return none, errors.New("already known")
		case old != nil && (tooLow(tx.GasFeeCap(), old.GasFeeCap()) || tooLow(tx.GasTipCap(), old.GasTipCap())):
			return none, errors.New("replacement transaction underpriced")
		}
		if c.pool[key] = tx; c.script.AutoMine {
			c.mine()
		}
		return none, nil
	})
	return err
}

// TransactionByHash looks in the pool and the blocks.
func (c *Chain) TransactionByHash(_ context.Context, hash common.Hash) (tx *types.Transaction, pending bool, err error) {
	tx, err = serve(c, "TransactionByHash", nil, func(*block) (*types.Transaction, error) {
		all := slices.Collect(maps.Values(c.pool))
		for _, b := range c.blocks {
			all = append(all, b.txs...)
		}
		i := slices.IndexFunc(all, func(tx *types.Transaction) bool { return tx.Hash() == hash })
		if i < 0 {
			return nil, ethereum.NotFound
		}
		pending = i < len(c.pool)
		return all[i], nil
	})
	return tx, pending, err
}

// TransactionReceipt has only a status and a block.
func (c *Chain) TransactionReceipt(_ context.Context, hash common.Hash) (*types.Receipt, error) {
	return serve(c, "TransactionReceipt", nil, func(*block) (*types.Receipt, error) {
		for i, b := range c.blocks {
			if reverted, ok := b.reverted[hash]; ok {
				return &types.Receipt{TxHash: hash, BlockNumber: big.NewInt(int64(i)), Status: truth(!reverted).Big().Uint64()}, nil
			}
		}
		return nil, ethereum.NotFound
	})
}

// FilterLogs goes by blocks and topics.
func (c *Chain) FilterLogs(_ context.Context, query ethereum.FilterQuery) ([]types.Log, error) {
	return serve(c, "FilterLogs", query.ToBlock, func(*block) (logs []types.Log, err error) {
		first, last := query.FromBlock.Uint64(), query.ToBlock.Uint64()
		if limit := c.script.MaxLogSpan; limit > 0 && last-first >= limit {
			return nil, errors.New("requested too many blocks")
		}
		for n := first; n <= last; n++ {
			for _, log := range c.blocks[n].logs {
				wanted := true
				for i, choices := range query.Topics {
					wanted = wanted && slices.Contains(choices, log.Topics[i])
				}
				if log.BlockNumber = n; wanted {
					logs = append(logs, log)
				}
			}
		}
		return logs, nil
	})
}
