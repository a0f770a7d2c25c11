// Package federation has a federation's [Rules], which put those of sessions, receipts, matches and wallet requests
// together, and a [Member] with all its parts showing. Apps get a narrower view of it from node/federation.
//
// [Found] starts one. [Join] makes a node a member: with a key that the roster lists it is a verifier, and without
// one it checks and follows.
package federation

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
	"github.com/canvasd/canvasd/session"
)

// Config describes a member. Only Topic is required.
type Config struct {
	Topic string
	// Key is the operator's wallet.
	Key *ecdsa.PrivateKey
	// Dir is the node's directory. The member keeps its session key and a cache of ratings beside the topic's store.
	Dir string
	// Runner runs referees and other programs. The default is a [wasm.Runner].
	Runner per.Runner

	// These are as in [verifier.Config].
	Chain     verifier.Chain
	VotesFrom time.Time
	MaxActive int
	Sweep     time.Duration
	Now       func() time.Time
	Logger    *slog.Logger
}

// A Member is a node's part in one federation.
type Member struct {
	rules       *Rules
	topic       *node.Topic
	verifier    *verifier.Verifier
	writer      *perlog.Writer
	runner      per.Runner
	closeRunner func()
}

// Join joins a federation's topic and starts its verifier. It does not wait for peers, or for the roster.
func Join(ctx context.Context, n *node.Node, config Config) (*Member, error) {
	rules, err := NewRules(config.Topic)
	if err != nil {
		return nil, err
	}
	topic, err := n.Join(ctx, node.TopicConfig{Name: config.Topic, Rules: rules})
	if err != nil {
		return nil, err
	}
	m := &Member{rules: rules, topic: topic, runner: config.Runner, closeRunner: func() {}}
	if m.runner == nil {
		runner := wasm.NewRunner(wasm.Config{})
		m.runner, m.closeRunner = runner, runner.Close
	}
	signing, cacheFile := session.SignerConfig{Now: config.Now}, ""
	if config.Dir != "" {
		dir := node.StoreDir(config.Dir, config.Topic)
		signing.Store, cacheFile = session.Dir(filepath.Join(dir, "sessions")), filepath.Join(dir, "ratings.cache")
	}
	if config.Key != nil {
		m.writer = NewWriter(rules, topic.Log(), config.Key, signing)
	}
	m.verifier, err = verifier.Start(verifier.Config{
		Rules: rules.matches, Log: topic.Log(), Runner: m.runner, Key: config.Key, Writer: m.writer, CacheFile: cacheFile,
		Chain: config.Chain, VotesFrom: config.VotesFrom, MaxActive: config.MaxActive, Sweep: config.Sweep,
		Now: config.Now, Logger: config.Logger,
	})
	if err != nil {
		m.closeRunner()
		return nil, errors.Join(err, topic.Close())
	}
	return m, nil
}

// Close stops the verifier and leaves the topic. Call it before closing the node.
func (m *Member) Close() error {
	m.verifier.Close()
	m.closeRunner()
	return m.topic.Close()
}

// Topic returns the federation's log and its replication.
func (m *Member) Topic() *node.Topic { return m.topic }

// Behind reports whether a peer says that it has later entries than this node.
func (m *Member) Behind() bool { return m.topic.Load().Lag > 0 }

// Rules returns the federation's rules, which can also read its log.
func (m *Member) Rules() *Rules { return m.rules }

// Verifier returns the member's part in matches.
func (m *Member) Verifier() *verifier.Verifier { return m.verifier }

// Domain returns the federation, by which to read its rosters and receipts.
func (m *Member) Domain() *perlog.Domain { return m.verifier.Rules().Domain() }

// Runner returns what runs programs for this member.
func (m *Member) Runner() per.Runner { return m.runner }

// Writer returns the member's way to log rosters, artifacts and receipts, or [verifier.ErrReadOnly] if it has no key.
func (m *Member) Writer() (*perlog.Writer, error) {
	if m.writer == nil {
		return nil, verifier.ErrReadOnly
	}
	return m.writer, nil
}

// Adopt stores a federation's first entries, from where they reach the other members.
func (m *Member) Adopt(ctx context.Context, genesis Genesis) error {
	for _, entry := range genesis.Entries {
		if _, err := m.topic.Insert(ctx, entry.Tuple); err != nil {
			return err
		}
	}
	return nil
}

// WaitReady returns once the member has a roster and terms for at least one game.
func (m *Member) WaitReady(ctx context.Context) error {
	for {
		changed := m.topic.Log().Changed()
		if games, err := m.verifier.Games(); err != nil || len(games) > 0 {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
