package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/daemon"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what a topic holds",
		Long: `Show a topic's entries, heads, next clock and Merkle root. Nodes with the same root hold the same log.

It also names an entry that has stopped a sync and, in a federation, every key that has been proved dishonest.`,
		Example: `  canvasd status --dir data
  canvasd status --json | jq -r .root`,
	}
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		report, err := daemon.Status.Call(cmd.Context(), client, daemon.None{})
		if err != nil {
			return err
		}
		return show(cmd, report.Status, func(t *table) { layOutReport(t, report) })
	})
}

func layOutReport(t *table, report daemon.Report) {
	status := report.Status
	layOutLog(t, status.Status.Status)
	t.row("rules", describeRules(report.Terms))
	if report.Running {
		t.row("node", "running")
		t.row("peers", status.Peers)
	} else {
		t.row("node", "not running")
	}
	if report.NotReady != "" {
		t.row("not ready", report.NotReady)
	}
	if report.Lag > 0 {
		t.row("behind", fmt.Sprintf("by %d clocks", report.Lag))
	}
	if m := report.Matches; m != nil {
		t.row("matches", fmt.Sprintf("%d opened, %d active, %d with a result", m.Opened, m.Active, m.Results))
	}
	if stuck := status.Stuck; stuck != nil {
		t.row("stuck", fmt.Sprintf("peer %s holds an entry that this node refuses: %s", stuck.Peer, stuck.Reason))
	}
	layOutFaults(t, status.Faults)
	rows(t, "also holds", slices.DeleteFunc(report.Topics, func(topic string) bool { return topic == status.Topic }))
}

func layOutLog(t *table, status gossiplog.Status) {
	t.row("topic", status.Topic)
	t.row("entries", status.Entries)
	t.row("clock", status.Clock)
	t.row("root", status.Root)
	rows(t, "heads", status.Heads)
}

func layOutFaults(t *table, faults []amp.Fault) {
	for _, fault := range faults {
		t.row("at fault", fmt.Sprintf("%s: %s in %s", fault.Key, fault.Offence, cmp.Or(string(fault.Match), fault.Receipt.String())))
	}
}

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check every entry and index again",
		Long: `Rebuild a topic from its entries, checking every signature and rule, and compare the result with the store.

It needs as much temporary space as the log takes, and exits with 1 at the first difference.`,
		Example: "  canvasd verify --dir data",
	}
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		bar := withProgress(cmd, &client, "verifying")
		status, err := daemon.Verify.Call(cmd.Context(), client, daemon.None{})
		if bar.clear(); err != nil {
			return err
		}
		return show(cmd, status, func(t *table) {
			t.row("verified", "every entry and index is sound")
			layOutLog(t, status)
		})
	})
}
