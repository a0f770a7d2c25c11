package verifier

import (
	"context"
	"errors"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

// followChallenges notes the PERs that must be run again. Many receipts can share one, and any number of challenges
// name it; it is run once.
func (f *follower) followChallenges(action *session.Action) error {
	var challenges []amp.Challenge
	if err := action.Args.Decode(&challenges); err != nil {
		return err
	}
	return f.config.Log.View(func(view *gossiplog.View) error {
		for _, challenge := range challenges {
			receipt, ok := perlog.FindReceipt(view, challenge.Receipt)
			if !ok || !f.config.Rules.IsChallenged(view, receipt.ID) {
				continue
			}
			if _, known := f.summary.Reruns[receipt.ID]; !known {
				f.edit(func(s *summary) { s.Reruns[receipt.ID] = rerun{Claimed: receipt.PER} })
				f.startRerun(receipt.ID)
			}
			for _, id := range f.config.Rules.MatchesUsing(view, receipt.ID) {
				f.watchers.wake(amplog.ActionChallenge, id)
			}
		}
		return nil
	})
}

// startReruns takes up those that found the queue full, ran out of time, or were cut off by a restart.
func (f *follower) startReruns() {
	for id, r := range f.summary.Reruns {
		if !r.Done {
			f.startRerun(id)
		}
	}
}

func (f *follower) startRerun(id per.ArtifactID) {
	attempts, claimed := f.attempts[id], f.summary.Reruns[id].Claimed
	if attempts < 0 || attempts == maxRunAttempts {
		return
	}
	queued := f.reruns.offer(func(ctx context.Context) func() {
		run, err := perlog.Rerun(ctx, f.config.Log, f.config.Runner, claimed)
		return func() {
			f.attempts[id] = attempts + 1
			f.failure = f.finishRerun(id, run, err)
			f.edit(func(*summary) { f.rerunning-- })
		}
	})
	if queued {
		f.attempts[id] = -1
		f.edit(func(*summary) { f.rerunning++ })
	}
}

func (f *follower) finishRerun(id per.ArtifactID, run per.Run, err error) error {
	_, differs := errors.AsType[*per.MismatchError](err)
	if err != nil && !differs {
		f.config.Logger.Warn("a challenged receipt could not be run again", "per", id, "error", err)
		return nil
	}
	if differs {
		f.config.Logger.Warn("a receipt is false", "per", id, "detail", err)
	}
	judgement, _ := amp.ParseJudgement(run.Output) // any other program gives no outcome
	f.edit(func(s *summary) { s.Reruns[id] = rerun{Done: true, Differs: differs, Outcome: judgement.Outcome} })
	delete(f.attempts, id)
	f.savedAt = 0

	var ids []amp.MatchID
	err = f.config.Log.View(func(view *gossiplog.View) error {
		ids = f.config.Rules.MatchesUsing(view, id)
		return nil
	})
	if err == nil {
		err = f.refresh(ids, nil)
	}
	for _, id := range ids {
		f.watchers.wake(amplog.ActionChallenge, id)
	}
	return err
}

// rerunOutcome is an [amplog.Reruns].
func (f *follower) rerunOutcome(claimed per.ArtifactID) (amp.Outcome, bool) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	r := f.summary.Reruns[claimed]
	return r.Outcome, r.Done
}
