package verifier

import (
	"context"
	"fmt"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/per"
)

const (
	maxErrands    = 1024
	replayWorkers = 2
	chainWorkers  = 4
	// maxRunAttempts bounds the runs of one program that end without a result, as by running out of time.
	maxRunAttempts = 3
	busyPause      = time.Second

	// escrowLifetime is how old a reading of the chain may be when a vote rests on it.
	escrowLifetime = 2 * time.Second
	chainTimeout   = 15 * time.Second
	firstChainPoll = 250 * time.Millisecond
	lastChainPoll  = 8 * time.Second
)

// errands are slow jobs, done aside so that they delay neither votes nor the log. Each returns a report, which the
// goroutine that sent it calls.
type errands chan func(context.Context) (report func())

func (e errands) offer(errand func(context.Context) func()) bool {
	select {
	case e <- errand:
		return true
	default:
		return false
	}
}

func (e errands) work(ctx context.Context, reports chan<- func()) error {
	for {
		select {
		case errand := <-e:
			select {
			case reports <- errand(ctx):
			case <-ctx.Done():
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (v *voter) startReplay(m *amplog.Match, c *openCase, transcript amplog.TranscriptSummary) {
	if c.replaying {
		return
	}
	c.replaying = v.replays.offer(func(ctx context.Context) func() {
		result, err := v.replay(ctx, m, transcript)
		return func() {
			c.replaying = false
			v.due.add(m.ID)
			if err != nil {
				v.config.Logger.Warn("a replay gave no judgement", "match", m.ID, "error", err)
			}
			if c.transcript != transcript.Hash {
				return
			}
			if c.replayFailures++; result == nil && c.replayFailures >= maxRunAttempts {
				result = &replay{failed: true}
			}
			c.replay = result
		}
	})
	if !c.replaying {
		v.wakeIn(m.ID, busyPause)
	}
}

// replay runs the referee and logs a receipt. With no result, another attempt may do better.
func (v *voter) replay(ctx context.Context, m *amplog.Match, transcript amplog.TranscriptSummary) (*replay, error) {
	run, receipt, err := v.config.Writer.Execute(ctx, v.config.Runner, per.WalletSigner(v.config.Key), m.Game.Referee, m.RefereeInputs(transcript)...)
	if err != nil {
		return nil, err
	}
	if run.Status != per.StatusOK {
		return &replay{failed: true}, fmt.Errorf("the referee ended with %v: %s", run.Status, run.Detail)
	}
	judgement, err := amp.ParseJudgement(run.Output)
	return &replay{failed: err != nil, judgement: judgement, receipt: receipt.Entry}, err
}

// readChain asks at once the first time, and ever less often while the chain fails or the players have not staked.
func (v *voter) readChain(m *amplog.Match, c *openCase, now time.Time) {
	if c.reading || v.config.Chain == nil {
		return
	}
	pause := min(firstChainPoll<<min(c.readings, 8), lastChainPoll)
	if wait := c.escrowRead.Add(pause).Sub(now); wait > 0 {
		v.wakeIn(m.ID, wait)
		return
	}
	c.reading = v.readings.offer(func(ctx context.Context) func() {
		ctx, cancel := context.WithTimeout(ctx, chainTimeout)
		defer cancel()
		escrow, err := v.config.Chain.Escrow(ctx, m)
		return func() {
			c.reading, c.escrow, c.escrowRead = false, &escrow, v.config.Now()
			if c.readings++; err != nil {
				c.escrow = nil
				v.config.Logger.Warn("cannot read the chain, so a vote waits", "match", m.ID, "error", err)
			} else if escrow.Ready {
				c.readings = 0
			}
			v.due.add(m.ID)
		}
	})
	if !c.reading {
		v.wakeIn(m.ID, busyPause)
	}
}
