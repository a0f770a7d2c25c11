package federation

import (
	"context"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// Put logs an artifact, unless the log has it already, and returns its ID. A program takes the [per.Publish] role,
// and anything else [per.Produce].
func (m *Member) Put(ctx context.Context, artifact per.Artifact) (per.ArtifactID, error) {
	writer, err := m.core.Writer()
	if err != nil {
		return per.ArtifactID{}, err
	}
	return writer.Put(ctx, artifact)
}

// Artifact returns one that is on the log.
func (m *Member) Artifact(id per.ArtifactID) (artifact per.Artifact, err error) {
	err = m.Topic().Log().View(func(view *gossiplog.View) (err error) {
		artifact, err = perlog.Load(view, id)
		return err
	})
	return artifact, err
}

// Execute runs a program on inputs that are on the log, and logs its output and a signed receipt. A program that
// fails gets a receipt too: see the run's Status.
func (m *Member) Execute(ctx context.Context, program per.ArtifactID, inputs ...per.ArtifactID) (per.Run, *per.Record, error) {
	writer, err := m.core.Writer()
	if err != nil {
		return per.Run{}, nil, err
	}
	return writer.Execute(ctx, m.core.Runner(), m.signer, program, inputs...)
}

// Review validates the receipt that an entry carries, and runs nothing. An error means that nothing was learnt: see
// [per.Review.Err] for what was.
func (m *Member) Review(ctx context.Context, entry gossiplog.ID) (per.Review, error) {
	return m.core.Domain().Review(ctx, m.Topic().Log(), entry, nil)
}

// Rerun is [Member.Review], and also runs the program again unless the receipt is rejected.
func (m *Member) Rerun(ctx context.Context, entry gossiplog.ID) (per.Review, error) {
	return m.core.Domain().Review(ctx, m.Topic().Log(), entry, m.core.Runner())
}
