// Package devchain puts stand-ins for AMP's contracts on a local development chain, such as anvil, and plays the parts of
// a game's admin and its players there. The script testnet/chain/run tests settlement against anvil.
package devchain

import (
	"context"
	"crypto/ecdsa"
	"embed"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/url"
	"strings"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	ampchain "github.com/canvasd/canvasd/internal/amp/chain"
)

//go:embed contracts/*.abi contracts/*.bin
var compiled embed.FS

// ErrNotLocal means that a URL is not that of a chain on this machine.
var ErrNotLocal = errors.New("a development chain's URL must be on loopback, such as http://127.0.0.1:8545")

type contract struct {
	abi     abi.ABI
	address common.Address
}

func (c contract) call(method string, args ...any) ampchain.Call {
	data, _ := c.abi.Pack(method, args...) // the callers' types fit the interface
	return ampchain.Call{To: c.address, Data: data}
}

// A Devnet is a new pair of contracts. It is safe for concurrent use by different wallets.
type Devnet struct {
	// Client takes each transaction as certain once it is mined.
	Client *ampchain.Client

	node                 *ethclient.Client
	owner                *ecdsa.PrivateKey // also every game's admin, and who gets the fees
	registry, settlement contract
}

// Deploy deploys the contracts from a new wallet. The chain must mine by itself and have hardhat_setBalance.
func Deploy(ctx context.Context, address string) (d *Devnet, err error) {
	if u, err := url.Parse(address); err != nil || u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback() {
		return nil, ErrNotLocal
	}
	d = new(Devnet)
	if d.node, err = ampchain.Dial(ctx, address); err != nil {
		return nil, err
	}
	if d.owner, err = crypto.GenerateKey(); err != nil {
		return nil, err
	}
	if err := d.Fund(ctx, addressOf(d.owner)); err != nil {
		return nil, err
	}
	if d.registry, err = d.create(ctx, "Registry"); err != nil {
		return nil, err
	}
	if d.settlement, err = d.create(ctx, "Settlement", d.registry.address); err != nil {
		return nil, err
	}
	if _, err := d.transact(ctx, &d.registry.address, d.registry.call("setSettlement", d.settlement.address).Data); err != nil {
		return nil, err
	}
	d.Client, err = ampchain.Open(ctx, d.node, ampchain.Config{Settlement: d.settlement.address})
	return d, err
}

func addressOf(key *ecdsa.PrivateKey) common.Address { return crypto.PubkeyToAddress(key.PublicKey) }

func (d *Devnet) create(ctx context.Context, name string, args ...any) (c contract, err error) {
	description, _ := compiled.ReadFile("contracts/" + name + ".abi") // both are embedded
	code, _ := compiled.ReadFile("contracts/" + name + ".bin")
	if c.abi, err = abi.JSON(strings.NewReader(string(description))); err != nil {
		return c, err
	}
	packed, err := c.abi.Pack("", args...)
	if err != nil {
		return c, err
	}
	receipt, err := d.transact(ctx, nil, append(common.FromHex(strings.TrimSpace(string(code))), packed...))
	if err != nil {
		return c, fmt.Errorf("deploying the %s contract: %w", name, err)
	}
	c.address = receipt.ContractAddress
	return c, nil
}

// transact is for the owner's transactions before there is a client.
func (d *Devnet) transact(ctx context.Context, to *common.Address, data []byte) (*types.Receipt, error) {
	id, noID := d.node.ChainID(ctx)
	nonce, noNonce := d.node.PendingNonceAt(ctx, addressOf(d.owner))
	gas, noGas := d.node.EstimateGas(ctx, ethereum.CallMsg{From: addressOf(d.owner), To: to, Data: data})
	if err := errors.Join(noID, noNonce, noGas); err != nil {
		return nil, err
	}
	tx, err := types.SignNewTx(d.owner, types.LatestSignerForChainID(id), &types.DynamicFeeTx{
		ChainID: id, Nonce: nonce, GasTipCap: big.NewInt(params.GWei), GasFeeCap: big.NewInt(1000 * params.GWei), Gas: gas, To: to, Data: data,
	})
	if err == nil {
		err = d.node.SendTransaction(ctx, tx)
	}
	if err != nil {
		return nil, err
	}
	return ampchain.WaitMined(ctx, d.node, tx.Hash())
}

// Fund gives an account a million of the coin.
func (d *Devnet) Fund(ctx context.Context, account common.Address) error {
	plenty := new(big.Int).Mul(big.NewInt(params.Ether), big.NewInt(1e6))
	if err := d.node.Client().CallContext(ctx, nil, "hardhat_setBalance", account, (*hexutil.Big)(plenty)); err != nil {
		return fmt.Errorf("funding a wallet, which takes a running development chain: %w", err)
	}
	return nil
}

// Register registers a game, with a timeout of an hour.
func (d *Devnet) Register(ctx context.Context, mode amp.Mode, arbiter common.Address, verifiers ...common.Address) (amp.GameID, error) {
	var number uint8
	if mode == amp.RealTimeHashAgree {
		number = 1
	}
	receipt, err := d.Client.Send(ctx, d.owner, d.registry.call("registerGame", number, verifiers, new(big.Int), common.Address{}, arbiter))
	if err != nil {
		return 0, err
	}
	return amp.GameID(receipt.Logs[0].Topics[1].Big().Uint64()), nil
}

// Stake has a create a match and b join it, each with the same stake.
func (d *Devnet) Stake(ctx context.Context, game amp.GameID, match amp.MatchID, stake *big.Int, a, b *ecdsa.PrivateKey) error {
	create := d.registry.call("createMatch", new(big.Int).SetUint64(uint64(game)), match.Word().Big(), stake)
	join := d.registry.call("joinMatch", match.Word().Big())
	create.Value, join.Value = stake, stake
	_, err := d.Client.Send(ctx, a, create)
	if err == nil {
		_, err = d.Client.Send(ctx, b, join)
	}
	return err
}

// Report gives the contract a player's word on an RT_HASH_AGREE match.
func (d *Devnet) Report(ctx context.Context, player *ecdsa.PrivateKey, match amp.MatchID, outcome amp.Outcome, transcript common.Hash) error {
	id := match.Word().Big()
	_, err := d.Client.Send(ctx, player, d.settlement.call("submitRealTimeHashResult", id, struct {
		Match          *big.Int `abi:"matchId"`
		Outcome        uint8
		TranscriptHash [32]byte
	}{id, uint8(outcome), transcript}))
	return err
}

// Withdraw takes out all that an account has been credited, and returns how much its balance rose, gas aside.
func (d *Devnet) Withdraw(ctx context.Context, wallet *ecdsa.PrivateKey) (*big.Int, error) {
	before, err := d.node.BalanceAt(ctx, addressOf(wallet), nil)
	if err != nil {
		return nil, err
	}
	pending := d.registry.call("pendingWithdrawals", common.Address{}, addressOf(wallet))
	credit, err := d.node.CallContract(ctx, ethereum.CallMsg{To: &pending.To, Data: pending.Data}, nil)
	if err != nil || common.BytesToHash(credit) == (common.Hash{}) {
		return new(big.Int), err
	}
	receipt, err := d.Client.Send(ctx, wallet, d.registry.call("withdraw", common.Address{}))
	if err != nil {
		return nil, err
	}
	after, err := d.node.BalanceAt(ctx, addressOf(wallet), receipt.BlockNumber)
	if err != nil {
		return nil, err
	}
	gas := new(big.Int).Mul(new(big.Int).SetUint64(receipt.GasUsed), receipt.EffectiveGasPrice)
	return after.Add(after.Sub(after, before), gas), nil
}
