package verifier

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

const maxDeliveries = 256

// The follower is the one goroutine that keeps the summary. It reads each entry once, and tells the voter and the
// watchers which matches the entry is about.
type follower struct {
	*Verifier
	deliveries chan gossiplog.Delivery
	reruns     errands
	reports    chan func()
	attempts   map[per.ArtifactID]int // of each rerun; negative while one is under way
	rebuiltAt  gossiplog.Cursor       // the ratings already hold all results up to here
	savedAt    gossiplog.Cursor
	failure    error // of a report

	// reserved holds the matches being opened here, which count as active. Anyone may change it, under mu.
	reserved map[amp.MatchID]struct{}

	// Only the follower writes these, so only others need the lock to read them.
	mu        sync.RWMutex
	summary   *summary
	rerunning int           // reruns that are queued or under way
	progress  chan struct{} // closed and replaced whenever the follower has nothing left to do
}

func newFollower(v *Verifier) *follower {
	f := &follower{
		Verifier: v, deliveries: make(chan gossiplog.Delivery, maxDeliveries), reruns: make(errands, maxErrands),
		reports: make(chan func()), attempts: make(map[per.ArtifactID]int), summary: newSummary(), progress: make(chan struct{}),
		reserved: make(map[amp.MatchID]struct{}),
	}
	if path := v.config.CacheFile; path != "" {
		if cached, err := loadSummary(v.lifetime, path, v.config.Log); err == nil {
			f.summary, f.savedAt = cached, cached.Cursor
		} else if !errors.Is(err, fs.ErrNotExist) {
			v.config.Logger.Warn("reading the whole log, as its cache cannot be used", "file", path, "error", err)
		}
	}
	return f
}

func (f *follower) start() {
	cursor := f.summary.Cursor
	f.callVoter()
	f.startReruns()
	f.spawn(func(ctx context.Context) error { return f.reruns.work(ctx, f.reports) })
	f.spawn(f.run)
	f.spawn(func(ctx context.Context) error {
		for delivery, err := range f.config.Log.Subscribe(ctx, cursor) {
			if err != nil {
				return err
			}
			select {
			case f.deliveries <- delivery:
			case <-ctx.Done():
			}
		}
		return nil
	})
}

func (f *follower) run(ctx context.Context) (err error) {
	sweep := time.NewTicker(f.config.Sweep)
	defer sweep.Stop()
	for err == nil {
		if len(f.deliveries) == 0 {
			if err := f.rest(ctx); err != nil {
				return err
			}
		}
		select {
		case first := <-f.deliveries:
			err = f.followBurst(first)
		case report := <-f.reports:
			report()
			err = f.failure
		case <-sweep.C:
			f.sweep()
		case <-ctx.Done():
			f.save()
			return nil
		}
	}
	return err
}

func (f *follower) edit(change func(*summary)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(f.summary)
}

// rest does what can wait for the end of a burst.
func (f *follower) rest(ctx context.Context) error {
	const nearlyCaughtUp = 4 * maxDeliveries
	if f.summary.Stale && f.config.Log.Status().Entries <= uint64(f.summary.Cursor)+nearlyCaughtUp {
		if err := f.rebuild(ctx); err != nil {
			return err
		}
	}
	f.edit(func(*summary) {
		close(f.progress)
		f.progress = make(chan struct{})
	})
	return nil
}

// A burst is the entries that the follower takes together, so that it reads a match once for all that they say of it.
// The further it falls behind, the less each entry costs.
type burst struct {
	reread  map[amp.MatchID]struct{}
	arrived map[gossiplog.ID]bool // those that the ratings do not hold yet
	tally   Tally
}

func (f *follower) followBurst(d gossiplog.Delivery) error {
	b := &burst{reread: make(map[amp.MatchID]struct{}), arrived: make(map[gossiplog.ID]bool)}
	for taken := 1; ; d, taken = <-f.deliveries, taken+1 {
		if err := f.follow(b, d); err != nil {
			return err
		}
		if len(f.deliveries) == 0 || taken == maxDeliveries {
			break
		}
	}
	if err := f.refresh(slices.Collect(maps.Keys(b.reread)), b.arrived); err != nil {
		return err
	}
	f.edit(func(s *summary) {
		s.Cursor, s.Last = d.Cursor, d.ID
		s.Tally.add(b.tally)
	})
	return nil
}

func (f *follower) follow(b *burst, d gossiplog.Delivery) error {
	b.arrived[d.ID] = d.Cursor > f.rebuiltAt
	payload, _ := session.Parse(d.Entry) // it was admitted
	action, ok := payload.(*session.Action)
	switch {
	case !ok:
	case action.Name == perlog.ActionRoster:
		f.edit(func(s *summary) { s.Stale = s.Stale || b.arrived[d.ID] })
		f.callVoter()
		f.watchers.wakeAll()
	case action.Name == perlog.ActionSnapshot:
		f.callVoter()
	case action.Name == amplog.ActionMatch:
		return f.followOpenings(action)
	case strings.HasPrefix(action.Name, amplog.ActionPrefix), action.Name == envelope.Action:
		return f.followMatches(b, action)
	}
	return nil
}

