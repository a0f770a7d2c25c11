// Package settlement joins a federation's member to the chain and to a relayer. It follows each staked match until
// the chain has ended it: it hands the final result to a relayer when its turn comes, logs the transaction that paid,
// proves fraud if that contradicts the log, and has an overdue match refunded.
//
// It keeps no queue. The log says what is owed and the chain what is paid, so nothing here can be lost.
package settlement

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/verifier"
)

const (
	workers  = 4
	maxRound = 256
)

// A Relayer takes results for the chain: a relayer.Relayer in this process, or a service.Client for another.
// Submitting a result twice must be harmless.
type Relayer interface {
	Submit(ctx context.Context, result amp.Statement) error
}

// A local relayer can do more than AMP's RPC has methods for.
type local interface {
	Expire(amp.MatchID) error
	Withdraw(amp.MatchID) error
}

// Config describes a settler. Verifier and Chain are required, and any other zero takes its default.
type Config struct {
	Verifier *verifier.Verifier
	Chain    *chain.Client
	// Relayer is nil for a node that only watches the chain.
	Relayer Relayer
	// Expire has overdue matches refunded, if they have no result to pay. It takes a relayer in this process.
	Expire bool
	// CacheFile keeps the list of open matches across restarts. Without it the whole log is read again.
	CacheFile string

	// Turn is how long each verifier's relayer has before the next steps in. The default is 15 s.
	Turn time.Duration
	// Retry is the first wait after a relayer fails to take a result. The default is 500 ms.
	Retry time.Duration
	// Recheck is how often an unpaid result is offered again, and how long an open match goes unread at most.
	// The default is one minute.
	Recheck time.Duration
	// Poll is how often new blocks are looked for while a match is open. The default is 1 s.
	Poll time.Duration

	Now    func() time.Time // the default is time.Now
	Logger *slog.Logger     // the default is silence
}

// Stats counts a settler's work since it started.
type Stats struct {
	Open      int // staked matches that are being followed now
	Submitted int // results that a relayer has taken
	Retries   int // attempts at that which failed
	Confirmed int // matches seen to end on chain
	Desynced  int // of those, the ones that ended otherwise than their final result says
}

// A Settler is safe for concurrent use.
type Settler struct {
	config Config
	news   chan struct{}
	next   uint64 // the first block whose events have not been read; 0 while no match is open

	submitted, retries, endings, desynced atomic.Int64

	mu      sync.Mutex
	open    map[common.Hash]*followed
	place   place
	savedAt time.Time
}

// A followed is a staked match that is not done with.
type followed struct {
	id  amp.MatchID
	due time.Time // under the settler's lock; zero if there is news of it
	progress
}

// New returns a settler, which does nothing until Run.
func New(config Config) (*Settler, error) {
	config.Turn, config.Retry = cmp.Or(config.Turn, 15*time.Second), cmp.Or(config.Retry, 500*time.Millisecond)
	config.Recheck, config.Poll = cmp.Or(config.Recheck, time.Minute), cmp.Or(config.Poll, time.Second)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Now == nil {
		config.Now = time.Now
	}
	switch _, isLocal := config.Relayer.(local); {
	case config.Verifier == nil || config.Chain == nil:
		return nil, errors.New("a settler needs a verifier and a chain")
	case min(config.Turn, config.Retry, config.Recheck, config.Poll) < 0:
		return nil, errors.New("a settler's times cannot be negative")
	case config.Expire && !isLocal:
		return nil, errors.New("expiring overdue matches takes a relayer inside the node, since AMP's RPC has no call for it")
	}
	return &Settler{config: config, news: make(chan struct{}, 1), open: map[common.Hash]*followed{}}, nil
}

// Stats returns the counts so far.
func (s *Settler) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{
		Open: len(s.open), Submitted: int(s.submitted.Load()), Retries: int(s.retries.Load()),
		Confirmed: int(s.endings.Load()), Desynced: int(s.desynced.Load()),
	}
}

// Run settles until ctx ends, and then returns nil. It fails only if the log cannot be read. Call it once.
func (s *Settler) Run(ctx context.Context) error {
	s.loadCache(ctx)
	defer s.saveCache()
	tasks, running := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.followLog(running) })
	tasks.Go(func() error {
		s.work(running)
		return nil
	})
	err := tasks.Wait()
	if ctx.Err() != nil {
		err = nil
	}
	return err
}

func (s *Settler) work(ctx context.Context) {
	for reported := ""; ; {
		news, wait := s.news, s.config.Poll
		if err := s.round(ctx); err == nil {
			reported, wait = "", s.untilDue(wait)
		} else if news = nil; ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			s.config.Logger.Warn("cannot read the chain, so settlement waits", "error", err)
		}
		if s.config.Now().Sub(s.savedAt) >= s.config.Recheck {
			s.saveCache()
		}
		select {
		case <-time.After(wait):
		case <-news:
		case <-ctx.Done():
			return
		}
	}
}

// round reads the chain's new events, and looks at the matches that are due.
func (s *Settler) round(ctx context.Context) error {
	if s.Stats().Open == 0 {
		s.next = 0
		return nil
	}
	latest, confirmed, err := s.config.Chain.Heads(ctx)
	if err != nil {
		return err
	}
	// A match is read when it is first followed, so earlier events have nothing to add. Nor does one that is missed
	// do more than delay it until its next check.
	s.next, err = s.config.Chain.Changed(ctx, cmp.Or(s.next, confirmed.Number+1), confirmed.Number, s.wake)

	var visits errgroup.Group
	visits.SetLimit(workers)
	for _, f := range s.takeDue() {
		visits.Go(func() error {
			next, err := visit{s, f.id, &f.progress, latest, confirmed}.run(ctx)
			if err != nil {
				next = s.config.Now().Add(min(s.config.Poll<<min(f.errors, 6), s.config.Recheck))
				if f.errors++; f.errors == 1 && ctx.Err() == nil {
					s.config.Logger.Warn("a match's settlement will be tried again", "match", f.id, "error", err)
				}
			} else {
				f.errors = 0
			}
			s.schedule(f, next)
			return nil
		})
	}
	return errors.Join(err, visits.Wait())
}

func (s *Settler) wake(match common.Hash) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.open[match]; f != nil {
		f.due = time.Time{}
	}
}

func (s *Settler) takeDue() (due []*followed) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.config.Now()
	for _, f := range s.open {
		if len(due) < maxRound && !f.due.After(now) {
			f.due, due = now.Add(s.config.Recheck), append(due, f)
		}
	}
	return due
}

// schedule sets a match's next visit, or with the zero time ends them, unless there has been news of it meanwhile.
func (s *Settler) schedule(f *followed, next time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case f.due.IsZero():
	case next.IsZero():
		delete(s.open, f.id.Word())
	case next.Before(f.due):
		f.due = next
	}
}

func (s *Settler) untilDue(limit time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.config.Now()
	for _, f := range s.open {
		limit = min(limit, f.due.Sub(now))
	}
	return limit
}
