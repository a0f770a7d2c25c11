package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/story"
)

func newTestnetCommand() *cobra.Command {
	var settings story.Config
	var keep bool
	cmd := &cobra.Command{
		Use:   "testnet",
		Short: "Watch a federation settle matches, on this machine",
		Long: `Start real nodes on loopback, each with its own temporary store, and take them through a scenario.

Every figure is read back from the nodes, and the exit code is 1 if any check fails. With --json the story goes to
standard error, and the result to standard output.`,
		Example: `  canvasd testnet
  canvasd testnet --nodes 5 --matches 20 --import chat.jsonl
  canvasd testnet --keep`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runTestnet(cmd, settings, keep) },
	}
	flags := cmd.Flags()
	flags.IntVar(&settings.Nodes, "nodes", 3, "how many verifiers to start")
	flags.IntVar(&settings.Matches, "matches", 6, "how many matches to play")
	flags.StringVar(&settings.Import, "import", "", "an exported log, in a `FILE`, that goes into one node and must reach the others")
	flags.StringVar(&settings.Scenario, "scenario", story.DefaultScenario, "the story to tell: "+strings.Join(story.Scenarios(), ", "))
	flags.StringVar(&settings.Chain, "chain", "", "the `URL` of a local development chain, such as anvil, for the staked scenario")
	flags.Uint64Var(&settings.Seed, "seed", 1, "decides the players' wallets and moves, and which nodes a fault strikes")
	flags.BoolVar(&keep, "keep", false, "keep the nodes up and matches going until interrupted")
	return cmd
}

func runTestnet(cmd *cobra.Command, settings story.Config, keep bool) (err error) {
	if settings.Out = cmd.OutOrStdout(); wantsJSON(cmd) {
		settings.Out = cmd.ErrOrStderr()
	}
	settings.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
	limit := settings.TimeLimit()
	ctx, cancel := context.WithTimeout(cmd.Context(), limit)
	defer cancel()
	began := time.Now()
	stage, err := story.Start(ctx, settings)
	if errors.Is(err, story.ErrConfig) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stage.Close()) }()

	report, err := stage.Tell(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the story did not end within %v: %w", limit, err)
	}
	if err == nil || wantsJSON(cmd) {
		err = errors.Join(err, show(cmd, report, func(t *table) {
			t.row(fmt.Sprintf("All %d nodes agree. That took %.1f s.", len(report.Nodes), time.Since(began).Seconds()))
		}))
	}
	if err != nil || !keep {
		return err
	}
	return stage.Keep(cmd.Context())
}
