package federation

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// AddGame logs a game's terms. If a module is given, it is logged first and becomes the game's referee. A referee,
// given or named, must judge a game with no moves.
func (m *Member) AddGame(ctx context.Context, game amp.Game, referee []byte) (gossiplog.ID, error) {
	if len(referee) > 0 {
		game.Referee = per.Program(referee).ID()
	}
	writer, err := m.Writer()
	if err == nil {
		err = game.Check()
	}
	if err == nil && game.HasReferee() {
		err = m.tryReferee(ctx, game, referee)
	}
	if err == nil && len(referee) > 0 {
		_, err = writer.Put(ctx, per.Program(referee))
	}
	if err != nil {
		return gossiplog.ID{}, err
	}
	return m.verifier.PublishGame(ctx, game)
}

// tryReferee keeps a file that could never decide a match off the log, where it would stay for ever. With no module,
// it tries the program that the game names.
func (m *Member) tryReferee(ctx context.Context, game amp.Game, module []byte) (err error) {
	if len(module) > per.MaxArtifactSize {
		return fmt.Errorf("the referee is larger than the limit of %d bytes", per.MaxArtifactSize)
	}
	if len(module) == 0 {
		if module, err = m.program(game.Referee); err != nil {
			return err
		}
	}
	result, err := m.runner.Run(ctx, module, [][]byte{game.Config, nil})
	if err == nil && result.Status == per.StatusInvalidProgram {
		return fmt.Errorf("the referee is not a WASI command: %s", result.Detail)
	}
	if err == nil {
		err = checkJudgement(result)
	}
	if err != nil {
		return fmt.Errorf("trying the referee on a game with no moves: %w", err)
	}
	return nil
}

// program returns the module of a program on the log.
func (m *Member) program(id per.ArtifactID) (module []byte, err error) {
	err = m.topic.Log().View(func(view *gossiplog.View) error {
		artifact, err := perlog.Load(view, id)
		if module = artifact.Bytes; err == nil && !artifact.IsProgram() {
			return fmt.Errorf("%s is not a program", id)
		}
		return err
	})
	return module, err
}

// checkJudgement says why a referee's run gave no judgement, if it gave none.
func checkJudgement(result per.Result) error {
	if result.Status != per.StatusOK {
		return fmt.Errorf("it ended with %v: %s", result.Status, result.Detail)
	}
	if _, err := amp.ParseJudgement(result.Output); err != nil {
		return fmt.Errorf("%w; the bytes 00 01 would say that seat A is to move", err)
	}
	return nil
}

// RefereeFailure says why the referee gives no judgement on a match's longest transcript. It is empty if the referee
// gives one, or the match had no need of it. The log holds no cause, so this runs the referee again, and logs nothing.
func (m *Member) RefereeFailure(ctx context.Context, id amp.MatchID) (string, error) {
	match, err := m.verifier.Match(id)
	if err != nil || !lacksJudgement(match) {
		return "", err
	}
	longest := slices.MaxFunc(match.Transcripts, func(a, b amplog.Logged[amplog.TranscriptSummary]) int {
		return cmp.Compare(a.Value.Frames, b.Value.Frames)
	}).Value
	run, err := perlog.Evaluate(ctx, m.topic.Log(), m.runner, match.Game.Referee, match.RefereeInputs(longest)...)
	if err == nil {
		err = checkJudgement(run.Result)
	}
	if err == nil || ctx.Err() != nil {
		return "", ctx.Err()
	}
	return fmt.Sprintf("gives no judgement on the transcript of %d moves: %v", longest.Frames, err), nil
}

// lacksJudgement reports whether a match has moves, and is either undecided or was left to its expiry or the arbiter.
func lacksJudgement(m *amplog.Match) bool {
	result, decided := m.Result()
	return len(m.Transcripts) > 0 && (!decided || result.Value.Basis == amp.Expired || result.Value.Basis == amp.Ruled)
}
