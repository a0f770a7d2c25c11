package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/daemon"
)

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a config file that explains every setting",
		Long:  "Write a config file that explains every setting, and sets those that the flags give. It never replaces one.",
		Example: `  canvasd init --dir data
  canvasd init --topic chat.example.com --listen /ip4/0.0.0.0/tcp/4001 --api 127.0.0.1:8000`,
		Annotations: map[string]string{writesConfig: "yes"},
	}
	bindNode(cmd)
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		if err := daemon.CheckGamePort(client.Config); err != nil {
			return err
		}
		if err := client.Config.Create(); errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s exists, and is never replaced; edit it, or delete it and run this again", client.Config.File)
		} else if err != nil {
			return err
		}
		return show(cmd, map[string]string{"file": client.Config.File}, func(t *table) { t.row("wrote " + client.Config.File) })
	})
}

func newConfigCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Check the settings, and show where each comes from",
		Long: `Check the config file, the environment, and the key and certificates that they name. Each mistake is given with its
line, and the exit code is 1. Otherwise it lists the settings that are not defaults.`,
		Example: "  canvasd config check --config /etc/canvasd/config.toml",
	}
	type setting struct {
		Key    string `json:"key"`
		Value  string `json:"value"`
		Source string `json:"source"`
	}
	return group("config", "Check a node's settings", onDirectory(cmd, func(client daemon.Client, _ []string) error {
		if err := daemon.Check(client.Config); err != nil {
			return err
		}
		result := struct {
			File     string    `json:"file"`
			Settings []setting `json:"settings"`
		}{File: client.Config.File, Settings: []setting{}}
		for _, s := range client.Config.Settings() {
			if s.Source != "" {
				result.Settings = append(result.Settings, setting{s.Key, s.Value(), s.Source})
			}
		}
		return show(cmd, result, func(t *table) {
			t.row(fmt.Sprintf("%s: no mistakes", cmp.Or(result.File, "no config file")))
			for _, s := range result.Settings {
				t.row(s.Key+" = "+s.Value, "# "+s.Source)
			}
			for _, topic := range client.Config.Topics {
				t.row("also joins " + topic.Name)
			}
		})
	}))
}
