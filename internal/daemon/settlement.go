package daemon

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/node/settlement"
	"github.com/canvasd/canvasd/node"
)

const (
	// chainCheckTime is how long start-up waits for the chain, before it goes on without.
	chainCheckTime = 5 * time.Second
	chainRetry     = 2 * time.Second
)

// OpenChain checks the configured chain against the settings, and against what a federation signs for, if anything.
func OpenChain(ctx context.Context, cfg *config.Config, signed amp.SigningDomain) (*chain.Client, error) {
	contract := cmp.Or(cfg.Federation.Contract.Address, signed.Contract)
	switch {
	case cfg.Chain.URL == "":
		return nil, errors.New("no chain is configured: set chain.url, or FUJI_RPC_URL")
	case contract == common.Address{}:
		return nil, errors.New("no settlement contract is configured: set federation.contract, or CONTRACT_SETTLEMENT")
	case signed != amp.SigningDomain{} && contract != signed.Contract:
		return nil, fmt.Errorf("%w: the federation signs for the contract %s, and the configured one is %s", chain.ErrMismatch, signed.Contract, contract)
	}
	rpc, err := chain.Dial(ctx, string(cfg.Chain.URL))
	if err != nil {
		return nil, err
	}
	client, err := chain.Open(ctx, rpc, chain.Config{
		ChainID: cmp.Or(cfg.Federation.ChainID, signed.ChainID), Settlement: contract, Registry: cfg.Chain.Registry.Address,
		Confirmations: uint64(cfg.Chain.Confirmations),
	})
	if err == nil && signed != (amp.SigningDomain{}) {
		err = client.CheckDomain(signed)
	}
	return client, err
}

// checkFounding keeps a mistake in the settings out of a new federation's roster.
func (d *Daemon) checkFounding(ctx context.Context, chainID uint64, contract common.Address) error {
	if d.config.Chain.URL == "" || contract == (common.Address{}) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, chainCheckTime)
	defer cancel()
	signed := amp.SigningDomain{ChainID: cmp.Or(chainID, amp.DefaultChainID), Contract: contract}
	if _, err := OpenChain(ctx, d.config, signed); errors.Is(err, chain.ErrMismatch) {
		return err
	}
	return nil
}

// escrows is a verifier's way to the chain, which may be down when the node starts.
type escrows struct {
	client *atomic.Pointer[chain.Client]
	key    common.Address
}

func (d *Daemon) escrows(key *ecdsa.PrivateKey) verifier.Chain {
	if key == nil || !d.running || d.config.Chain.URL == "" {
		return nil
	}
	return escrows{&d.chain, crypto.PubkeyToAddress(key.PublicKey)}
}

func (e escrows) Escrow(ctx context.Context, m *amplog.Match) (verifier.Escrow, error) {
	client := e.client.Load()
	if client == nil {
		return verifier.Escrow{}, errors.New("the chain has not answered since the node started")
	}
	return client.Verifier(e.key).Escrow(ctx, m)
}

// settling is a node's part in settlement, which begins once it has the roster and the chain has answered.
type settling struct {
	*Daemon
	remote settlement.Relayer // set if the relayer is in another process
	master *ecdsa.PrivateKey  // or else, if it is in this one

	local   atomic.Pointer[relayer.Relayer]
	settler atomic.Pointer[settlement.Settler]
}

var errNoContract = errors.New("the federation has no settlement contract")

