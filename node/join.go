package node

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node/internal/browser"
	"github.com/canvasd/canvasd/node/internal/replica"
	"github.com/canvasd/canvasd/signers"
)

// TopicConfig describes a topic. Only Name is required.
type TopicConfig struct {
	Name string
	// Rules decide which entries the topic admits, and must be the same on
	// every peer. Nil means gossiplog.BareRules(): any signed payload.
	Rules gossiplog.Rules
	// Signer signs what Append writes. Nil leaves the log to make a key.
	Signer signers.Signer
	// Verifier replaces the signature check. Nil checks the codecs of Rules.
	Verifier signers.Verifier
	// Servers are ws:// or wss:// URLs of browser-mode servers to stay
	// connected to, as a page would.
	Servers []string
}

// Join opens a topic's store and starts to replicate it, with the peers that
// are connected now and those that come later. It does not wait for any: see
// Topic.WaitConverged. A store that another process has open gives
// gossiplog.ErrInUse.
func (n *Node) Join(ctx context.Context, cfg TopicConfig) (*Topic, error) {
	if err := errors.Join(ctx.Err(), gossiplog.CheckTopic(cfg.Name)); err != nil {
		return nil, err
	}
	servers, err := parseAll("server", slices.Compact(slices.Sorted(slices.Values(cfg.Servers))), parseServer)
	if err != nil {
		return nil, err
	}

	n.lifecycle.Lock()
	defer n.lifecycle.Unlock()
	if n.closed {
		return nil, gossiplog.ErrClosed
	}
	if _, ok := n.Topic(cfg.Name); ok {
		return nil, fmt.Errorf("%s: %w", cfg.Name, ErrJoined)
	}
	if err := n.network.CheckRoom(cfg.Name); err != nil {
		return nil, err
	}
	logger := n.cfg.Logger.With("topic", cfg.Name)
	r, err := replica.Open(replica.Config{
		Dir:          StoreDir(n.cfg.Dir, cfg.Name),
		SyncInterval: n.cfg.SyncInterval,
		Log: gossiplog.Config{
			Topic: cfg.Name, Rules: cfg.Rules, Signer: cfg.Signer, Verifier: cfg.Verifier,
			Patience: n.cfg.Patience, Logger: logger,
		},
	})
	if err != nil {
		return nil, err
	}
	presence, err := n.network.Join(r)
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	t := &Topic{node: n, log: r.Log(), replica: r, presence: presence, browsers: browser.New(r, n.cfg.Patience, logger)}
	for _, server := range servers {
		// The name is shown to others, so it leaves out any password or token.
		t.browsers.Dial(server.String(), (&url.URL{Scheme: server.Scheme, Host: server.Host, Path: server.Path}).String())
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.topics[cfg.Name] = t
	return t, nil
}

// Close leaves the topic and closes its store. The node can join it again.
func (t *Topic) Close() error {
	t.node.lifecycle.Lock()
	defer t.node.lifecycle.Unlock()
	return t.leave()
}

func (t *Topic) leave() error {
	n := t.node
	if current, _ := n.Topic(t.Name()); current != t {
		return nil
	}
	n.mu.Lock()
	delete(n.topics, t.Name())
	n.mu.Unlock()
	t.browsers.Close()
	return errors.Join(t.presence.Leave(), t.replica.Close())
}

func parseServer(addr string) (*url.URL, error) {
	u, err := url.Parse(addr)
	if err != nil || u.Scheme != "ws" && u.Scheme != "wss" || u.Host == "" {
		return nil, errors.New("want a form like ws://127.0.0.1:8000")
	}
	return u, nil
}

// StoreDir returns the directory in which a node with the given Config.Dir
// keeps a topic. While no node has it open, gossiplog.Open can. An empty dir
// gives an empty result, which means a temporary store to both.
//
// The name is a readable label and a hash, so that it is safe and distinct on
// every file system, for topics such as ".." or two that differ only in case.
func StoreDir(dir, topic string) string {
	if dir == "" {
		return ""
	}
	const maxLabel = 64
	label := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r == '-' {
			return r
		}
		return '_'
	}, strings.ToLower(topic))
	hash := sha256.Sum256([]byte(topic))
	return filepath.Join(dir, "topics", fmt.Sprintf("%.*s-%x", maxLabel, label, hash[:16]))
}
