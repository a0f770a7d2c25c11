package main

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/testnet/fednet"
)

func TestTwoPlayersOnTwoNodesFinishAMatch(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := fednet.New(t, fednet.Config{})
	var out strings.Builder
	if err := run(ctx, [2]string{fed.Node(0).AMP, fed.Node(2).AMP}, &out); err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(out.String(), "\n")
	if !strings.Contains(out.String(), "seat A") || !strings.Contains(out.String(), "seat B") || lines[1] != lines[4] {
		t.Fatalf("the players do not agree:\n%s", &out)
	}
}
