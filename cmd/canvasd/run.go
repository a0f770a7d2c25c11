package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run a node",
		Long: `Run a node until it is interrupted or gets SIGTERM.

It joins the topic that is named and every topic that its directory remembers. With none it makes keys and founds a
federation of one. It listens only on loopback, and dials nobody, until it is told otherwise. Port 0 picks a free port.`,
		Example: `  canvasd run --amp 127.0.0.1:50051
  canvasd run --dir chat --topic chat.example.com --api 127.0.0.1:8000
  canvasd run --topic chat.example.com --peer /ip4/192.0.2.7/tcp/4001/p2p/12D3KooW…`,
	}
	bindNode(cmd)
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		cfg, bar := client.Config, withProgress(cmd, &client, "catching up")
		d, err := daemon.Start(cmd.Context(), cfg, newLogger(cmd, cfg.Log.Format, cfg.Log.Level))
		if errors.Is(err, context.Canceled) {
			return nil // it was told to stop while it started
		} else if err != nil {
			return err
		}
		ready := d.Ready()
		err = show(cmd, ready, func(t *table) {
			t.row("ready", ready.Topic)
			rows(t, "peer", ready.Addrs)
			for _, listener := range [][2]string{{"api", ready.API}, {"amp", ready.AMP}, {"metrics", ready.Metrics}} {
				if listener[1] != "" {
					t.row(listener[0], listener[1])
				}
			}
		})
		if err == nil {
			err = d.Wait(cmd.Context(), bar.update)
		}
		bar.clear()
		return errors.Join(err, d.Close())
	})
}

func bindNode(cmd *cobra.Command) {
	bindTerms(cmd)
	bindSetting(cmd, "listen", "p2p.listen", "a `multiaddr` for peers to dial; can be repeated (default free ports on loopback)")
	bindSetting(cmd, "peer", "p2p.peers", "the `multiaddr` of a peer to stay connected to; can be repeated")
	bindSetting(cmd, "api", "api.listen", "`host:port` of the HTTP API (default a free port on loopback)")
	bindSetting(cmd, "amp", "amp.listen", "`host:port` for AMP game clients (default none)")
	bindSetting(cmd, "log-level", "log.level", "the `level` of logs: debug, info, warn or error (default info)")
}
