package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/per"
)

func TestATimelineSaysWhichOutcomeWasPaid(t *testing.T) {
	m := &amplog.Match{Settlements: []amplog.Logged[amplog.Settlement]{{Value: amplog.Settlement{Outcome: amp.WinB}}}}
	if lines := timeline(m); !strings.HasSuffix(lines[1].text, amp.WinB.String()) {
		t.Errorf("got %v", lines)
	}
}

func TestARefereedMatchSaysThatItWaitsForATranscript(t *testing.T) {
	plain, refereed := amp.NewGame(1, false), amp.NewGame(2, false)
	refereed.Referee = per.Program(nil).ID()
	for m, want := range map[*amplog.Match]bool{
		{Game: &refereed}: true,
		{Game: &plain}:    false,
		{Game: &refereed, Transcripts: make([]amplog.Logged[amplog.TranscriptSummary], 1)}: false,
	} {
		var out strings.Builder
		cmd := new(cobra.Command)
		cmd.SetOut(&out)
		err := show(cmd, 0, func(t *table) { layOutMatch(t, daemon.MatchRecord{Match: m}, "") })
		if err != nil || strings.Contains(out.String(), "waits for") != want {
			t.Errorf("got %v and\n%s", err, &out)
		}
	}
}
