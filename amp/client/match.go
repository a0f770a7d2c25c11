package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/extra"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

// ErrCountersignature means that the node's answer is not a verifier's signature of the result.
var ErrCountersignature = errors.New("bad countersignature")

// A Match is one player's seat in a match.
type Match struct {
	Assignment
	player  *Player
	session schema.MatchSession

	mu     sync.Mutex
	events *events // once the node has taken it
}

// Submit signs a claim, and waits for the federation to reach the same outcome. It returns the countersignature,
// checked. That covers another transcript hash if the result rests on the opponent's claim. Submit can be repeated,
// on any node. It fails if the match ends otherwise than claimed, or with [amp.ErrDisputed] if the claims conflict;
// [Match.Result] then waits for the result.
//
// A game that its referee alone decides needs a transcript, or Submit waits until the match expires: use [Play.Finish].
func (m *Match) Submit(ctx context.Context, outcome amp.Outcome, transcript common.Hash) (amp.Statement, error) {
	claim, err := amp.Statement{Match: m.ID, Outcome: outcome, Transcript: transcript, Domain: m.Domain}.Sign(m.player.wallet)
	if err != nil {
		return amp.Statement{}, err
	}
	result := claim
	result.Signature, err = m.session.SubmitOutcome(ctx, schema.Submission{
		MatchID: string(m.ID), Outcome: schema.Outcome{Victor: uint8(outcome)}, ReplayHash: transcript[:], Signature: claim.Signature,
	})
	if err != nil {
		if strings.Contains(err.Error(), amp.ErrDisputed.Error()) {
			err = disputedError{err}
		}
		return amp.Statement{}, err
	}
	if m.check(result) != nil {
		// AMP's answer has no room for the hash that was signed, but the settlement event does.
		settled, err := m.Result(ctx)
		if err != nil {
			return amp.Statement{}, err
		}
		result.Transcript = settled.Transcript
		if err := m.check(result); err != nil {
			return amp.Statement{}, err
		}
	}
	return result, nil
}

type disputedError struct{ error }

func (disputedError) Is(target error) bool { return target == amp.ErrDisputed }
func (e disputedError) Unwrap() error      { return e.error }

func (m *Match) check(result amp.Statement) error {
	result.Match, result.Domain = m.ID, m.Domain
	signer, err := result.Signer()
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrCountersignature, err)
	case !slices.Contains(m.Verifiers, signer):
		return fmt.Errorf("%w: %s is not among the match's %d verifiers", ErrCountersignature, signer, len(m.Verifiers))
	}
	return nil
}

// Result waits for the match to be settled, whoever's claim settles it, and returns the checked countersignature.
func (m *Match) Result(ctx context.Context) (amp.Statement, error) {
	events, err := m.subscribe(ctx)
	if err != nil {
		return amp.Statement{}, err
	}
	select {
	case <-ctx.Done():
		return amp.Statement{}, ctx.Err()
	case <-events.over:
	}
	if events.settled == nil {
		return amp.Statement{}, fmt.Errorf("match %s is not settled yet: %w", m.ID, ErrClosed)
	}
	var verdict extra.Verdict
	if err := json.Unmarshal(events.settled.Metadata, &verdict); err != nil {
		return amp.Statement{}, fmt.Errorf("%w: %w", ErrCountersignature, err)
	}
	result := verdict.Statement
	result.Match, result.Domain = m.ID, m.Domain
	if err := m.check(result); err != nil {
		return amp.Statement{}, err
	}
	return result, nil
}

// Events tell what becomes of a match.
type Events struct {
	// OpponentLeft has a value if the opponent has disconnected since the last was taken. The match goes on.
	OpponentLeft <-chan struct{}
	// Over is closed once [Match.Result] need not wait: the match is settled, or the connection has ended.
	Over <-chan struct{}
}

// Listen subscribes to the match's events. Every call gives the same channels.
func (m *Match) Listen(ctx context.Context) (Events, error) {
	events, err := m.subscribe(ctx)
	if err != nil {
		return Events{}, err
	}
	return Events{OpponentLeft: events.left, Over: events.over}, nil
}

func (m *Match) subscribe(ctx context.Context) (*events, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.events == nil {
		fresh := &events{left: make(chan struct{}, 1), over: make(chan struct{})}
		if err := m.session.Subscribe(ctx, fresh); err != nil {
			return nil, err
		}
		m.events = fresh
	}
	return m.events, nil
}

// Close frees the seat on the node, which keeps a bounded number for a connection. The match goes on.
func (m *Match) Close() { m.session.Release() }

// events is the listener that the node calls.
type events struct {
	left    chan struct{}
	over    chan struct{}
	end     sync.Once
	settled *schema.Outcome // set, if ever, before over is closed
}

func (e *events) OnMatchSettled(outcome schema.Outcome) error {
	e.end.Do(func() {
		e.settled = &outcome
		close(e.over)
	})
	return nil
}

func (e *events) OnOpponentDisconnected() error {
	select {
	case e.left <- struct{}{}:
	default:
	}
	return nil
}

func (e *events) Release() { e.end.Do(func() { close(e.over) }) }
