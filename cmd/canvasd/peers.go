package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
)

func newPeersCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "peers", Short: "List this node's addresses and a topic's peers", Example: "  canvasd peers --json | jq -r '.addrs[0]'"}
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		list, err := daemon.Peers.Call(cmd.Context(), client, daemon.None{})
		if err != nil {
			return err
		}
		return show(cmd, list, func(t *table) {
			if rows(t, "this node", list.Addrs); !list.Running {
				t.row("this node", "not running")
			}
			for _, p := range list.Peers {
				switch since := "since " + p.Since.UTC().Format(time.RFC3339); {
				case p.Addr == "":
					t.row("peer", p.Peer)
				case p.Inbound:
					t.row("peer", p.Peer, "from "+p.Addr, since)
				default:
					t.row("peer", p.Peer, "at "+p.Addr, since)
				}
			}
		})
	})
}

func newWaitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "wait",
		Short:   "Wait until a running node holds what its peers do",
		Long:    "Wait until the topic has a peer, and every peer has the same Merkle root. If time runs out, it says what was in the way.",
		Example: "  canvasd wait --timeout 10m && canvasd backup node.zip",
	}
	timeout := cmd.Flags().Duration("timeout", time.Hour, "the longest to wait")
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		bar := withProgress(cmd, &client, "catching up")
		status, err := daemon.Wait.Call(cmd.Context(), client, *timeout)
		if bar.clear(); err != nil {
			return err
		}
		return show(cmd, status, func(t *table) { layOutLog(t, status) })
	})
}
