package chain

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/canvasd/canvasd/amp"
)

// A Call is what a transaction does.
type Call struct {
	To    common.Address
	Value *big.Int // nil for none
	Data  []byte
}

type asyncResult struct {
	MatchID        *big.Int
	Outcome        uint8
	TranscriptHash [32]byte
	Signature      []byte
}

// SubmitResult returns the call that pays a match on a verifier's signature. Anyone may send it.
func (c *Client) SubmitResult(match common.Hash, outcome amp.Outcome, transcript common.Hash, signature []byte) Call {
	return c.call(c.config.Settlement, "submitAsyncResult", match.Big(), asyncResult{match.Big(), uint8(outcome), transcript, signature})
}

// Expire returns the call that refunds an overdue match. Anyone may send it.
func (c *Client) Expire(match common.Hash) Call {
	return c.call(c.config.Registry, "expireMatch", match.Big())
}

// ResolveDispute returns the call by which a game's arbiter pays a disputed match.
func (c *Client) ResolveDispute(match common.Hash, outcome amp.Outcome) Call {
	return c.call(c.config.Settlement, "resolveDispute", match.Big(), uint8(outcome))
}

func (c *Client) call(contract common.Address, method string, args ...any) Call {
	data, _ := c.abi.Pack(method, args...) // the callers' types fit the interface
	return Call{To: contract, Data: data}
}

// A RevertError means that a contract refuses a call.
type RevertError struct {
	// Name is the contract's error, such as "WrongMode". It is empty if the node gave none that is known.
	Name   string
	detail string
}

func (e *RevertError) Error() string { return "the contract refuses: " + e.Name + e.detail }

// Passing reports whether the same call can succeed later, with nothing done about it here.
func (e *RevertError) Passing() bool {
	switch e.Name {
	case "EnforcedPause", "MatchNotSettlable", "NoOpponent", "NotExpiredYet", "DisputeTimeoutNotReached", "MatchNotExpirable":
		return true
	}
	return false
}

// explain turns a node's report of a revert into a [*RevertError], and leaves other errors as they are.
func (c *Client) explain(err error) error {
	var withData rpc.DataError
	if errors.As(err, &withData) {
		text, _ := withData.ErrorData().(string)
		for name, known := range c.abi.Errors {
			if bytes.HasPrefix(common.FromHex(text), known.ID[:4]) {
				return &RevertError{Name: name}
			}
		}
	}
	if errors.As(err, new(rpc.Error)) && strings.Contains(strings.ToLower(err.Error()), "revert") {
		return &RevertError{detail: fmt.Sprintf("%.200s", err)}
	}
	return err
}

// Gas tries a call without sending it, and returns a limit with room to spare, or a [*RevertError].
func (c *Client) Gas(ctx context.Context, from common.Address, call Call) (uint64, error) {
	gas, err := c.node.EstimateGas(ctx, ethereum.CallMsg{From: from, To: &call.To, Value: call.Value, Data: call.Data})
	if err != nil {
		return 0, c.explain(err)
	}
	return gas + gas/4, nil
}

// Fees are a transaction's EIP-1559 prices, in wei for each unit of gas.
type Fees struct{ Cap, Tip *big.Int }

// Fees returns prices that stay good while the base fee doubles.
func (c *Client) Fees(ctx context.Context, latest Block) (Fees, error) {
	if latest.BaseFee == nil {
		return Fees{}, errors.New("the chain has no base fee, so it takes no EIP-1559 transactions")
	}
	tip, err := c.node.SuggestGasTipCap(ctx)
	if err != nil {
		return Fees{}, fmt.Errorf("asking for the priority fee: %w", err)
	}
	return Fees{Cap: new(big.Int).Add(new(big.Int).Lsh(latest.BaseFee, 1), tip), Tip: tip}, nil
}

// Sign makes a call into a transaction.
func (c *Client) Sign(key *ecdsa.PrivateKey, call Call, nonce, gas uint64, fees Fees) (*types.Transaction, error) {
	id := new(big.Int).SetUint64(c.config.ChainID)
	return types.SignNewTx(key, types.LatestSignerForChainID(id), &types.DynamicFeeTx{
		ChainID: id, Nonce: nonce, GasTipCap: fees.Tip, GasFeeCap: fees.Cap, Gas: gas, To: &call.To, Value: call.Value, Data: call.Data,
	})
}

// Send sends one call and waits for it to be mined. It is for a person at a terminal, as it stores nothing and
// replaces nothing. Do not give it a key that a relayer is using.
func (c *Client) Send(ctx context.Context, key *ecdsa.PrivateKey, call Call) (*types.Receipt, error) {
	from := crypto.PubkeyToAddress(key.PublicKey)
	gas, err := c.Gas(ctx, from, call)
	if err != nil {
		return nil, err
	}
	latest, _, err := c.Heads(ctx)
	if err != nil {
		return nil, err
	}
	fees, err := c.Fees(ctx, latest)
	if err != nil {
		return nil, err
	}
	nonce, err := c.node.PendingNonceAt(ctx, from)
	if err != nil {
		return nil, err
	}
	tx, err := c.Sign(key, call, nonce, gas, fees)
	if err != nil {
		return nil, err
	}
	if err := c.node.SendTransaction(ctx, tx); err != nil {
		return nil, fmt.Errorf("sending from %s: %w", from, err)
	}
	return WaitMined(ctx, c.node, tx.Hash())
}

// WaitMined waits for a transaction's receipt, through any errors of the node's. One that reverted is an error.
func WaitMined(ctx context.Context, node Node, tx common.Hash) (*types.Receipt, error) {
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		if receipt, err := node.TransactionReceipt(ctx, tx); err == nil && receipt.Status == types.ReceiptStatusSuccessful {
			return receipt, nil
		} else if err == nil {
			return nil, fmt.Errorf("transaction %s was mined and reverted", tx)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, fmt.Errorf("transaction %s was sent and is not mined yet: %w", tx, ctx.Err())
		}
	}
}
