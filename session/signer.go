package session

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// Log is the part of a [gossiplog.Log] that a [Signer] needs.
type Log interface {
	Topic() string
	AppendAs(ctx context.Context, signer signers.Signer, payload any) (*gossiplog.Entry, error)
}

// SignerConfig configures a [Signer]. The zero value works.
type SignerConfig struct {
	// Duration is how long each session lasts, rounded up to a millisecond. Zero is for ever.
	Duration time.Duration
	// Store keeps sessions across restarts. Without one, the wallet is asked again after each.
	Store Store
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
	// Rand makes delegate keys and nonces. The default is [crypto/rand.Reader].
	Rand io.Reader
}

// A Signer writes one user's actions. It keeps a session for each topic, and asks the wallet only when it has none
// or that one has expired. It is safe for concurrent use.
type Signer struct {
	wallet Authorizer
	did    string
	config SignerConfig

	mu     sync.Mutex
	topics map[string]*slot
}

// A slot holds one topic's session. Actions read it without waiting; whoever changes it holds the turn.
type slot struct {
	turn    chan struct{}
	current atomic.Pointer[delegation]
}

// A delegation is a session with its key. It is immutable.
type delegation struct {
	session *Session
	key     *signers.Key
	entry   *gossiplog.ID // where the session was last appended; nil if it has not been
}

func (d *delegation) covers(timestamp int64) bool {
	if d == nil {
		return false
	}
	expiry, expires := d.session.Expiry()
	return !expires || timestamp < expiry
}

// NewSigner returns a signer for the user of a wallet.
func NewSigner(wallet Authorizer, config SignerConfig) *Signer {
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.Rand == nil {
		config.Rand = rand.Reader
	}
	config.Rand = &lockedReader{reader: config.Rand}
	return &Signer{wallet: wallet, did: wallet.DID(), config: config, topics: make(map[string]*slot)}
}

// DID returns the user's identifier.
func (s *Signer) DID() string { return s.did }

// Act appends an action, and before it a session if the log has none that covers it. Args is any value that
// [signers.NewPayload] takes; Canvas apps expect a list, and nil stands for an empty one. Concurrent calls do not
// wait for each other, except while a session is being opened.
//
// Call it for a log that no node holds. With a node, use the topic's Act, which does the same on the topic's log.
func (s *Signer) Act(ctx context.Context, log Log, name string, args any) (*gossiplog.Entry, error) {
	now := s.config.Now().UnixMilli()
	payload, err := encodeAction(Action{DID: s.did, Name: name, Timestamp: now}, args)
	if err != nil {
		return nil, fmt.Errorf("the action %.100q: %w", name, err)
	}
	slot := s.slot(log.Topic())
	d := slot.current.Load()
	if !d.covers(now) || d.entry == nil {
		if d, err = s.open(ctx, log, now, func(*delegation) bool { return true }); err != nil {
			return nil, err
		}
	}
	// If the log lacks the session, that went to another log of this topic, or to one since lost. Many calls may
	// learn so at once, so each first trusts a delegation that another has replaced, and only then appends its own.
	for misses := 0; ; misses++ {
		entry, err := log.AppendAs(ctx, d.key, payload)
		if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); !ok || invalid.Rule != ruleMissing || misses == 2 {
			return entry, err
		}
		missed := d
		d, err = s.open(ctx, log, now, func(current *delegation) bool { return misses == 0 && current != missed })
		if err != nil {
			return nil, err
		}
	}
}

// encodeAction refuses what no log would take, so that the wallet is not asked in vain.
func encodeAction(action Action, args any) (_ signers.Payload, err error) {
	if args == nil {
		args = []any{}
	}
	if action.Args, err = signers.NewPayload(args); err != nil {
		return signers.Payload{}, err
	}
	if dagcbor.HasBigInt(action.Args.Bytes()) {
		return signers.Payload{}, gossiplog.Refuse(rulePayload, bigIntRefusal)
	}
	cbor, _ := action.MarshalCBOR() // it has no way to fail
	if err := dagcbor.CheckWritable(cbor); err != nil {
		return signers.Payload{}, err
	}
	return signers.ParsePayload(cbor)
}

// Open makes sure that the log holds an unexpired session of the user, and returns it. [Signer.Act] does not need
// it; it lets an app ask the wallet at a time of its choosing. The caller must not change the session.
func (s *Signer) Open(ctx context.Context, log Log) (*Session, error) {
	d, err := s.open(ctx, log, s.config.Now().UnixMilli(), func(d *delegation) bool {
		readable, ok := log.(interface {
			Has(gossiplog.ID) (bool, error)
		})
		if !ok {
			return false
		}
		has, err := readable.Has(*d.entry)
		return has && err == nil
	})
	if err != nil {
		return nil, err
	}
	return d.session, nil
}

// Clear forgets a topic's session and its key, so that the next action opens a new one. It revokes nothing:
// Canvas has no revocation.
func (s *Signer) Clear(topic string) error {
	slot := s.slot(topic)
	slot.turn <- struct{}{}
	defer func() { <-slot.turn }()
	slot.current.Store(nil)
	return s.save(topic, nil)
}

func (s *Signer) slot(topic string) *slot {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.topics[topic] == nil {
		s.topics[topic] = &slot{turn: make(chan struct{}, 1)}
	}
	return s.topics[topic]
}

// open returns a delegation that covers now. One that was appended before is appended again unless inLog says
// that there is no need.
func (s *Signer) open(ctx context.Context, log Log, now int64, inLog func(*delegation) bool) (d *delegation, err error) {
	topic := log.Topic()
	slot := s.slot(topic)
	select {
	case slot.turn <- struct{}{}:
		defer func() { <-slot.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if d = slot.current.Load(); d == nil {
		if d, err = s.load(topic); err != nil {
			return nil, err
		}
	}
	if !d.covers(now) {
		if d, err = s.authorize(ctx, topic, now); err != nil {
			return nil, fmt.Errorf("open a session for %s: %w", s.did, err)
		}
	}
	slot.current.Store(d) // now, so that a failed append does not cost the user another prompt
	if d.entry != nil && inLog(d) {
		return d, nil
	}
	entry, err := log.AppendAs(ctx, d.key, d.session)
	if err != nil {
		return nil, fmt.Errorf("append the session of %s: %w", s.did, err)
	}
	d = &delegation{session: d.session, key: d.key, entry: new(entry.ID)}
	if err := s.save(topic, d); err != nil {
		return nil, err
	}
	slot.current.Store(d)
	return d, nil
}

func (s *Signer) authorize(ctx context.Context, topic string, now int64) (*delegation, error) {
	if s.config.Duration < 0 {
		return nil, fmt.Errorf("the duration %v is negative", s.config.Duration)
	}
	scheme := s.wallet.Scheme()
	key, err := signers.GenerateKey(scheme.KeyType(), s.config.Rand)
	if err != nil {
		return nil, err
	}
	session := &Session{DID: s.did, PublicKey: key.PublicKey(), Timestamp: now}
	if s.config.Duration > 0 {
		session.Duration = new((s.config.Duration - 1).Milliseconds() + 1)
	}
	if session.Authorization, err = s.wallet.Authorize(ctx, topic, session, s.config.Rand); err != nil {
		return nil, err
	}
	return &delegation{session: session, key: key}, scheme.Verify(topic, session)
}

// A lockedReader lets the sessions of several topics draw on one source, which may be a seeded one.
type lockedReader struct {
	mu     sync.Mutex
	reader io.Reader
}

func (r *lockedReader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.reader.Read(p)
}
