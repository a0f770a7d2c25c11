package story

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/devchain"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/settlement"
	"github.com/canvasd/canvasd/testnet/fednet"
)

const (
	chainPoll   = 20 * time.Millisecond
	relayerTurn = time.Second
)

// stakes is the chain of a story, and its game there.
type stakes struct {
	*devchain.Devnet
	game     amp.GameID
	relayers []*relayer.Relayer
}

// deploy comes before the founding, since the roster names the contract.
func (s *Stage) deploy(ctx context.Context, founding *cluster.Config) error {
	devnet, err := devchain.Deploy(ctx, s.config.Chain)
	if errors.Is(err, devchain.ErrNotLocal) {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	} else if err != nil {
		return err
	}
	s.stakes = &stakes{Devnet: devnet}
	domain, adjust := devnet.Client.Domain(), founding.Member
	founding.Policy.ChainID, founding.Policy.Contract = domain.ChainID, domain.Contract
	founding.Member = func(i int, c *federation.Config) {
		adjust(i, c)
		c.Chain = devnet.Client.Verifier(crypto.PubkeyToAddress(c.Key.PublicKey))
	}
	return nil
}

func staked(ctx context.Context, s *Stage) (err error) {
	var verifiers []common.Address
	for _, member := range s.members {
		verifiers = append(verifiers, member.Verifier().Address())
	}
	if s.stakes.game, err = s.stakes.Register(ctx, amp.AsyncVerifier, common.Address{}, verifiers...); err != nil {
		return fmt.Errorf("registering a game, which can list up to 10 verifiers: %w", err)
	}
	game := amp.NewGame(s.stakes.game, true)
	game.Rulesets = anyGap()
	if err := s.fed.AddGame(ctx, game, nil); err != nil {
		return err
	}
	domain := s.stakes.Client.Domain()
	s.heading("Test contracts with AMP's interface are on chain %d. Each node has a relayer.", domain.ChainID)
	s.say("settlement contract %s; game %d lists %s", domain.Contract, s.stakes.game, count(len(verifiers), "verifier", "verifiers"))

	dir, err := os.MkdirTemp("", "canvasd-relayers-")
	if err != nil {
		return err
	}
	var tasks errgroup.Group
	running, stop := context.WithCancel(ctx)
	defer func() {
		stop()
		err = errors.Join(err, tasks.Wait())
		for _, r := range s.stakes.relayers {
			err = errors.Join(err, r.Close())
		}
		err = errors.Join(err, os.RemoveAll(dir))
	}()
	for i, member := range s.members {
		if err := s.relay(running, &tasks, i, member, filepath.Join(dir, fmt.Sprint(i))); err != nil {
			return err
		}
	}
	return s.playForStakes(ctx)
}

func (s *Stage) relay(ctx context.Context, tasks *errgroup.Group, i int, member *federation.Member, dir string) error {
	master, err := crypto.GenerateKey()
	if err != nil {
		return err
	}
	r, err := relayer.Open(relayer.Config{Chain: s.stakes.Client, Key: master, Dir: dir, Poll: chainPoll, Logger: s.logger(i)})
	if err != nil {
		return err
	}
	s.stakes.relayers = append(s.stakes.relayers, r)
	settler, err := settlement.New(settlement.Config{
		Verifier: member.Verifier(), Chain: s.stakes.Client, Relayer: r, Turn: relayerTurn, Poll: chainPoll, Logger: s.logger(i),
	})
	if err != nil {
		return err
	}
	tasks.Go(func() error { return settler.Run(ctx) })
	tasks.Go(func() error {
		r.Run(ctx)
		return nil
	})
	return s.stakes.Fund(ctx, r.Master())
}

func (s *Stage) playForStakes(ctx context.Context) error {
	cast := s.newCast()
	for _, p := range cast {
		if err := s.stakes.Fund(ctx, p.address()); err != nil {
			return err
		}
	}
	s.heading("%s: both players stake 1 coin, play, sign the outcome, and withdraw.", count(s.config.Matches, "match", "matches"))
	for i := range s.config.Matches {
		line, err := s.playStaked(ctx, cast)
		if err != nil {
			return fmt.Errorf("match %d: %w", i+1, err)
		}
		if i < maxShown {
			s.say("%s", line)
		}
	}
	if s.config.Matches > maxShown {
		s.say("and %d more", s.config.Matches-maxShown)
	}
	sent := 0
	for _, r := range s.stakes.relayers {
		sent += r.Stats().Sent
	}
	s.say("Each withdrawal equals the attestation's payout, to the wei. The relayers sent %s.", count(sent, "result", "results"))
	return nil
}

func (s *Stage) playStaked(ctx context.Context, cast []player) (line string, err error) {
	table, err := s.seat(ctx, cast, s.stakes.game)
	if err != nil {
		return "", fmt.Errorf("pairing the players: %w", err)
	}
	defer table.Close()
	id := table.A.Match.ID
	if err := s.stakes.Stake(ctx, s.stakes.game, id, big.NewInt(params.Ether), table.A.Wallet, table.B.Wallet); err != nil {
		return "", err
	}
	moves, outcome := s.playAtRandom()
	if _, err := table.Finish(ctx, outcome, crypto.Keccak256Hash(moves)); err != nil {
		return "", err
	}
	var m *amplog.Match
	for m, err = range s.fed.Node(0).Member.Verifier().Watch(ctx, id) {
		if err != nil {
			return "", fmt.Errorf("waiting for the payment: %w", err)
		} else if len(m.Settlements) > 0 {
			break
		}
	}
	result, _ := m.Result()
	line = fmt.Sprintf("%-11s paid by %s:", short(id), short(m.Settlements[0].Value.Transaction.Hex()))
	for i, p := range []*fednet.Player{table.A, table.B} {
		owed := []amp.Amount{result.Value.Payouts.A, result.Value.Payouts.B}[i].Int()
		got, err := s.stakes.Withdraw(ctx, p.Wallet)
		if err != nil {
			return "", err
		} else if got.Cmp(owed) != 0 {
			return "", fmt.Errorf("%s withdrew %d wei, and the attestation says %d", p.Address(), got, owed)
		}
		line += fmt.Sprintf(" %s gets %s,", nameIn(cast, p.Address()), coins(got))
	}
	return line + " the fee is " + coins(result.Value.Payouts.Fee.Int()), nil
}

func coins(wei *big.Int) string {
	const decimals = 18
	return strings.TrimSuffix(strings.TrimRight(new(big.Rat).SetFrac(wei, big.NewInt(params.Ether)).FloatString(decimals), "0"), ".")
}