func (f *follower) followOpenings(action *session.Action) error {
	var openings []amplog.Opening
	if err := action.Args.Decode(&openings); err != nil {
		return err
	}
	return f.config.Log.View(func(view *gossiplog.View) error {
		for _, opening := range openings {
			id := opening.ID(f.config.Log.Topic())
			// Anyone who was ever a verifier can log a void opening, or a settled one again. Neither may take up room.
			m, ok := f.config.Rules.Match(view, id, nil)
			f.edit(func(s *summary) {
				if s.Opened++; ok && !isOver(m) {
					s.Active[id] = giveUpTime(opening)
				}
				delete(f.reserved, id)
			})
			f.changed(amplog.ActionMatch, id)
		}
		return nil
	})
}

// isOver reports whether a match has a result, or can have none.
func isOver(m *amplog.Match) bool {
	_, decided := m.Result()
	return decided || m.Void
}

// reserve makes room for a match until its opening is followed or released.
func (f *follower) reserve(id amp.MatchID) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.summary.Active)+len(f.reserved) >= f.config.MaxActive {
		return false
	}
	f.reserved[id] = struct{}{}
	return true
}

func (f *follower) release(id amp.MatchID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.reserved, id)
}

// giveUpTime is when a match that has no result stops counting as active, as after a split vote.
func giveUpTime(o amplog.Opening) amp.Millis {
	return o.Deadline + disputeTimeouts*(o.Deadline-o.Opened) + amp.MillisOf(time.Hour)
}

func (f *follower) followMatches(b *burst, action *session.Action) error {
	ids, err := f.config.Rules.Matches(action)
	if err == nil && action.Name == amplog.ActionChallenge {
		err = f.followChallenges(action)
	}
	if err != nil {
		return err
	}
	b.tally.count(action, len(ids))
	if action.Name == amplog.ActionVote || action.Name == amplog.ActionResult || action.Name == amplog.ActionChallenge {
		for _, id := range ids {
			b.reread[id] = struct{}{}
		}
	}
	f.changed(action.Name, ids...)
	return nil
}

// refresh reads distinct matches again, after the arrival of some entries or none.
func (f *follower) refresh(ids []amp.MatchID, arrived map[gossiplog.ID]bool) error {
	if len(ids) == 0 {
		return nil
	}
	matches := make([]*amplog.Match, 0, len(ids))
	err := f.config.Log.View(func(view *gossiplog.View) error {
		for _, id := range ids {
			if m, ok := f.config.Rules.Match(view, id, f.rerunOutcome); ok {
				matches = append(matches, m)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	f.edit(func(s *summary) {
		for _, m := range matches {
			s.note(m)
		}
		s.Stale = s.Stale || !s.Ratings.update(matches, arrived)
	})
	return nil
}

func (s *summary) note(m *amplog.Match) {
	if isOver(m) {
		delete(s.Active, m.ID)
	} else if len(m.Results) > 0 {
		s.Active[m.ID] = giveUpTime(m.Opening.Value)
	}
	if s.Faults[m.ID] = m.Faults; len(m.Faults) == 0 {
		delete(s.Faults, m.ID)
	}
}

// rebuild folds every result again. A new roster takes this, as it can change the standing of any.
func (f *follower) rebuild(ctx context.Context) error {
	f.rebuiltAt = gossiplog.Cursor(f.config.Log.Status().Entries)
	ratings := newRatingTable()
	for decision, err := range amplog.Decisions(f.config.Log) {
		if err != nil || ctx.Err() != nil {
			return err
		}
		m, err := f.Match(decision.Match)
		if err != nil {
			return err
		}
		f.edit(func(s *summary) { s.note(m) })
		if item, ok := counting(m); ok && item.Decision == decision {
			ratings.redo([]foldedItem{item})
		}
	}
	f.edit(func(s *summary) { s.Ratings, s.Stale = ratings, false })
	f.callVoter()
	ids := slices.AppendSeq(slices.Collect(maps.Keys(f.summary.Active)), maps.Keys(f.summary.Faults))
	slices.Sort(ids)
	return f.refresh(slices.Compact(ids), nil)
}

// callVoter has the voter look at all that it may have to act on.
func (f *follower) callVoter() {
	if f.voter != nil {
		raise(f.voter.duties)
		f.voter.due.add(slices.Collect(maps.Keys(f.summary.Active))...)
	}
}

func (f *follower) sweep() {
	f.callVoter()
	now := amp.MillisAt(f.config.Now())
	f.edit(func(s *summary) {
		maps.DeleteFunc(s.Active, func(_ amp.MatchID, giveUp amp.Millis) bool { return giveUp < now })
	})
	f.startReruns()
	f.save()
}

func (f *follower) save() {
	if f.config.CacheFile == "" || f.summary.Cursor == f.savedAt {
		return
	}
	if err := f.summary.save(f.config.CacheFile); err != nil {
		f.config.Logger.Warn("cannot save the cache of ratings", "error", err)
		return
	}
	f.savedAt = f.summary.Cursor
}
