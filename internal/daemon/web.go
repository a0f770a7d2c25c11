package daemon

import (
	"context"

	"github.com/canvasd/canvasd/internal/node/explorer"
	"github.com/canvasd/canvasd/internal/node/gateway"
)

// startExplorer serves the page that shows the main topic.
func startExplorer(_ context.Context, d *Daemon) error {
	if d.config.API.Explorer {
		page := explorer.New(explorer.Config{Topic: d.main.Topic, Member: d.main.member, Logger: d.logger})
		d.routes.handle("GET /{$}", page)
		d.routes.handle(explorer.Prefix, page)
	}
	return nil
}

// startGateway lets wallets use the main topic, if it is a federation's.
func startGateway(_ context.Context, d *Daemon) error {
	cfg := d.config.Gateway
	if d.main.member == nil || !cfg.Enabled {
		return nil
	}
	settings := gateway.ForMember(d.main.member)
	settings.BehindProxy, settings.Logger = cfg.BehindProxy, d.logger
	settings.AddressRate, settings.ConnectionRate = int(cfg.AddressRate), int(cfg.ConnectionRate)
	g, err := gateway.New(settings)
	if err != nil {
		return err
	}
	d.routes.handle(gateway.Path, g)
	d.onStop(func() error {
		g.Close()
		return nil
	})
	return nil
}
