// Command canvasd runs and operates a node of the Canvas network, and a verifier of AMP matches.
//
// Results go to standard output and logs to standard error. It exits with 0 on success, 1 for a failed check or refused
// input, and 2 for bad usage. See docs/reference.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/config"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	os.Exit(execute(ctx, newRootCommand()))
}

func newRootCommand() *cobra.Command {
	root := group("canvasd", "A peer-to-peer node for a signed, replicated log, and a verifier of game results",
		newRunCommand(),
		newTestnetCommand(),
		newRelayerCommand(),
		newStatusCommand(),
		newImportCommand(),
		newExportCommand(),
		newVerifyCommand(),
		newLogCommand(),
		newPeersCommand(),
		newWaitCommand(),
		newTopicCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newInitCommand(),
		newConfigCommand(),
		newKeysCommand(),
		newFederationCommand(),
		newGameCommand(),
		newMatchCommand(),
		newPERCommand(),
		newPlayerCommand(),
		newLeaderboardCommand(),
		newVersionCommand(),
	)
	root.Example = `  canvasd testnet                       watch a federation settle matches, on this machine
  canvasd run --amp 127.0.0.1:50051     found a federation of one and serve game clients
  canvasd status                        ask the node, running or not, what it holds`
	root.Version = buildVersion().Version
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().Bool("json", false, "print results as JSON")
	root.PersistentFlags().String(profileFlag, "", "write a CPU profile of the command to this `file`, for go tool pprof")
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				cmd.SetOut(cmd.ErrOrStderr())
				return errors.Join(cmd.Help(), usagef("name a command"))
			}
			if meant := cmd.SuggestionsFor(args[0]); len(meant) > 0 {
				return usagef("there is no command %q; did you mean %q?", args[0], meant[0])
			}
			return usagef("there is no command %q", args[0])
		},
	}
	cmd.AddCommand(commands...)
	return cmd
}

// A usageError is a mistake on the command line that a command finds for itself.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// execute returns the exit code. Whatever goes wrong before a command begins is bad usage.
func execute(ctx context.Context, root *cobra.Command) int {
	begun := false
	walk(root, func(cmd *cobra.Command) {
		if check := cmd.Args; check != nil {
			cmd.Args = func(cmd *cobra.Command, args []string) error {
				if check(cmd, args) != nil { // its text would call a stray word a command, and show what may be a key
					return fmt.Errorf("wrong number of arguments (%d); the form is `%s`", len(args), cmd.UseLine())
				}
				return nil
			}
		}
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				begun = true
				return profiled(cmd, func() error { return run(cmd, args) })
			}
		}
	})
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(root.ErrOrStderr(), "canvasd:", printable(err.Error()))
	if _, misused := errors.AsType[usageError](err); begun && !misused && !errors.Is(err, config.ErrFlag) {
		return exitFailure
	}
	fmt.Fprintf(root.ErrOrStderr(), "See `%s --help`.\n", cmd.CommandPath())
	return exitUsage
}

func walk(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		walk(child, visit)
	}
}
