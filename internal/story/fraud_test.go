package story_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/story"
)

func TestDishonesty(t *testing.T) {
	for name, want := range map[string]struct {
		results int
		line    string
	}{
		"cheater":      {4, "nodes 0, 1, 2: A wins (forked), final"},
		"dispute":      {2, "nodes 0, 1, 2: B wins (ruled), final"},
		"liar":         {1, "nodes 0, 1, 2: at fault: node 2 (false-receipt)\n   nodes 0, 1, 2: A wins (replayed), final"},
		"collusion":    {0, "nodes 0, 1, 2: B wins (replayed), refuted"},
		"equivocation": {1, "nodes 0, 1, 2: at fault: node 2 (contradiction), node 2 (equivocation)"},
		"revocation":   {1, "nodes 0, 1, 2: once joined again, their result is stored and void"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			var out strings.Builder
			stage, err := story.Start(ctx, story.Config{Scenario: name, Nodes: 3, Out: &out})
			if err != nil {
				t.Fatal(err)
			}
			report, err := stage.Tell(ctx)
			if err := errors.Join(err, stage.Close()); err != nil || !report.Converged || report.Results != want.results || !strings.Contains(out.String(), want.line) {
				t.Errorf("%v; %d results; want %+v in:\n%s", err, report.Results, want, &out)
			}
		})
	}
}
