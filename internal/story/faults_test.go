package story_test

import (
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/story"
)

func TestFaults(t *testing.T) {
	for name, want := range map[string]struct {
		matches int
		line    string
	}{
		"partition": {2, "the minority logs 1 vote, and gives none"},
		"crash":     {1, "comes back with the"},
		"churn":     {2, "without nodes"},
		"flood":     {1, "every node has all 500 posts"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			report, told, err := tell(t, story.Config{Scenario: name, Nodes: 3, Matches: want.matches, Seed: 1})
			if err != nil || !report.Converged || report.Results != want.matches+1 || !strings.Contains(told, want.line) {
				t.Errorf("%v; %d results; want %+v in:\n%s", err, report.Results, want, told)
			}
		})
	}
}
