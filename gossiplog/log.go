package gossiplog

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/signers"
)

// Config describes a log. Only Topic is required.
type Config struct {
	Topic string
	// Rules decide what the log admits. The default is [BareRules].
	Rules Rules
	// Signer signs what [Log.Append] writes. The default is a new Ed25519 key, which is not saved.
	Signer signers.Signer
	// Verifier replaces the signature check. The default gives Canvas's verdict under the codecs of Rules.
	Verifier signers.Verifier
	// Rand makes the default signer. The default is [crypto/rand.Reader].
	Rand io.Reader
	// Logger hears of storage trouble. The default is silence.
	Logger *slog.Logger
	// Patience is how long a peer may stay silent when it owes an answer. The default is 10 s.
	Patience time.Duration
	// OnAppend is called with each appended entry once it is on disk, parents first. It must not block.
	OnAppend func(*Entry)
}

func (c Config) withDefaults() (_ Config, err error) {
	if c.Rules == nil {
		c.Rules = BareRules()
	}
	if c.Verifier == nil {
		c.Verifier = signers.NewVerifier(c.Rules.Codecs()...)
	}
	if c.Rand == nil {
		c.Rand = rand.Reader
	}
	if c.Signer == nil {
		c.Signer, err = signers.GenerateKey(signers.Ed25519, c.Rand)
	}
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Patience <= 0 {
		c.Patience = 10 * time.Second
	}
	return c, errors.Join(err, CheckTopic(c.Topic))
}

// A Log is one topic's entries. It is safe for concurrent use.
type Log struct {
	config   Config
	store    *store
	marks    markCache
	requests chan *request
	latest   atomic.Pointer[moment]
	excerpt  bool // see OpenExcerpt
	refusals refusals
	// savesAlways leaves nothing unsaved, so that the records depend on the entries alone and not on their groups.
	savesAlways bool

	lifetime  context.Context // ends when Close is called
	end       context.CancelFunc
	stopped   chan struct{} // closed when the writer has answered its last request
	closeOnce func() error
	mu        sync.Mutex // orders users.Add before users.Wait
	users     sync.WaitGroup
}

// Status is a log's state at one moment.
type Status struct {
	Topic   string `json:"topic"`
	Entries uint64 `json:"entries"`
	Heads   []ID   `json:"heads"` // the entries that are nobody's parent, ascending
	Clock   uint64 `json:"clock"` // that of the next appended entry
	Root    Hash   `json:"root"`
}

type moment struct {
	Status
	unsaved unsaved
	passed  chan struct{}
}

// Open opens the store in a directory, or makes it. It reads only the last few entries. With an empty dir the log is
// temporary: its writes are not synced, and closing it discards it.
func Open(dir string, config Config) (*Log, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	s, err := openStore(dir, description{Format: storeFormat, Topic: config.Topic, Rules: config.Rules.Name()}, durable.FreeSpace, config.Logger)
	if err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", cmp.Or(dir, "a temporary directory"), err)
	}
	l := &Log{config: config, store: s, requests: make(chan *request, maxQueuedRequests), stopped: make(chan struct{})}
	w := &writer{log: l, groupSize: maxGroupEntries}
	if err = w.load(); err == nil {
		err = s.tide.check(w.frontier.entries)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open the store in %s: %w", dir, err), s.close())
	}
	w.publish()
	l.lifetime, l.end = context.WithCancel(context.Background())
	l.closeOnce = sync.OnceValue(l.close)
	go w.run()
	return l, nil
}

// Close ends syncs and subscriptions, waits for the write under way, and closes the store. It can be repeated.
func (l *Log) Close() error { return l.closeOnce() }

func (l *Log) close() error {
	l.mu.Lock()
	l.end()
	l.mu.Unlock()
	<-l.stopped
	l.users.Wait()
	return l.store.close()
}

// read calls f with a snapshot of the store, which stays open until f returns.
func (l *Log) read(f func(txn) error) error {
	l.mu.Lock()
	if l.lifetime.Err() != nil {
		l.mu.Unlock()
		return ErrClosed
	}
	l.users.Add(1)
	l.mu.Unlock()
	defer l.users.Done()
	return l.store.View(f)
}

// readTree is read for the Merkle tree. The snapshot holds every entry of the tree.
func (l *Log) readTree(f func(*tree) error) error {
	u := l.latest.Load().unsaved
	return l.read(func(tx txn) error {
		t, err := u.tree(tx)
		if err != nil {
			return err
		}
		return f(t)
	})
}

// whileOpen returns a context that also ends, with the cause ErrClosed, when the log closes.
func (l *Log) whileOpen(ctx context.Context) (context.Context, context.CancelCauseFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(l.lifetime, func() { cancel(ErrClosed) })
	return ctx, func(cause error) {
		stop()
		cancel(cause)
	}
}

// Topic returns the log's topic.
func (l *Log) Topic() string { return l.config.Topic }

// Rules returns the rules by which the log admits entries.
func (l *Log) Rules() Rules { return l.config.Rules }

// Signer returns the signer that [Log.Append] uses.
func (l *Log) Signer() signers.Signer { return l.config.Signer }

// Status returns the log's state after its latest write.
func (l *Log) Status() Status {
	status := l.latest.Load().Status
	status.Heads = append([]ID{}, status.Heads...)
	return status
}

// Changed returns a channel that is closed when the log next grows. Take it before reading what it should guard.
func (l *Log) Changed() <-chan struct{} { return l.latest.Load().passed }
