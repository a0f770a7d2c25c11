// Package verifier runs one node's part in a federation's matches. Every node follows the log: it keeps ratings,
// checks fraud proofs and answers questions. A node whose key is a verifier's also opens matches, carries what
// players sign, replays transcripts, votes, and countersigns once a quorum agrees.
//
// All that it must remember is on the log, its own votes included, so a restart cannot make it vote twice.
package verifier

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

// Defaults for Config.
const (
	DefaultMaxActive = 10_000
	DefaultSweep     = time.Minute
)

// Config describes a verifier. Rules, Log and Runner are required.
type Config struct {
	Rules  *amplog.Rules
	Log    *gossiplog.Log
	Runner per.Runner

	// Key and Writer are one wallet's. Without them the verifier only follows the log.
	Key    *ecdsa.PrivateKey
	Writer *perlog.Writer
	// Chain is read before each vote on a staked match. Without one, no such vote is cast.
	Chain Chain
	// VotesFrom keeps the verifier from voting on matches opened earlier. Set it if the log may lack votes that
	// this key has cast, as after a restore from a backup.
	VotesFrom time.Time

	// CacheFile keeps ratings and open matches across restarts. Without it they are read again from the whole log.
	CacheFile string
	// MaxActive is how many matches may be without a result before Open refuses more.
	MaxActive int
	// Sweep is how often every open match is looked at, whatever its timers say. It is also how long a match must
	// have been known here before it can expire, so that a node that is catching up first hears the rest.
	Sweep time.Duration

	Now    func() time.Time // the default is time.Now
	Rand   io.Reader        // for nonces; the default is crypto/rand.Reader
	Logger *slog.Logger     // the default is silence
}

func (c Config) withDefaults() (Config, error) {
	switch {
	case c.Rules == nil || c.Log == nil || c.Runner == nil:
		return c, errors.New("a verifier needs rules, a log and a runner")
	case (c.Key == nil) != (c.Writer == nil):
		return c, errors.New("a verifier needs both a key and a writer, or neither")
	case c.MaxActive < 0 || c.Sweep < 0:
		return c, errors.New("the limit on active matches and the sweep interval cannot be negative")
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.Rand == nil {
		c.Rand = rand.Reader
	}
	c.MaxActive, c.Sweep = cmp.Or(c.MaxActive, DefaultMaxActive), cmp.Or(c.Sweep, DefaultSweep)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c, nil
}

// A Verifier is safe for concurrent use.
type Verifier struct {
	config   Config
	follower *follower
	voter    *voter // nil without a key
	watchers watchers
	openings *batcher[amplog.Opening]
	claims   *batcher[amplog.Claim]
	nonces   sync.Mutex // guards config.Rand
	turns    turns

	lifetime context.Context
	stop     context.CancelCauseFunc
	tasks    sync.WaitGroup
}

// Start starts a verifier, which runs until Close.
func Start(config Config) (*Verifier, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	v := &Verifier{config: config}
	v.lifetime, v.stop = context.WithCancelCause(context.Background())
	v.follower = newFollower(v)
	if config.Key != nil {
		v.voter = newVoter(v)
		v.openings, v.claims = newBatcher[amplog.Opening](v, amplog.ActionMatch), newBatcher[amplog.Claim](v, amplog.ActionClaim)
		v.spawn(v.openings.run)
		v.spawn(v.claims.run)
		v.voter.start()
	}
	v.follower.start()
	return v, nil
}

// spawn runs a task until the verifier stops. A task fails only if storage does. The verifier then stops as a
// whole, since it cannot know what it has written.
func (v *Verifier) spawn(task func(context.Context) error) {
	v.tasks.Go(func() {
		if err := task(v.lifetime); err != nil && v.lifetime.Err() == nil {
			if !errors.Is(err, gossiplog.ErrClosed) {
				v.config.Logger.Error("the verifier has stopped", "error", err)
			}
			v.stop(err)
		}
	})
}

// Close stops the verifier and waits for its work to end. It leaves the log and the runner open.
func (v *Verifier) Close() {
	v.stop(gossiplog.ErrClosed)
	v.tasks.Wait()
}

// Err returns why the verifier has stopped, or nil while it runs.
func (v *Verifier) Err() error { return context.Cause(v.lifetime) }

// Address returns the verifier's wallet, or zero if it has none.
func (v *Verifier) Address() common.Address {
	if v.config.Writer == nil {
		return common.Address{}
	}
	return v.config.Writer.Author
}

// Rules returns the federation's match rules.
func (v *Verifier) Rules() *amplog.Rules { return v.config.Rules }

// Log returns the federation's log.
func (v *Verifier) Log() *gossiplog.Log { return v.config.Log }

// changed tells all who care that an action on the log says something new about matches.
func (v *Verifier) changed(action string, ids ...amp.MatchID) {
	v.watchers.wake(action, ids...)
	if v.voter != nil {
		v.voter.due.add(ids...)
	}
}

// await waits for an event, unless the caller or the verifier stops first.
func (v *Verifier) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-v.lifetime.Done():
		return v.Err()
	}
}
