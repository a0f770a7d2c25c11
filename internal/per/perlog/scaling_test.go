package perlog

import (
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/scaling"
	"github.com/canvasd/canvasd/per"
)

// BenchmarkTenTimesTheInput reports how many times longer it takes to upload ten times the input, and load it again.
func BenchmarkTenTimesTheInput(b *testing.B) {
	for name, input := range map[string]func(scale int) []per.Artifact{
		"artifact bytes": func(scale int) []per.Artifact { return []per.Artifact{per.Data(noise(1_600_000 * scale))} },
		"artifacts": func(scale int) (artifacts []per.Artifact) {
			const size = 100
			for all := noise(500 * scale * size); len(all) > 0; all = all[size:] {
				artifacts = append(artifacts, per.Data(all[:size]))
			}
			return artifacts
		},
	} {
		b.Run(name, func(b *testing.B) {
			scaling.Report(b, func(scale int) time.Duration {
				f, artifacts := newFederation(b), input(scale)
				defer f.log.Close()
				return scaling.Time(func() {
					for _, artifact := range artifacts {
						must(f.load(must(f.writer(alice).Put(b.Context(), artifact))))
					}
				})
			})
		})
	}
}
