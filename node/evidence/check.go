package evidence

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// A Report is what a sound file shows.
type Report struct {
	Topic string      `json:"topic"`
	Match amp.MatchID `json:"matchId"`
	// Result is nil if the file holds none. Its standing is final, contested or refuted: a receipt that proves false
	// counts as such here, whether or not anyone has challenged it.
	Result *amp.Attestation `json:"result"`
	// Roster is the version under which the result was given, or else the match opened.
	Roster  uint64      `json:"roster"`
	Replays []Replay    `json:"replays,omitempty"`
	Faults  []amp.Fault `json:"faults,omitempty"`
	// Proved and Unproved say the same for a person, with what the file leaves open.
	Proved   []string `json:"proved"`
	Unproved []string `json:"unproved"`
}

// A Replay is a vote's receipt, beside what the referee gave when it was run again.
type Replay struct {
	Verifier common.Address `json:"verifier"`
	Receipt  gossiplog.ID   `json:"receipt"`
	True     bool           `json:"true"`
	// Judgement is zero if the referee gave none.
	Judgement amp.Judgement `json:"judgement"`
}

// Err says why the file does not show a final result, or is nil if it does.
func (r *Report) Err() error {
	if r.Result == nil {
		return fmt.Errorf("the file holds no result for match %s", r.Match)
	} else if r.Result.Standing != amp.Final {
		return fmt.Errorf("the result of match %s is %s", r.Match, r.Result.Standing)
	}
	return nil
}

// Challenges returns the fraud proofs that make every node find the file's faults for itself.
func (r *Report) Challenges() (challenges []amp.Challenge) {
	for _, fault := range r.Faults {
		if c := (amp.Challenge{Receipt: fault.Receipt}); fault.Offence == amp.FalseReceipt {
			challenges = append(challenges, c)
		}
	}
	if len(challenges) < len(r.Faults) {
		challenges = append(challenges, amp.Challenge{Match: r.Match})
	}
	return challenges
}

// Check verifies a file from its topic alone, which the caller must compare with the one that it trusts. An error
// means that the file is unsound, or that the referee did not finish; see [Report.Err] for what a sound file says.
func (f *File) Check(ctx context.Context, runner per.Runner) (_ *Report, err error) {
	switch {
	case f.Format != format:
		return nil, fmt.Errorf("the file's format is %.64q, and this release reads %q", f.Format, format)
	case f.Digest != f.digest():
		return nil, errors.New("the file has been changed: its digest does not match its content")
	case f.Match == "":
		return nil, errors.New("the file names no match")
	}
	rules, err := federation.NewRules(f.Topic)
	if err != nil {
		return nil, err
	}
	rules = rules.Excerpt(f.Match)
	tuples := make([][]byte, len(f.Entries))
	for i, tuple := range f.Entries {
		tuples[i] = tuple
	}
	log, err := gossiplog.OpenExcerpt(ctx, gossiplog.Config{Topic: f.Topic, Rules: rules}, tuples)
	if err != nil {
		return nil, fmt.Errorf("the evidence does not hold: %w", err)
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	c := &checker{log: log, rules: rules.Matches(), runs: make(map[per.ArtifactID]per.Run), report: Report{Topic: f.Topic, Match: f.Match}}
	if err := c.check(ctx, runner); err != nil {
		return nil, err
	}
	return &c.report, nil
}

type checker struct {
	log    *gossiplog.Log
	rules  *amplog.Rules
	runs   map[per.ArtifactID]per.Run // by the PER that was claimed
	match  *amplog.Match
	roster *per.Roster
	report Report
}

func (c *checker) check(ctx context.Context, runner per.Runner) error {
	if err := c.read(); err != nil {
		return err
	}
	for _, vote := range c.match.Votes {
		if vote.Value.Basis == amp.Replayed {
			if err := c.replay(ctx, runner, vote); err != nil {
				return fmt.Errorf("the referee could not be run again, so nothing is proved: %w", err)
			}
		}
	}
	if err := c.read(); err != nil {
		return err
	}
	c.report.Faults = append(c.report.Faults, c.match.Faults...)
	slices.SortStableFunc(c.report.Faults, func(a, b amp.Fault) int { return cmp.Compare(a.Key, b.Key) })
	c.explain()
	return nil
}

// read takes the match as it stands after the runs so far.
func (c *checker) read() error {
	reruns := func(claimed per.ArtifactID) (amp.Outcome, bool) {
		run, done := c.runs[claimed]
		judgement, _ := amp.ParseJudgement(run.Output)
		return judgement.Outcome, done
	}
	return c.log.View(func(view *gossiplog.View) error {
		var ok bool
		if c.match, ok = c.rules.Match(view, c.report.Match, reruns); !ok {
			return fmt.Errorf("the evidence does not hold: no entry opens match %.128q", c.report.Match)
		}
		decisive := c.match.Opening.Entry
		if result, ok := c.match.Result(); ok {
			c.report.Result, decisive = &result.Value, result.Entry
		}
		c.roster, _ = c.rules.Domain().Roster(view.Before(decisive))
		return nil
	})
}

func (c *checker) replay(ctx context.Context, runner per.Runner, vote amplog.Logged[amplog.CastVote]) error {
	run, done := c.runs[vote.Value.Run]
	if !done {
		review, err := c.rules.Domain().Review(ctx, c.log, vote.Value.Receipt, nil)
		if err != nil {
			return err
		}
		if run, err = perlog.Evaluate(ctx, c.log, runner, review.PER.Program, review.PER.Inputs...); err != nil {
			return err
		}
		c.runs[vote.Value.Run] = run
	}
	replay := Replay{Verifier: vote.Author, Receipt: vote.Value.Receipt, True: run.PER.ID() == vote.Value.Run}
	replay.Judgement, _ = amp.ParseJudgement(run.Output)
	c.report.Replays = append(c.report.Replays, replay)
	if !replay.True {
		c.report.Faults = append(c.report.Faults, amp.Fault{Key: vote.Author.Hex(), Offence: amp.FalseReceipt, Receipt: replay.Receipt})
	}
	return nil
}
