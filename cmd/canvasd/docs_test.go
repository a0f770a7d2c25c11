package main

import (
	"flag"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/doctest"
)

var update = flag.Bool("update", false, "rewrite the table of commands in docs/reference.md")

func TestEveryCommandHasExamplesAndIsInTheReference(t *testing.T) {
	var table []string
	walk(newRootCommand(), func(cmd *cobra.Command) {
		if isGroup := cmd.HasSubCommands() && !cmd.HasLocalFlags() || !cmd.HasParent(); isGroup {
			return
		}
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		use := strings.TrimPrefix(cmd.Parent().CommandPath()+" "+cmd.Use, "canvasd ")
		table = append(table, fmt.Sprintf("| `%s` | %s |", strings.ReplaceAll(use, "|", `\|`), cmd.Short))
	})
	doctest.Table(t, "../../docs/reference.md", "| Command | Does |", table, *update)
}

// Commands within a sentence or a table are patterns, which cannot be run.
func TestInlineCommandsNameRealCommandsAndFlags(t *testing.T) {
	root, word := newRootCommand(), regexp.MustCompile(`^[a-z-]+$`)
	root.InitDefaultCompletionCmd()
	for _, page := range doctest.Pages(t, "../..") {
		for _, span := range page.Spans() {
			words := strings.Fields(strings.TrimPrefix(span, "go run ./cmd/"))
			if len(words) < 2 || words[0] != "canvasd" {
				continue
			}
			cmd, rest, err := root.Find(words[1:])
			if err != nil || cmd.HasSubCommands() && len(rest) > 0 && word.MatchString(rest[0]) && rest[0][0] != '-' {
				t.Errorf("%s: there is no command `%s`", page.Path, span)
				continue
			}
			for _, found := range regexp.MustCompile(` --([a-z-]+)`).FindAllStringSubmatch(span, -1) {
				if found[1] != "help" && cmd.Flag(found[1]) == nil {
					t.Errorf("%s: `%s` has no flag --%s", page.Path, cmd.CommandPath(), found[1])
				}
			}
		}
	}
}
