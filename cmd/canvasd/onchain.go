package main

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
)

// minedWithin is how long a command waits for its transaction.
const minedWithin = 3 * time.Minute

// A sent is a transaction that a command has had mined.
type sent struct {
	Transaction common.Hash `json:"transaction"`
	Block       uint64      `json:"block"`
}

func (s sent) layOut(t *table) {
	t.row("transaction", s.Transaction)
	t.row("block", s.Block)
}

func send(ctx context.Context, client *chain.Client, key *ecdsa.PrivateKey, call chain.Call) (sent, error) {
	ctx, cancel := context.WithTimeout(ctx, minedWithin)
	defer cancel()
	receipt, err := client.Send(ctx, key, call)
	if err != nil {
		return sent{}, err
	}
	return sent{receipt.TxHash, receipt.BlockNumber.Uint64()}, nil
}

func newMatchExpireCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "expire ID",
		Short: "Have the contract refund an overdue match",
		Long: `Send expireMatch for a staked match whose time on chain has run out. Any funded key may.

It refuses a match that has a final result with a winner or a draw, which a relayer can still have paid.`,
		Example: "  canvasd match expire 4139… --key wallet.key",
		Args:    cobra.ExactArgs(1),
	}
	keyName := cmd.Flags().String("key", config.VerifierKey, "the key that pays for gas: its `name` in the directory, or a file")
	bindPassword(cmd)
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		m, err := daemon.Match.Call(cmd.Context(), client, matchID(args[0]))
		if err != nil {
			return err
		}
		if !m.Game.Staked {
			return fmt.Errorf("match %s is not staked", m.ID)
		}
		if a := m.Attestation; a != nil && a.Standing == amp.Final && a.Outcome != amp.Cancelled && m.Game.Mode == amp.AsyncVerifier {
			return fmt.Errorf("match %s has the final result %q, which should be paid instead", m.ID, a.Outcome)
		}
		key, _, err := readKey(cmd, client.Config, *keyName)
		if err != nil {
			return err
		}
		contracts, err := daemon.OpenChain(cmd.Context(), client.Config, m.Opening.Value.Domain)
		if err != nil {
			return err
		}
		result, err := send(cmd.Context(), contracts, key, contracts.Expire(m.ID.Word()))
		if err != nil {
			return err
		}
		return show(cmd, result, result.layOut)
	})
}

// resolveOnChain sends an arbiter's ruling to the contract, if that holds the match as disputed. Otherwise it gives nil.
// Without a node of their own, the arbiter's settings must name the contract as well as the chain.
func resolveOnChain(ctx context.Context, via carrier, client daemon.Client, ruling amp.Ruling, arbiter *ecdsa.PrivateKey) (*sent, error) {
	var domain amp.SigningDomain
	if _, own := via.(ownNode); own {
		m, err := daemon.Match.Call(ctx, client, ruling.Match)
		if err != nil || !m.Game.Staked || m.Game.Mode != amp.RealTimeHashAgree {
			return nil, err
		}
		domain = m.Opening.Value.Domain
	} else if client.Config.Chain.URL == "" {
		return nil, nil
	}
	contracts, err := daemon.OpenChain(ctx, client.Config, domain)
	if err != nil {
		return nil, err
	}
	latest, _, err := contracts.Heads(ctx)
	if err != nil {
		return nil, err
	}
	if held, err := contracts.Match(ctx, latest, ruling.Match.Word()); err != nil || held.State != chain.StateDisputed {
		return nil, err
	}
	result, err := send(ctx, contracts, arbiter, contracts.ResolveDispute(ruling.Match.Word(), ruling.Outcome))
	if err != nil {
		return nil, err
	}
	return &result, nil
}
