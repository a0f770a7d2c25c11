package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/durable"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save a directory as one file",
		Long: `Save every topic, the config file and the keys as one zip file that only its owner can read, or to standard output
for "-". The node can go on running. The file appears whole or not at all.`,
		Example: "  canvasd backup node.zip\n  canvasd backup - --no-keys | ssh vault 'cat > node.zip'",
		Args:    cobra.ExactArgs(1),
	}
	noKeys := cmd.Flags().Bool("no-keys", false, "leave out the private keys")
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	return onDirectory(cmd, func(client daemon.Client, args []string) (err error) {
		bar := withProgress(cmd, &client, "saving")
		var contents daemon.Contents
		write := func(w io.Writer) (err error) {
			defer bar.clear()
			if client.Output = w; isTerminal(w) {
				return errors.New("a backup is not for a terminal; name a file")
			}
			contents, err = daemon.Backup.Call(cmd.Context(), client, !*noKeys)
			return err
		}
		switch {
		case args[0] == standardStream:
			return write(cmd.OutOrStdout())
		case *force:
			err = durable.Overwrite(args[0], write)
		default:
			err = durable.Create(args[0], 0o600, write)
		}
		if err != nil {
			return err
		}
		return showContents(cmd, contents)
	})
}

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill a new directory from a backup",
		Long: `Fill a directory that holds no log from a backup, checking every entry again. No file is replaced.

The backup may lack votes that its key went on to cast, so the restored node never votes on a match that was opened
before the restore. Stop the old node first: one key must never run twice.`,
		Example: "  canvasd restore node.zip --dir data",
		Args:    cobra.ExactArgs(1),
	}
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		bar := withProgress(cmd, &client, "restoring")
		contents, err := daemon.Restore(cmd.Context(), client, args[0])
		if bar.clear(); err != nil {
			return err
		}
		return showContents(cmd, contents)
	})
}

func showContents(cmd *cobra.Command, contents daemon.Contents) error {
	return show(cmd, contents, func(t *table) {
		rows(t, "topics", contents.Topics)
		t.row("entries", contents.Entries)
		rows(t, "files", contents.Files)
	})
}
