package main

import (
	"strings"
	"testing"

	"github.com/canvasd/canvasd/amp"
)

func TestATimelineSaysWhichOutcomeWasPaid(t *testing.T) {
	m := &amp.Match{Settlements: []amp.Logged[amp.Settlement]{{Value: amp.Settlement{Outcome: amp.WinB}}}}
	if lines := timeline(m); !strings.HasSuffix(lines[1].text, amp.WinB.String()) {
		t.Errorf("got %v", lines)
	}
}
