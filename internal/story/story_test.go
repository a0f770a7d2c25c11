package story_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/story"
	"github.com/canvasd/canvasd/internal/vectors"
)

func tell(t *testing.T, config story.Config) (report story.Report, told string, err error) {
	t.Helper()
	var out strings.Builder
	config.Out = &out
	ctx, cancel := context.WithTimeout(t.Context(), config.TimeLimit())
	defer cancel()
	stage, err := story.Start(ctx, config)
	if err != nil {
		return report, "", err
	}
	report, err = stage.Tell(ctx)
	return report, out.String(), errors.Join(err, stage.Close())
}

func TestTour(t *testing.T) {
	meta := vectors.Load[struct {
		Count uint64
		Root  struct{ Hash gossiplog.Hash }
	}](t, "canvas/app-log.meta.json")
	report, told, err := tell(t, story.Config{Nodes: 3, Matches: 6, Import: vectors.Path(t, "canvas/app-log.jsonl")})
	if err != nil || !report.Converged || report.Results != 6 || report.Receipts < 6 || len(report.Nodes) != 4 || len(report.Imported) != 4 {
		t.Fatalf("%+v, %v after:\n%s", report, err, told)
	}
	for _, status := range report.Imported {
		if status.Entries != meta.Count || status.Root != meta.Root.Hash {
			t.Errorf("imported %+v", status)
		}
	}
	if strings.Count(told, "agreed, final") != 3 || strings.Count(told, "replayed, final") != 3 ||
		!strings.Contains(told, "amp.result.quorum") || !strings.Contains(told, "PER_KEY_NOT_IN_DAM") || strings.Count(told, "\n") > 32 {
		t.Errorf("the story is:\n%s", told)
	}
}

func TestSmallestTours(t *testing.T) {
	for matches := range 2 {
		if report, told, err := tell(t, story.Config{Nodes: 1, Matches: matches}); err != nil || report.Results != matches {
			t.Errorf("%+v, %v after:\n%s", report, err, told)
		}
	}
}

func TestARefusedLineFailsTheRun(t *testing.T) {
	lines, _ := os.ReadFile(vectors.Path(t, "canvas/app-log.jsonl"))
	path := filepath.Join(t.TempDir(), "log.jsonl")
	_ = os.WriteFile(path, append(lines, "nonsense\n"...), 0o600)
	if report, _, err := tell(t, story.Config{Nodes: 1, Import: path}); report.Converged || err == nil || !strings.Contains(err.Error(), "log.jsonl") {
		t.Errorf("%+v, %v", report, err)
	}
}

func TestBadSettings(t *testing.T) {
	for _, config := range []story.Config{{}, {Nodes: story.MaxNodes + 1}, {Nodes: 1, Matches: -1}, {Nodes: 3, Scenario: "none"}} {
		if _, _, err := tell(t, config); !errors.Is(err, story.ErrConfig) {
			t.Errorf("%+v gave %v", config, err)
		}
	}
}
