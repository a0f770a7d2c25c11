package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

const maxSkew = 5 * time.Second

// A member is one node. A rogue runs no verifier: the world writes with its key.
type member struct {
	*world
	fedtest.Wallet
	index int
	rogue bool
	dir   string

	log      *gossiplog.Log // nil while it is down
	rules    *federation.Rules
	writer   *perlog.Writer
	verifier *verifier.Verifier

	mu           sync.Mutex
	unsent       []*gossiplog.Entry
	acknowledged []gossiplog.ID // what it has appended or inserted, in any of its lives
}

type noPrograms struct{}

func (noPrograms) Run(context.Context, []byte, [][]byte) (per.Result, error) {
	return per.Result{}, errors.New("no game here has a referee")
}

func (m *member) up() bool { return m.log != nil }

func (m *member) openLog() {
	m.rules = must(federation.NewRules(m.topic))
	m.log = must(gossiplog.Open(m.dir, gossiplog.Config{
		Topic: m.topic, Rules: buggyRules{m.rules, m.bug},
		OnAppend: func(e *gossiplog.Entry) {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.unsent, m.acknowledged = append(m.unsent, e), append(m.acknowledged, e.ID)
		},
	}))
}

// start gives the member a clock that is wrong in a new way.
func (m *member) start() {
	if m.openLog(); len(m.acknowledged) > 0 && (m.bug == voteNotSaved || m.bug == entryNotSaved) {
		m.forget()
	}
	m.checkNothingLost()
	random := m.dice("start", m.index)
	skew := time.Duration(random.Int64N(int64(2*maxSkew))) - maxSkew
	now := func() time.Time { return time.Now().Add(skew) }
	m.writer = federation.NewWriter(m.rules, m.log, m.Key, session.SignerConfig{
		Now: now, Rand: bytesFrom(random), Store: session.Dir(filepath.Join(m.dir, "sessions")),
	})
	if m.rogue {
		return
	}
	config := verifier.Config{
		Rules: m.rules.Matches(), Log: m.log, Runner: noPrograms{}, Key: m.Key, Writer: m.writer,
		CacheFile: filepath.Join(m.dir, "ratings.cache"), Sweep: 3 * time.Second, Now: now, Rand: bytesFrom(random),
	}
	if random.IntN(3) == 0 {
		must(0, os.RemoveAll(config.CacheFile))
	}
	if m.bug == neverVotes {
		config.VotesFrom = now().Add(amp.MaxTimeout)
	}
	if m.bug == claimsDropped {
		m.dropClaims()
	}
	m.verifier = must(verifier.Start(config))
}

// stop loses whatever the member has written and not yet sent.
func (m *member) stop() {
	if m.verifier != nil {
		if err := m.verifier.Err(); err != nil {
			m.violate(progress, "the verifier of node %d has stopped: %v", m.index, err)
		}
		m.verifier.Close()
	}
	must(0, m.log.Close())
	m.log, m.verifier, m.unsent = nil, nil, nil
}

func (m *member) takeUnsent() (entries []*gossiplog.Entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	entries, m.unsent = m.unsent, nil
	return entries
}

func (m *member) insert(tuple []byte) error {
	result, err := m.log.Insert(m.t.Context(), tuple)
	if result.Added {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.acknowledged = append(m.acknowledged, result.Entry.ID)
	}
	return err
}

// arrivals returns the member's entries in the order that it stored them.
func (m *member) arrivals() (entries []*gossiplog.Entry) {
	if total := m.log.Status().Entries; total > 0 {
		for delivery, err := range m.log.Subscribe(m.t.Context(), 0) {
			if entries = append(entries, must(delivery, err).Entry); uint64(len(entries)) == total {
				break
			}
		}
	}
	return entries
}

// match returns nil if the member does not know of it.
func (m *member) match(id amp.MatchID) (match *amplog.Match) {
	must(0, m.log.View(func(view *gossiplog.View) error {
		match, _ = m.rules.Matches().Match(view, id, nil)
		return nil
	}))
	return match
}

func (m *member) roster() (roster *per.Roster) {
	must(0, m.log.View(func(view *gossiplog.View) error {
		roster, _ = m.rules.Matches().Domain().Roster(view)
		return nil
	}))
	return roster
}

func bytesFrom(random *rand.Rand) *rand.ChaCha8 {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(random.Uint32())
	}
	return rand.NewChaCha8(seed)
}
