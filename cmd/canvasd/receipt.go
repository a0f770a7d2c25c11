package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/per"
)

func newPERShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show [ID]",
		Short: "Show receipts, or an artifact",
		Long: `Show one receipt, every receipt for a PER, or an artifact. With no ID, list all receipts.
With --output, write the artifact's bytes, or the output of an authoritative receipt.`,
		Example: `  canvasd per show
  canvasd per show $receipt --output -`,
		Args: cobra.MaximumNArgs(1),
	}
	outputPath := cmd.Flags().String("output", "", "a `file` for the bytes, or - for standard output")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		subjects, err := parseSubjects(args)
		switch {
		case err != nil:
			return err
		case len(subjects) == 0 && *outputPath != "":
			return usagef("--output takes an ID")
		case len(subjects) == 0:
			return daemon.Receipts.Each(cmd.Context(), client, daemon.ReceiptsArgs{}, func(r per.Review) error {
				return show(cmd, r, func(t *table) { t.row(r.Entry, r.ID, fmt.Sprintf("%-13s", r.Status), r.PER.Status) })
			})
		case *outputPath == "":
			if found, err := eachReceipt(cmd, client, daemon.ReceiptsArgs{Subject: subjects[0]}, layOutReceipt); len(found) > 0 || err != nil {
				return err
			}
		}
		var content bytes.Buffer
		client.Output = &content
		artifact, err := daemon.ReadArtifact.Call(cmd.Context(), client, subjects[0])
		if err != nil {
			return err
		} else if *outputPath != "" {
			return writeBytes(cmd, *outputPath, content.Bytes())
		}
		return show(cmd, artifact, func(t *table) {
			t.row("artifact", artifact.ID)
			t.row("kind", artifact.Kind)
			t.row("bytes", artifact.Size)
		})
	})
}

func eachReceipt(cmd *cobra.Command, client daemon.Client, args daemon.ReceiptsArgs, layOut func(*table, per.Review)) (found []per.Review, err error) {
	err = daemon.Receipts.Each(cmd.Context(), client, args, func(r per.Review) error {
		found = append(found, r)
		return show(cmd, r, func(t *table) {
			if len(found) > 1 {
				t.row()
			}
			layOut(t, r)
		})
	})
	return found, err
}

func layOutReceipt(t *table, r per.Review) {
	t.row("receipt", r.Entry)
	t.row("verdict", r.Verdict)
	if r.Verdict.Authoritative() && !r.Stands {
		t.row("standing", "lost: a later roster would not allow it")
	}
	if address, ok := r.Signer.Address(); ok {
		t.row("signer", address)
	} else if r.Signer != (per.PublicKey{}) {
		t.row("signer", r.Signer)
	}
	t.row("carrier", r.Author)
	if r.PER.Program != (per.ArtifactID{}) {
		t.row("PER", r.ID)
		t.row("program", r.PER.Program)
		rows(t, "inputs", r.PER.Inputs)
		t.row("run", r.PER.Status)
		rows(t, "output", r.PER.Outputs)
	}
}

func newPERVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify ID",
		Short: "Validate a receipt step by step",
		Long: `Validate a receipt, or every receipt for a PER, and print each step. It exits with 1 unless each is authoritative
and stands. That shows who vouches for a run; only --rerun shows that the run is true.`,
		Example: "  canvasd per verify $receipt --rerun",
		Args:    cobra.ExactArgs(1),
	}
	rerun := cmd.Flags().Bool("rerun", false, "also run the program again, and compare")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		subjects, err := parseSubjects(args)
		if err != nil {
			return err
		}
		found, err := eachReceipt(cmd, client, daemon.ReceiptsArgs{Subject: subjects[0], Rerun: *rerun}, layOutSteps)
		if err == nil && len(found) == 0 {
			return fmt.Errorf("the log has no receipt for the PER %s", subjects[0].Artifact)
		}
		for _, review := range found {
			err = errors.Join(err, review.Err())
		}
		return err
	})
}

func layOutSteps(t *table, r per.Review) {
	t.row("receipt", r.Entry)
	for step := per.StepDecode; step < per.StepDone; step++ {
		state := [...]string{"passed", "FAILED", "not reached"}[1+cmp.Compare(step, r.Verdict.Step)]
		t.row(fmt.Sprintf("step %d", step), fmt.Sprintf("%-11s  %v", state, step))
	}
	t.row("verdict", r.Verdict)
	if r.Verdict.Authoritative() {
		t.row("standing", map[bool]string{true: "kept", false: "lost"}[r.Stands])
	}
	if r.Rerun != nil && r.Rerun.ID() == r.ID {
		t.row("rerun", "gives the same PER")
	} else if r.Rerun != nil {
		t.row("rerun", fmt.Sprintf("%s: gives the PER %s", per.CodeRerunMismatch, r.Rerun.ID()))
	}
}
