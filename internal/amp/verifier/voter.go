package verifier

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/per"
)

const (
	// One result is enough, so the verifier that opened a match gives it. The others step in one after another,
	// this far apart, in case it is gone.
	resultTurn = 400 * time.Millisecond
	// refusalPause is the wait after the log refuses a vote or result, as it may when the roster has just changed.
	refusalPause = time.Second
)

// The voter is the one goroutine that votes. It reads the log before each vote, and waits for the vote to be on
// disk before it reads again. That is all that it takes to vote once per match.
type voter struct {
	*Verifier
	publicKey per.PublicKey
	due       *dueSet[amp.MatchID]
	duties    chan struct{}
	cases     map[amp.MatchID]*openCase
	replays   errands
	readings  errands
	reports   chan func() // from errands, to be called by the voter
}

// An openCase is what the voter knows of an undecided match beyond what the log says. A restart loses it.
type openCase struct {
	timer      *time.Timer
	known      time.Time
	claimSeen  time.Time
	quorumSeen time.Time
	// outdated is as it was at the first look. Terms bear their author's date, so if those that came later counted,
	// one publisher could cancel any match by backdating some.
	outdated bool

	transcript     common.Hash // the one that counts
	transcriptSeen time.Time
	replay         *replay
	replaying      bool
	replayFailures int
	finished       amp.Outcome // the latest that a finished game gave
	finishedSeen   time.Time

	transcriptsSearched int // for a fork
	fork                *amplog.Fork

	escrow      *Escrow
	escrowRead  time.Time
	reading     bool
	readings    int
	settlements int // that the log had at the last look
}

func newVoter(v *Verifier) *voter {
	return &voter{
		Verifier: v, publicKey: per.WalletSigner(v.config.Key).PublicKey(),
		due: newDueSet[amp.MatchID](), duties: make(chan struct{}, 1), cases: make(map[amp.MatchID]*openCase),
		replays: make(errands, maxErrands), readings: make(errands, maxErrands), reports: make(chan func()),
	}
}

func (v *voter) start() {
	v.spawn(v.run)
	for range replayWorkers {
		v.spawn(func(ctx context.Context) error { return v.replays.work(ctx, v.reports) })
	}
	for range chainWorkers {
		v.spawn(func(ctx context.Context) error { return v.readings.work(ctx, v.reports) })
	}
}

func (v *voter) run(ctx context.Context) (err error) {
	defer func() {
		for id := range v.cases {
			v.forget(id)
		}
	}()
	for err == nil {
		select {
		case <-v.due.ready:
			err = v.consider(ctx, v.due.take(maxRound))
		case report := <-v.reports:
			report()
		case <-v.duties:
			err = v.doDuties(ctx)
		case <-ctx.Done():
			return nil
		}
	}
	return err
}

// A round is what the voter writes after looking at some matches.
type round struct {
	view    *gossiplog.View
	roster  *per.Roster
	now     time.Time
	votes   []amplog.Vote
	results []amplog.Result
}

