package main

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/node/evidence"
	"github.com/canvasd/canvasd/per/wasm"
)

func newMatchEvidenceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "evidence ID [FILE]",
		Short: "Write a file that proves a match offline",
		Long: `Write the signed entries that a match rests on, with its referee, to a file or to standard output.
It is checked first, as "canvasd match check" will.`,
		Example: `  canvasd match evidence 4139… match.json
  canvasd match evidence 4139… --node http://127.0.0.1:8000 > match.json`,
		Args: cobra.RangeArgs(1, 2),
	}
	return onCarrier(cmd, func(via carrier, _ daemon.Client, args []string) error {
		file, _, err := fetchEvidence(cmd.Context(), via, matchID(args[0]))
		if err != nil {
			return err
		}
		if len(args) == 1 || args[1] == standardStream {
			return file.Write(cmd.OutOrStdout())
		}
		if err := durable.Replace(args[1], 0o644, file.Write); err != nil {
			return err
		}
		return show(cmd, map[string]int{"entries": len(file.Entries)}, func(t *table) {
			t.row(fmt.Sprintf("%d entries written to %s", len(file.Entries), args[1]))
		})
	})
}

func fetchEvidence(ctx context.Context, via carrier, id amp.MatchID) (*evidence.File, *evidence.Report, error) {
	text, err := via.Evidence(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	file, report, err := checkEvidence(ctx, bytes.NewReader(text), "")
	if err == nil && file.Match != id {
		err = fmt.Errorf("the node gave the evidence of match %s", file.Match)
	}
	return file, report, err
}

// checkEvidence takes any topic if none is given.
func checkEvidence(ctx context.Context, text io.Reader, topic string) (*evidence.File, *evidence.Report, error) {
	file, err := evidence.Read(text)
	if err != nil {
		return nil, nil, err
	}
	if topic != "" && topic != file.Topic {
		return nil, nil, fmt.Errorf("the evidence is from the federation %.200q, not %q", file.Topic, topic)
	}
	runner := wasm.NewRunner(wasm.Config{})
	defer runner.Close()
	report, err := file.Check(ctx, runner)
	return file, report, err
}

func newMatchCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a file of evidence, with no node and no network",
		Long: `Check every signature and rule in a file of evidence, or in standard input for "-", and run the referee again.
It says what the file proves and what no file can, and exits with 1 unless that is a final result.

Anyone can found a federation, so give the topic of the one that you trust.`,
		Example: "  canvasd match check match.json --topic league.5aaeb6053f3e94c9b9a09f33669435e7ef1beaed",
		Args:    cobra.ExactArgs(1),
	}
	topic := cmd.Flags().String("topic", "", "the `topic` that the evidence must be from")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		input, err := openInput(cmd, args[0])
		if err != nil {
			return err
		}
		defer input.Close()
		_, report, err := checkEvidence(cmd.Context(), input, *topic)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if *topic == "" {
			report.Unproved = append(report.Unproved, "that this is the federation that you mean: compare its topic, or give --topic")
		}
		if err := show(cmd, report, func(t *table) { layOutEvidence(t, report) }); err != nil {
			return err
		}
		return report.Err()
	}
	return cmd
}

func openInput(cmd *cobra.Command, path string) (io.ReadCloser, error) {
	if path == standardStream {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	file, _, err := openFile(path)
	return file, err
}

func layOutEvidence(t *table, report *evidence.Report) {
	t.row("topic", report.Topic)
	t.row("match", report.Match)
	if r := report.Result; r != nil {
		t.row("result", fmt.Sprintf("%v (%s, %s)", r.Outcome, r.Basis, r.Standing))
	} else {
		t.row("result", "none")
	}
	layOutFaults(t, report.Faults)
	rows(t, "proved", report.Proved)
	rows(t, "not proved", report.Unproved)
}
