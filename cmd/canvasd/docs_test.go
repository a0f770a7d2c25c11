package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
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

// The page's console blocks become a script. Each person is a directory, and every port a free one on loopback.
func TestTheFederationOfThreeAsThePageGivesIt(t *testing.T) {
	page, err := os.ReadFile("../../docs/operating.md")
	if err != nil {
		t.Fatal(err)
	}
	prompt, variable := regexp.MustCompile(`^(\w+)\$ (.*)`), regexp.MustCompile(`^(.*?) +\$(\w+)$`)
	loopback := strings.NewReplacer("0.0.0.0/tcp/4001", "127.0.0.1/tcp/0", "0.0.0.0:50051", "127.0.0.1:0")
	var script []string
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)\n```").FindAllStringSubmatch(string(page), -1) {
		for line := range strings.SplitSeq(loopback.Replace(block[1]), "\n") {
			switch command, printed := prompt.FindStringSubmatch(line), variable.FindStringSubmatch(line); {
			case strings.Contains(line, "0.0.0.0"):
				t.Fatalf("this would leave loopback: %s", line)
			case command != nil && command[2] == "canvasd run":
				script = append(script, "cd $WORK/"+command[1], "start "+strings.ToUpper(command[1]))
			case command != nil:
				script = append(script, "mkdir $WORK/"+command[1], "cd $WORK/"+command[1], "exec "+command[2])
			case printed != nil && strings.HasSuffix(printed[2], "_ADDR"): // which start has set
			case printed != nil:
				script = append(script, fmt.Sprintf(`capture %s stdout '^%s +(\S+)'`, printed[2], printed[1]))
			default:
				script = append(script, "stdout '^"+strings.Join(strings.Fields(regexp.QuoteMeta(line)), " +")+"$'")
			}
		}
	}
	script = append(script,
		"play 0 $ALICE_AMP $CAROL_AMP",
		"rm $WORK/alice/canvasd-data/keys/root.key",
		"halt ALICE",
		"until 'out of reach' federation show",
		"until 'out of reach' federation show --dir $WORK/bob/canvasd-data",
		"play 0 $BOB_AMP $CAROL_AMP",
	)
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "three.txtar"), []byte(strings.Join(script, "\n")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runScripts(t, dir)
}