func (v *voter) consider(ctx context.Context, ids []amp.MatchID) error {
	var r round
	err := v.config.Log.View(func(view *gossiplog.View) error {
		r = round{view: view, now: v.config.Now()}
		r.roster, _ = v.config.Rules.Domain().Roster(view)
		for _, id := range ids {
			if err := v.considerMatch(&r, id); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, err := range appendItems(ctx, v.Verifier, amplog.ActionResult, r.results) {
		if err := v.wrote(amplog.ActionResult, r.results[i].Match, err); err != nil {
			return err
		}
	}
	for i, err := range appendItems(ctx, v.Verifier, amplog.ActionVote, r.votes) {
		if err := v.wrote(amplog.ActionVote, r.votes[i].Match, err); err != nil {
			return err
		}
	}
	return nil
}

func (v *voter) wrote(action string, id amp.MatchID, err error) error {
	if errors.Is(err, gossiplog.ErrInvalid) {
		v.config.Logger.Warn("the log refused this verifier's entry", "match", id, "error", err)
		v.cases[id].transcriptsSearched = 0
		v.wakeIn(id, refusalPause)
		return nil
	}
	switch {
	case err != nil:
	case action == amplog.ActionResult: // which leaves the voter nothing to look for
		v.watchers.wake(action, id)
	default:
		v.changed(action, id)
	}
	return err
}

func (v *voter) considerMatch(r *round, id amp.MatchID) error {
	m, ok := v.config.Rules.Match(r.view, id, nil)
	if !ok || m.Void || !r.roster.IsVerifier(v.Address()) {
		v.forget(id)
		return nil
	}
	if _, decided := m.Result(); decided {
		v.forget(id)
		return nil
	}
	if vote, voted := m.VoteBy(v.Address()); voted {
		return v.considerResult(r, m, vote)
	}
	if m.Opening.Value.Opened < amp.MillisAt(v.config.VotesFrom) {
		return nil
	}
	c := v.open(m, r.now)
	switch next := decide(v.situation(r, m, c)); {
	case next.vote != nil:
		r.votes = append(r.votes, *next.vote)
	case next.replay != nil && v.config.Rules.Domain().AwaitsSnapshot(r.view, v.publicKey):
		// Its receipt would not count, and to give up on the referee would split the vote. A snapshot brings it back.
	case next.replay != nil:
		v.startReplay(m, c, *next.replay)
	case next.readChain:
		v.readChain(m, c, r.now)
	default:
		v.wakeIn(id, next.wait.Sub(r.now))
	}
	return nil
}

// situation also notes the time of whatever it sees for the first time.
func (v *voter) situation(r *round, m *amplog.Match, c *openCase) situation {
	if len(m.Claims) > 0 && c.claimSeen.IsZero() {
		c.claimSeen = r.now
	}
	var stake amp.Stake
	if c.escrow != nil {
		stake = c.escrow.Stake
	}
	if transcripts := m.TranscriptsFor(stake); len(transcripts) > 0 {
		if best := transcripts[0].Value.Hash; best != c.transcript {
			c.transcript, c.transcriptSeen, c.replay, c.replayFailures = best, r.now, nil, 0
		}
		if len(transcripts) != c.transcriptsSearched {
			c.transcriptsSearched, c.fork = len(transcripts), nil
			if fork, ok := v.config.Rules.Fork(r.view, m, stake); ok {
				c.fork = &fork
			}
		}
	}
	if r := c.replay; r != nil && !r.failed && r.judgement.ToMove == 0 {
		// Moves after the end open no new window, or a loser could put off the vote by adding them one at a time.
		if r.judgement.Outcome != c.finished {
			c.finished, c.finishedSeen = r.judgement.Outcome, c.transcriptSeen
		}
		c.transcriptSeen = c.finishedSeen
	}
	s := situation{
		match: m, now: r.now, outdated: c.outdated, mayExpire: c.known.Add(v.config.Sweep),
		claimSeen: c.claimSeen, transcriptSeen: c.transcriptSeen, replay: c.replay, fork: c.fork,
	}
	if len(m.Settlements) != c.settlements { // news of the chain outdates the last reading
		c.settlements, c.escrow = len(m.Settlements), nil
	}
	if r.now.Sub(c.escrowRead) <= escrowLifetime {
		s.escrow = c.escrow
	}
	return s
}

// considerResult countersigns only the outcome that this verifier voted for.
func (v *voter) considerResult(r *round, m *amplog.Match, own amplog.Vote) error {
	votes := amplog.Supporting(m.Votes, own.Outcome, own.Stake)
	counted := slices.ContainsFunc(votes, func(vote amplog.Logged[amplog.CastVote]) bool { return vote.Author == v.Address() })
	if !counted || amplog.CountVerifiers(votes, r.roster) < r.roster.Quorum() {
		v.forget(m.ID) // the next vote brings it back
		return nil
	}
	c := v.open(m, r.now)
	if c.quorumSeen.IsZero() {
		c.quorumSeen = r.now
	}
	verifiers := r.roster.Verifiers()
	turn := (slices.Index(verifiers, v.Address()) - max(0, slices.Index(verifiers, m.Opening.Author)) + len(verifiers)) % len(verifiers)
	if wait := c.quorumSeen.Add(time.Duration(turn) * resultTurn).Sub(r.now); wait > 0 {
		v.wakeIn(m.ID, wait)
		return nil
	}
	opening := m.Opening.Value
	statement, err := amp.Statement{Match: m.ID, Outcome: own.Outcome, Transcript: own.Transcript, Domain: opening.Domain}.Sign(v.config.Key)
	r.results = append(r.results, amplog.Result{
		Statement: statement, Winner: opening.Winner(own.Outcome, own.Stake), Stake: own.Stake, Payouts: own.Stake.Payouts(own.Outcome),
	})
	return err
}

func (v *voter) open(m *amplog.Match, now time.Time) *openCase {
	if v.cases[m.ID] == nil {
		v.cases[m.ID] = &openCase{known: now, outdated: m.Outdated}
	}
	return v.cases[m.ID]
}

func (v *voter) wakeIn(id amp.MatchID, wait time.Duration) {
	if c := v.cases[id]; c.timer == nil {
		c.timer = time.AfterFunc(wait, func() { v.due.add(id) })
	} else {
		c.timer.Reset(wait)
	}
}

func (v *voter) forget(id amp.MatchID) {
	if c := v.cases[id]; c != nil && c.timer != nil {
		c.timer.Stop()
	}
	delete(v.cases, id)
}
