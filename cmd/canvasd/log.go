package main

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
)

func newLogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "log",
		Short: "Show a topic's latest entries",
		Long: `Show a topic's latest entries, one a line and parents first. With --json each line is whole, with its payload in dag-json.

--follow goes on with every entry that a running node stores, until it is interrupted or the node stops.`,
		Example: "  canvasd log -n 5\n  canvasd log --follow --json | jq 'select(.action == \"amp.result\")'",
	}
	var args daemon.EntriesArgs
	cmd.Flags().Uint64VarP(&args.Last, "limit", "n", 20, "the `number` of entries that are stored already to show")
	cmd.Flags().BoolVarP(&args.Follow, "follow", "f", false, "go on with entries as they arrive")
	all := cmd.Flags().Bool("all", false, "start at the first entry")
	cmd.MarkFlagsMutuallyExclusive("limit", "all")
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		if *all {
			args.Last = math.MaxUint64
		}
		err := daemon.Entries.Each(cmd.Context(), client, args, func(entry daemon.Entry) error {
			return show(cmd, entry, func(t *table) { t.row(entry.ID, fmt.Sprintf("%6d", entry.Clock), summarize(entry)) })
		})
		if args.Follow && cmd.Context().Err() != nil {
			return nil //nolint:nilerr // an interrupt is how it ends
		}
		return err
	})
}

func summarize(entry daemon.Entry) string {
	var action struct{ Args json.RawMessage }
	switch {
	case entry.Action != "" && json.Unmarshal(entry.Payload, &action) == nil:
		return fmt.Sprintf("%.80s  %.40s %s", entry.DID, entry.Action, abridge(action.Args))
	case entry.DID != "":
		return fmt.Sprintf("%.80s  opens a session", entry.DID)
	}
	return fmt.Sprintf("%s  %s", entry.Signer, abridge(entry.Payload))
}

func abridge(text []byte) string {
	short := fmt.Sprintf("%.60s", text)
	if len(short) < len(text) {
		short += "…"
	}
	return short
}