func startSettlement(ctx context.Context, d *Daemon) error {
	s := &settling{Daemon: d}
	if d.main.member == nil {
		return nil
	}
	if err := s.chooseRelayer(); err != nil {
		return err
	}
	d.measure(s.report)
	if d.config.Chain.URL == "" {
		if roster, err := d.main.member.Verifier().Roster(); err == nil && roster.Policy.Contract != (common.Address{}) && d.main.key != nil {
			d.logger.Warn("the federation has a contract and this node no chain.url, so it cannot vote on staked matches")
		}
		return nil
	}
	first, cancel := context.WithTimeout(ctx, chainCheckTime)
	defer cancel()
	d.onStop(func() error {
		if r := s.local.Load(); r != nil {
			return r.Close()
		}
		return nil
	})
	later, err := s.begin(first)
	if err != nil {
		return err
	} else if later != nil {
		d.logger.Warn("settlement waits", "reason", later)
	}
	d.spawn("settlement", s.run)
	return nil
}

func (s *settling) chooseRelayer() (err error) {
	cfg := s.config.Relayer
	switch {
	case cfg.Address.Enabled(), cfg.Address == "" && !cfg.Key.IsSet() && cfg.APIKey.IsSet(): // as AMP's server, which has a default address
		client, err := DialRelayer(s.config)
		if err != nil {
			return err
		}
		s.remote = client
		s.onStop(func() error {
			client.Close()
			return nil
		})
	case cfg.Key.IsSet():
		s.master, err = s.config.RelayerKey()
		return err
	}
	if cfg.Expire {
		return errors.New("relayer.expire takes a relayer inside the node: set relayer.key_file, and no relayer.address")
	}
	return nil
}

// begin returns why it is too early, or else what is wrong for good.
func (s *settling) begin(ctx context.Context) (later, err error) {
	v := s.main.member.Verifier()
	roster, later := v.Roster()
	if later != nil {
		return later, nil
	}
	signed := amp.SigningDomain{ChainID: roster.Policy.ChainID, Contract: roster.Policy.Contract}
	if cmp.Or(signed.Contract, s.config.Federation.Contract.Address) == (common.Address{}) {
		return errNoContract, nil
	}
	client, later := OpenChain(ctx, s.config, signed)
	if errors.Is(later, chain.ErrMismatch) {
		return nil, later
	} else if later != nil {
		return later, nil
	}
	settings := settlement.Config{
		Verifier: v, Chain: client, Relayer: s.remote, Expire: s.config.Relayer.Expire, Logger: s.logger,
		Turn: s.config.Relayer.Turn.Duration, Poll: s.config.Chain.Poll.Duration,
		CacheFile: filepath.Join(node.StoreDir(string(s.config.Dir), s.main.Name()), "settlement.cache"),
	}
	if s.master != nil {
		r, err := s.openRelayer(client, s.master, func(id amp.GameID) bool {
			game, err := v.Game(id)
			return err == nil && !game.Value.Fallback
		})
		if err != nil {
			return nil, err
		}
		s.local.Store(r)
		settings.Relayer = r
	}
	settler, err := settlement.New(settings)
	s.settler.Store(settler)
	s.chain.Store(client)
	return nil, err
}

func (s *settling) run(ctx context.Context) error {
	for s.settler.Load() == nil {
		select {
		case <-time.After(chainRetry):
		case <-ctx.Done():
			return nil
		}
		if _, err := s.begin(ctx); err != nil {
			return err
		}
	}
	var relaying sync.WaitGroup
	defer relaying.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if r := s.local.Load(); r != nil {
		relaying.Go(func() { r.Run(ctx) })
	}
	return s.settler.Load().Run(ctx)
}

func (s *settling) report(m samples) {
	var stats settlement.Stats
	if settler := s.settler.Load(); settler != nil {
		stats = settler.Stats()
	}
	counts := relayer.Stats{}
	if r := s.local.Load(); r != nil {
		counts = r.Stats()
	}
	counts.Sent, counts.Confirmed, counts.Retries = stats.Submitted, stats.Confirmed, counts.Retries+stats.Retries
	reportRelayer(m, counts)
	m.gauge("amp_settlements_open", "Staked matches that the chain has not ended.", float64(stats.Open))
	m.counter("amp_settlement_desync_total", "Matches that the chain ended otherwise than the log.", float64(stats.Desynced))
}
