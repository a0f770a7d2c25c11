package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
)

func newTopicCommand() *cobra.Command {
	return group("topic", "List or leave the topics that a directory remembers", newTopicListCommand(), newTopicLeaveCommand())
}

func newTopicListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the topics, the main one first", Example: "  canvasd topic list --dir data"}
	return onDirectory(cmd, func(client daemon.Client, _ []string) error {
		topics, err := daemon.Topics.Call(cmd.Context(), client, daemon.None{})
		if err != nil {
			return err
		}
		return show(cmd, topics, func(t *table) {
			for _, terms := range topics {
				t.row(terms.Topic, describeRules(terms))
			}
		})
	})
}

func describeRules(terms daemon.Terms) string {
	text := terms.Rules
	if len(terms.Schemes) > 0 {
		text += " with " + strings.Join(terms.Schemes, ",")
	}
	if len(terms.Actions) > 0 {
		text += ", allowing " + strings.Join(terms.Actions, ",")
	}
	return text
}

func newTopicLeaveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "leave TOPIC", Short: "Forget a topic, and keep its entries on disk", Args: cobra.ExactArgs(1),
		Example: "  canvasd topic leave chat.example.com",
	}
	return onDirectory(cmd, func(client daemon.Client, args []string) error {
		var topic config.TopicName
		if err := topic.UnmarshalText([]byte(args[0])); err != nil || topic == "" {
			return usagef("%q is not a topic", args[0])
		}
		store, err := daemon.Leave.Call(cmd.Context(), client, topic)
		if err != nil {
			return err
		}
		return show(cmd, map[string]string{"topic": string(topic), "store": store}, func(t *table) {
			if t.row("left", topic); store != "" {
				t.row("its entries stay in", store)
			}
		})
	})
}
