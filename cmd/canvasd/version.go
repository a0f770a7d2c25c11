package main

import (
	"cmp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/per"
)

type version struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	// Rules is the version of a federation's rules, which all of its members must know.
	Rules int `json:"rules"`
}

func buildVersion() version {
	v := version{Version: "(devel)", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH, Rules: per.RulesVersion}
	if info, ok := debug.ReadBuildInfo(); ok {
		v.Version = cmp.Or(info.Main.Version, v.Version)
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				v.Commit = setting.Value
			}
		}
	}
	return v
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Show this build's version", Example: "  canvasd version --json", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v := buildVersion()
			return show(cmd, v, func(t *table) {
				if t.row("canvasd", v.Version); v.Commit != "" {
					t.row("commit", v.Commit)
				}
				t.row("built with", v.Go+" for "+v.Platform)
				t.row("federation rules", v.Rules)
			})
		},
	}
}
