package main

import (
	"bufio"
	"bytes"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/per"
)

const wasmMagic = "\x00asm"

func newPERCommand() *cobra.Command {
	return group("per", "Run programs, with receipts that any node can check",
		newPERAddCommand(), newPERRunCommand(), newPERShowCommand(), newPERVerifyCommand(),
	)
}

func newPERAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add FILE",
		Short: "Put a program or an input on the log",
		Long: `Log a file of up to 16 MiB, or standard input for "-", byte for byte, and print its ID.
A WASM module becomes a program, which takes the role publish. Anything else is data, which takes produce.`,
		Example: `  program=$(canvasd per add words.wasm)
  input=$(echo "to be or not" | canvasd per add -)`,
		Args: cobra.ExactArgs(1),
	}
	isProgram := cmd.Flags().Bool("program", false, "add it as a program, or with =false as data (default true for a WASM module)")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		file, err := openInput(cmd, args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		input := bufio.NewReader(file)
		if start, _ := input.Peek(len(wasmMagic)); !cmd.Flags().Changed("program") { // a failure comes again with the rest
			*isProgram = string(start) == wasmMagic
		}
		client.Input = input
		added, err := daemon.AddArtifact.Call(cmd.Context(), client, *isProgram)
		if err != nil {
			return err
		}
		return show(cmd, added, func(t *table) { t.row(added.ID) })
	})
}

func parseSubjects(words []string) (subjects []daemon.Subject, err error) {
	for _, word := range words {
		subject, err := daemon.ParseSubject(word)
		if err != nil {
			return nil, usageError{err}
		}
		subjects = append(subjects, subject)
	}
	return subjects, nil
}

// writeBytes writes to a file, whole or not at all, or to standard output for "-".
func writeBytes(cmd *cobra.Command, path string, content []byte) error {
	if path == standardStream {
		_, err := cmd.OutOrStdout().Write(content)
		return err
	}
	return durable.Replace(path, 0o644, durable.Bytes(content))
}

func newPERRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run PROGRAM [INPUT]...",
		Short: "Run a program, and log its output with a signed receipt",
		Long: `Run a program on its inputs, in order. Each is an ID that "canvasd per add" gave. An input can also be the ID of an
authoritative receipt, which stands for its output.

A run that fails still gets a receipt, and the exit code is 1. One that runs out of time or stack gets none.`,
		Example: `  first=$(canvasd per run $program $input --json | jq -r .entry)
  canvasd per run $program $first --output result.bin`,
		Args: cobra.MinimumNArgs(1),
	}
	unsigned := cmd.Flags().Bool("unsigned", false, "leave the receipt unsigned, so that it is only informational")
	outputPath := cmd.Flags().String("output", "", "a `file` for the output, or - to print it in place of the receipt")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		subjects, err := parseSubjects(args)
		if err != nil {
			return err
		} else if subjects[0].Artifact == (per.ArtifactID{}) {
			return usagef("the program is an artifact's ID, not a receipt's")
		}
		var output bytes.Buffer
		client.Output = &output
		ran, err := daemon.RunProgram.Call(cmd.Context(), client, daemon.RunArgs{Program: subjects[0].Artifact, Inputs: subjects[1:], Unsigned: *unsigned})
		if err == nil && *outputPath != standardStream {
			err = show(cmd, ran, func(t *table) { layOutReceipt(t, ran.Review) })
		}
		switch {
		case err != nil:
			return err
		case ran.PER.Status != per.StatusOK:
			return fmt.Errorf("the run ended with %v: %s", ran.PER.Status, ran.Detail)
		case *outputPath != "":
			return writeBytes(cmd, *outputPath, output.Bytes())
		}
		return nil
	})
}
