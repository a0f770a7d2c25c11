package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestTextFromALogCannotSteerATerminalOrForgeARow(t *testing.T) {
	var out strings.Builder
	cmd := new(cobra.Command)
	cmd.SetOut(&out)
	err := show(cmd, 0, func(t *table) { t.row("topic", "café\x1b[2J\nroot\tforged\u202e") })
	if want := `topic  café\x1b[2J\nroot\tforged\u202e` + "\n"; out.String() != want || err != nil {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

func TestABarMakesWayForOtherLines(t *testing.T) {
	var out strings.Builder
	bar := &progressBar{out: &out, label: "importing", enabled: true}
	bar.update(1, 2)
	_, _ = bar.Write([]byte("a notice\n"))
	bar.clear()
	if want := eraseLine + "importing [===============               ]  50%" + eraseLine + "a notice\n"; out.String() != want {
		t.Errorf("got %q", out.String())
	}
}
