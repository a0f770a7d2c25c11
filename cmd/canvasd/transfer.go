package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/durable"
)

// standardStream stands for standard input or output, in place of a file's name.
const standardStream = "-"

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the entries of a file to a topic",
		Long: `Add the entries of a file, or of standard input for "-". Each line is {"id":"…","tuple":"<hex>"}, in any order.

A line that is refused is named on standard error, the rest are still stored, and the exit code is 1. A new directory
takes its topic from the file, and remembers it with its rules and schemes.`,
		Example: `  canvasd import chat.jsonl --dir data
  canvasd import notes.jsonl --dir notes --rules log
  canvasd export --dir old | canvasd import - --dir new --schemes all`,
		Args: cobra.ExactArgs(1),
	}
	bindTerms(cmd)
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		bar := withProgress(cmd, &client, "importing")
		name := "standard input"
		client.Input = cmd.InOrStdin()
		if args[0] != standardStream {
			file, size, err := openFile(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			name, client.Input = args[0], daemon.Meter(file, size, bar.update)
		}
		counts, err := daemon.Import.Call(cmd.Context(), client, daemon.ImportArgs{File: name, Terms: daemon.TermsOf(client.Config.Topic)})
		if bar.clear(); err != nil {
			return err
		}
		err = show(cmd, counts, func(t *table) {
			t.row(fmt.Sprintf("%d imported, %d present already, %d refused", counts.Imported, counts.Present, counts.Refused))
		})
		if err == nil && counts.Refused > 0 {
			return fmt.Errorf("%s: %d of its lines were refused", name, counts.Refused)
		}
		return err
	})
}

func openFile(path string) (_ *os.File, size int64, _ error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	} else if info.IsDir() {
		return nil, 0, fmt.Errorf("%s is a directory, not a file", path)
	}
	file, err := os.Open(path)
	return file, info.Size(), err
}

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [FILE]",
		Short: "Write a topic's entries as a file",
		Long: `Write a topic's entries in ID order, as import reads them, to a file or to standard output.

The file appears whole or not at all, and one that was there is replaced only then.`,
		Example: `  canvasd export chat.jsonl --dir data
  canvasd export | gzip > chat.jsonl.gz`,
		Args: cobra.MaximumNArgs(1),
	}
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		bar := withProgress(cmd, &client, "exporting")
		var count uint64
		export := func(w io.Writer) (err error) {
			defer bar.clear()
			if client.Output = w; isTerminal(w) {
				client.Progress = nil
			}
			count, err = daemon.Export.Call(cmd.Context(), client, daemon.None{})
			return err
		}
		if len(args) == 0 || args[0] == standardStream {
			return export(cmd.OutOrStdout())
		}
		if err := durable.Replace(args[0], 0o644, export); err != nil {
			return err
		}
		return show(cmd, map[string]uint64{"exported": count}, func(t *table) {
			t.row(fmt.Sprintf("%d entries written to %s", count, args[0]))
		})
	})
}
