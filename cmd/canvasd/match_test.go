package main

import (
	"strings"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

func TestATimelineSaysWhichOutcomeWasPaid(t *testing.T) {
	m := &amplog.Match{Settlements: []amplog.Logged[amplog.Settlement]{{Value: amplog.Settlement{Outcome: amp.WinB}}}}
	if lines := timeline(m); !strings.HasSuffix(lines[1].text, amp.WinB.String()) {
		t.Errorf("got %v", lines)
	}
}
