// Package chain reads and calls AMP's two contracts: the registry, which holds games, matches and stakes, and the
// settlement contract, which checks results. Matches are named here by their [amp.MatchID.Word].
package chain

import (
	"context"
	_ "embed" // for the contracts' interface
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/canvasd/canvasd/amp"
)

// MaxConfirmations keeps reads within the recent states that every node holds.
const MaxConfirmations = 100

// ErrMismatch matches the errors which show that the node serves another chain or contract than was asked for.
var ErrMismatch = errors.New("wrong chain settings")

//go:embed contracts.abi
var contractsABI string

// Config names the contracts.
type Config struct {
	// ChainID is the chain that the node must serve. Zero takes the node's word.
	ChainID    uint64
	Settlement common.Address
	// Registry must be the settlement contract's. Zero takes the contract's word.
	Registry common.Address
	// Confirmations is how many blocks, its own included, make a transaction certain. Zero means 1.
	Confirmations uint64
}

// A Client is safe for concurrent use.
type Client struct {
	node   Node
	config Config
	abi    abi.ABI
}

// Open checks that a node serves the chain and the contracts, and that those belong together.
func Open(ctx context.Context, node Node, config Config) (*Client, error) {
	if config.Confirmations = max(1, config.Confirmations); config.Confirmations > MaxConfirmations {
		return nil, fmt.Errorf("%w: %d confirmations are over the limit of %d", ErrMismatch, config.Confirmations, MaxConfirmations)
	}
	parsed, err := abi.JSON(strings.NewReader(contractsABI))
	if err != nil {
		return nil, err
	}
	id, err := node.ChainID(ctx)
	if err != nil {
		return nil, fmt.Errorf("asking the node for its chain ID: %w", err)
	}
	if !id.IsUint64() || config.ChainID != 0 && config.ChainID != id.Uint64() {
		return nil, fmt.Errorf("%w: the chain ID should be %d, and the node serves chain %d", ErrMismatch, config.ChainID, id)
	}
	config.ChainID = id.Uint64()
	c := &Client{node: node, config: config, abi: parsed}
	if err := c.checkContracts(ctx); errors.Is(err, errNoAnswer) || errors.As(err, new(*RevertError)) {
		return nil, fmt.Errorf("%w: chain %d has no AMP settlement contract at %s: %w", ErrMismatch, id, config.Settlement, err)
	} else if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Client) checkContracts(ctx context.Context) error {
	settlement := c.config.Settlement
	registry, err := view[common.Address](ctx, c, nil, settlement, "registry")
	if err != nil {
		return err
	}
	if want := c.config.Registry; want != (common.Address{}) && want != registry {
		return fmt.Errorf("%w: the registry should be %s, and the settlement contract %s uses %s", ErrMismatch, want, settlement, registry)
	}
	c.config.Registry = registry
	obeyed, err := view[common.Address](ctx, c, nil, registry, "settlement")
	if err != nil {
		return err
	}
	if obeyed != settlement {
		return fmt.Errorf("%w: the settlement contract should be %s, and the registry %s obeys %s", ErrMismatch, settlement, registry, obeyed)
	}
	separator, err := view[[32]byte](ctx, c, nil, settlement, "domainSeparator")
	if want := c.Domain().Separator(); err == nil && separator != want {
		return fmt.Errorf("%w: results are signed for the EIP-712 domain %s, and the contract %s checks %#x", ErrMismatch, want, settlement, separator)
	}
	return err
}

// Node returns the node that the client calls.
func (c *Client) Node() Node { return c.node }

// Domain returns the chain and contract for which results must be signed.
func (c *Client) Domain() amp.SigningDomain {
	return amp.SigningDomain{ChainID: c.config.ChainID, Contract: c.config.Settlement}
}

// CheckDomain says, with [ErrMismatch], how the chain and contract that a federation signs for differ from the client's.
func (c *Client) CheckDomain(signed amp.SigningDomain) error {
	switch own := c.Domain(); {
	case signed.ChainID != own.ChainID:
		return fmt.Errorf("%w: the federation signs for chain %d, and the node serves chain %d", ErrMismatch, signed.ChainID, own.ChainID)
	case signed.Contract != own.Contract:
		return fmt.Errorf("%w: the federation signs for the contract %s, and the configured one is %s", ErrMismatch, signed.Contract, own.Contract)
	}
	return nil
}

// A Block is a moment at which to read the chain.
type Block struct {
	Number  uint64
	Time    time.Time
	BaseFee *big.Int // nil on a chain without EIP-1559
}

func blockOf(header *types.Header) Block {
	return Block{Number: header.Number.Uint64(), Time: time.Unix(int64(header.Time), 0), BaseFee: header.BaseFee}
}

// Big returns the block's number as a [Node] takes it.
func (b Block) Big() *big.Int { return new(big.Int).SetUint64(b.Number) }

// Heads returns the latest block, and the latest that has enough confirmations.
func (c *Client) Heads(ctx context.Context) (latest, confirmed Block, err error) {
	header, err := c.node.HeaderByNumber(ctx, nil)
	if err != nil {
		return latest, confirmed, fmt.Errorf("reading the latest block: %w", err)
	}
	if latest = blockOf(header); c.config.Confirmations == 1 {
		return latest, latest, nil
	}
	confirmed, err = c.block(ctx, latest.Number-min(latest.Number, c.config.Confirmations-1))
	return latest, confirmed, err
}

func (c *Client) block(ctx context.Context, number uint64) (Block, error) {
	header, err := c.node.HeaderByNumber(ctx, Block{Number: number}.Big())
	if err != nil {
		return Block{}, fmt.Errorf("reading block %d: %w", number, err)
	}
	return blockOf(header), nil
}

var errNoAnswer = errors.New("no answer of the right form")

// view reads a function's results into a struct with a field for each, or into the only one.
func view[T any](ctx context.Context, c *Client, block *big.Int, contract common.Address, method string, args ...any) (result T, err error) {
	data, err := c.abi.Pack(method, args...)
	if err != nil {
		return result, err
	}
	answer, err := c.node.CallContract(ctx, ethereum.CallMsg{To: &contract, Data: data}, block)
	if err != nil {
		return result, fmt.Errorf("calling %s() on %s: %w", method, contract, c.explain(err))
	}
	if c.abi.UnpackIntoInterface(&result, method, answer) != nil {
		return result, fmt.Errorf("%s() on %s gives %w", method, contract, errNoAnswer)
	}
	return result, nil
}
