package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
)

// writesConfig annotates the command whose config file is yet to be written.
const writesConfig = "writes-config"

// A settingFlag overrides one key of the config.
type settingFlag struct {
	key    string
	values []string
}

func (f *settingFlag) Set(text string) error {
	f.values = append(f.values, text)
	return nil
}

func (*settingFlag) String() string { return "" }
func (*settingFlag) Type() string   { return "string" }

// bindSetting adds a flag for a key of the config. A word of its usage in backquotes names its value.
func bindSetting(cmd *cobra.Command, name, key, usage string) {
	cmd.Flags().Var(&settingFlag{key: key}, name, usage)
}

// onDirectory completes a command that works on a node's directory: it adds the flags that find one, and runs a
// function with the way to it.
func onDirectory(cmd *cobra.Command, run func(client daemon.Client, args []string) error) *cobra.Command {
	bindSetting(cmd, "dir", "dir", fmt.Sprintf("the node's `directory` (default %q)", config.Default().Dir))
	file := cmd.Flags().String("config", "", "the config `file` (default "+config.FileName+" in the directory)")
	_ = cmd.MarkFlagDirname("dir") // fails only if there is no such flag
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		sources := config.Sources{File: *file, New: cmd.Annotations[writesConfig] != "", Getenv: os.Getenv, DotEnv: ".env"}
		cmd.Flags().Visit(func(flag *pflag.Flag) {
			if setting, ok := flag.Value.(*settingFlag); ok {
				sources.Flags = append(sources.Flags, config.Flag{Name: flag.Name, Key: setting.key, Values: setting.values})
			}
		})
		cfg, err := config.Load(sources)
		if err != nil {
			return err
		}
		client := daemon.Client{Config: cfg, Logger: newLogger(cmd, cfg.Log.Format, max(cfg.Log.Level, slog.LevelWarn))}
		client.Notice = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), printable(text)) }
		return run(client, args)
	}
	return cmd
}

// onTopic is onDirectory for a command that works on one topic.
func onTopic(cmd *cobra.Command, run func(client daemon.Client, args []string) error) *cobra.Command {
	bindSetting(cmd, "topic", "topic", "the `topic` (default the directory's main one)")
	return onDirectory(cmd, run)
}

func bindTerms(cmd *cobra.Command) {
	bindSetting(cmd, "rules", "rules", "a new topic's `rules`: app or log (default app)")
	bindSetting(cmd, "schemes", "schemes", "a `list` of the wallet schemes whose sessions count, or all (default siwe,eip712)")
	_ = cmd.RegisterFlagCompletionFunc("rules", cobra.FixedCompletions([]string{"app", "log"}, cobra.ShellCompDirectiveNoFileComp))
}

func newLogger(cmd *cobra.Command, format config.LogFormat, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
}
