package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/rosterfile"
	"github.com/canvasd/canvasd/per"
)

const unsealed = "new verifiers replay no game until a publisher's node has seen the roster"

func newFederationShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show", Short: "Show the roster in force, and which verifiers are in reach", Example: "  canvasd federation show --json"}
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		report, err := daemon.Roster.Call(cmd.Context(), client, daemon.None{})
		if err != nil {
			return err
		}
		return show(cmd, report, func(t *table) {
			if layOutRoster(t, report.Manifest, &report); !report.Sealed {
				t.row("snapshot", "none yet; "+unsealed)
			}
		})
	})
}

func newFederationSignCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "sign FILE", Short: "Sign a draft with the root key", Args: cobra.ExactArgs(1),
		Long:    "Sign a draft with the root key, and show what was signed. It needs no node and no network.",
		Example: "  canvasd federation sign roster.json --root-key /media/usb/root.key",
	}
	s := bindRootKey(cmd)
	out := cmd.Flags().String("output", "", "the `file` to write (default the draft itself)")
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		file, err := rosterfile.Read(args[0])
		if err != nil {
			return err
		}
		root, err := s.root(client.Config)
		if err != nil {
			return err
		}
		if file, err = rosterfile.Sign(cmd.Context(), file.Roster, root); err != nil {
			return err
		}
		target := cmp.Or(*out, args[0])
		if err := file.Write(target, target == args[0]); err != nil {
			return err
		}
		client.Notice("signed " + target + "; next is `canvasd federation publish` at a member")
		return show(cmd, file, func(t *table) { layOutRoster(t, file.Roster, nil) })
	})
}

func newFederationPublishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "publish FILE", Short: "Put a signed roster on the log", Args: cobra.ExactArgs(1),
		Long:    "Put a signed roster on the log, at a member that is on both the old roster and the new. The first can go to any node.",
		Example: "  canvasd federation publish roster.json",
	}
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		file, err := rosterfile.Read(args[0])
		if err != nil {
			return err
		} else if len(file.Signature) == 0 {
			return fmt.Errorf("%s is a draft; `canvasd federation sign` signs it", args[0])
		}
		return publishRoster(cmd, client, file)
	})
}

func publishRoster(cmd *cobra.Command, client daemon.Client, file rosterfile.File) error {
	report, err := daemon.Publish.Call(cmd.Context(), client, file)
	if err != nil {
		return err
	}
	if !report.Sealed && report.Version > 1 {
		client.Notice("no snapshot follows this roster yet; " + unsealed)
	}
	if named := client.Config.Name; named != "" && named != config.TopicName(report.Topic) {
		client.Notice(fmt.Sprintf("the settings still name %q as the main topic", named))
	}
	return show(cmd, report, func(t *table) { layOutRoster(t, report.Manifest, &report) })
}

// layOutRoster takes a report only for a roster that is in force.
func layOutRoster(t *table, roster per.Manifest, report *daemon.RosterReport) {
	t.row("topic", roster.Topic)
	t.row("version", roster.Version)
	switch {
	case report != nil:
		t.row("quorum", fmt.Sprintf("%d of %d", report.Quorum, len(report.Verifiers)))
	case roster.Policy.Quorum == 0:
		t.row("quorum", "a majority")
	default:
		t.row("quorum", roster.Policy.Quorum)
	}
	t.row("writers", roster.Policy.Writers)
	if t.row("chain", roster.Policy.ChainID); roster.Policy.Contract != (common.Address{}) {
		t.row("contract", roster.Policy.Contract)
	}
	for _, p := range roster.Principals {
		name, reach := "ed25519", ""
		address, isWallet := p.Key.Address()
		if isWallet {
			name = address.Hex()
		}
		if report != nil && report.Live != nil && slices.Contains(report.Verifiers, address) {
			if reach = "  out of reach"; slices.Contains(report.Live, address) {
				reach = "  live"
			}
		}
		t.row("member", name, p.Key, strings.Join(config.Strings(p.Roles), ",")+reach)
	}
}
