package main

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/textfile"
)

func newRelayerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "relayer",
		Short: "Run a relayer, which sends results to the chain",
		Long: `Serve AMP's RelayerService until interrupted, and send the results that it is given to the chain.

It takes the [chain] and [relayer] settings, and the variables of AMP's relayer. A node that has relayer.key_file relays
by itself, and needs no such process.`,
		Example: `  FUJI_RPC_URL=http://127.0.0.1:8545 CONTRACT_SETTLEMENT=0x… \
  RELAYER_PRIVATE_KEY_FILE=master.key RELAYER_API_KEY_FILE=api.key canvasd relayer`,
	}
	cmd.AddCommand(
		newGameQuery("query-admin", "Print who registered a game on chain", queryAdmin),
		newGameQuery("query-custodial", "Print the address of a game's own wallet", queryCustodial),
		newJobCommand(), newDeadLettersCommand(), newRetryCommand(),
	)
	bindSetting(cmd, "listen", "relayer.listen", "`host:port` to serve on (default 127.0.0.1:50052)")
	return onDirectory(cmd, func(client daemon.Client, _ []string) error {
		cfg := client.Config
		d, ready, err := daemon.StartRelayer(cmd.Context(), cfg, newLogger(cmd, cfg.Log.Format, cfg.Log.Level))
		if err != nil {
			return err
		}
		err = show(cmd, ready, func(t *table) {
			t.row("ready", ready.Address)
			t.row("master", ready.Master)
			if ready.Metrics != "" {
				t.row("metrics", ready.Metrics)
			}
		})
		if err == nil {
			err = d.Wait(cmd.Context(), nil)
		}
		return errors.Join(err, d.Close())
	})
}

func newGameQuery(name, short string, query func(*cobra.Command, *config.Config, amp.GameID) (common.Address, error)) *cobra.Command {
	cmd := &cobra.Command{Use: name + " GAME", Short: short, Example: "  canvasd relayer " + name + " 7", Args: cobra.ExactArgs(1)}
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		game, err := strconv.ParseUint(textfile.Trim(args[0]), 10, 64)
		if err != nil {
			return usagef("a game is a whole number of up to 64 bits, not %q", args[0])
		}
		address, err := query(cmd, client.Config, amp.GameID(game))
		if err != nil {
			return err
		}
		return show(cmd, map[string]common.Address{"address": address}, func(t *table) { t.row(strings.ToLower(address.Hex())) })
	})
}

func queryAdmin(cmd *cobra.Command, cfg *config.Config, id amp.GameID) (common.Address, error) {
	client, err := daemon.OpenChain(cmd.Context(), cfg, amp.SigningDomain{})
	if err != nil {
		return common.Address{}, err
	}
	latest, _, err := client.Heads(cmd.Context())
	if err != nil {
		return common.Address{}, err
	}
	game, err := client.Game(cmd.Context(), latest, id)
	return game.Admin, err
}

func queryCustodial(_ *cobra.Command, cfg *config.Config, id amp.GameID) (common.Address, error) {
	key, err := cfg.RelayerKey()
	if err == nil {
		key, err = relayer.GameKey(key, id)
	}
	if err != nil {
		return common.Address{}, err
	}
	return crypto.PubkeyToAddress(key.PublicKey), nil
}

// relayedMatch also takes the 32 bytes in hex, by which a relayer's JSON names a match.
func relayedMatch(arg string) amp.MatchID {
	arg = textfile.Trim(arg)
	if digits, ok := strings.CutPrefix(strings.ToLower(arg), "0x"); ok && len(digits) == 2*common.HashLength {
		if word, ok := new(big.Int).SetString(digits, 16); ok {
			return amp.MatchID(word.String())
		}
	}
	return amp.MatchID(arg)
}

func newJobCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status MATCH", Short: "Ask a running relayer, ours or AMP's, about a match", Example: "  canvasd relayer status 4139…", Args: cobra.ExactArgs(1)}
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		service, err := daemon.DialRelayer(client.Config)
		if err != nil {
			return err
		}
		defer service.Close()
		job, err := service.Job(cmd.Context(), relayedMatch(args[0]))
		if err != nil {
			return err
		}
		return show(cmd, job, func(t *table) {
			t.row("status", job.Status)
			if job.Transaction != (common.Hash{}) {
				t.row("transaction", job.Transaction)
			}
			t.row("retries", job.Retries)
		})
	})
}

func newDeadLettersCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "dead-letters", Short: "List what the directory's relayer has given up on", Example: "  canvasd relayer dead-letters --json"}
	return onDirectory(cmd, func(client daemon.Client, _ []string) error {
		jobs, err := relayer.DeadLetters(client.Config.RelayerDir())
		if err != nil {
			return err
		}
		return show(cmd, jobs, func(t *table) {
			for _, job := range jobs {
				what := "expiry"
				if job.Outcome.Valid() {
					what = job.Outcome.String()
				}
				t.row(job.Match.Big(), what, job.Reason)
			}
		})
	})
}

func newRetryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "retry MATCH...", Short: "Queue dead letters again", Example: "  canvasd relayer retry 4139…", Args: cobra.MinimumNArgs(1)}
	return onDirectory(cmd, func(client daemon.Client, args []string) (problems error) {
		retried := 0
		for _, arg := range args {
			if err := relayer.Retry(client.Config.RelayerDir(), relayedMatch(arg).Word()); err != nil {
				problems = errors.Join(problems, err)
			} else {
				retried++
			}
		}
		return errors.Join(problems, show(cmd, map[string]int{"retried": retried}, func(t *table) { t.row(fmt.Sprint(retried, " queued again")) }))
	})
}
