package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/signers"
)

const (
	// pollPause is the wait before a node that has failed, or had no news, is asked again.
	pollPause = 200 * time.Millisecond
	// callTime bounds one call to one node, and is longer than a node waits for news.
	callTime = 40 * time.Second
)

// ErrDiverges means that a transcript has other moves than those played so far. If the opponent sealed both,
// uploading the two wins the match.
var ErrDiverges = errors.New("the transcript parts from the moves played so far")

// PlayConfig describes how a match is played. Only Nodes is required.
type PlayConfig struct {
	// Nodes are all watched and all answered to, so that one that fails or lies cannot cost the match.
	Nodes []API
	// Key seals moves in place of the wallet. The player must have authorised it before the match was opened.
	Key *signers.Key
	// Logger hears of failures to watch or answer, which are tried again. The default is silence.
	Logger *slog.Logger
}

// A Play keeps one player's transcript of a match, and defends it. If a shorter or different one appears on the log,
// it uploads its own at once, which is all that the response window asks. It cannot choose a move: a player whose turn
// it is when the opponent uploads must call Move within the window.
type Play struct {
	match    *Match
	config   PlayConfig
	moved    chan struct{}
	stop     context.CancelFunc
	watchers sync.WaitGroup

	mu         sync.Mutex
	transcript *amp.Transcript // replaced, and never changed
	public     bool            // the log has a transcript, so every move must go there
}

// Play starts a transcript, and watches the nodes until the match is over or Close is called. In a staked match, first
// set the match's Seat to the one that the chain shows.
func (m *Match) Play(config PlayConfig) (*Play, error) {
	if len(config.Nodes) == 0 {
		return nil, errors.New("playing takes the HTTP API of at least one node")
	}
	if m.Seat != amp.SeatA && m.Seat != amp.SeatB {
		return nil, errors.New("playing takes the whole assignment, with its seat and opponent")
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	ctx, stop := context.WithCancel(context.Background())
	p := &Play{match: m, config: config, moved: make(chan struct{}, 1), stop: stop, transcript: &amp.Transcript{Match: m.ID}}
	for _, node := range config.Nodes {
		p.watchers.Go(func() { p.watch(ctx, node) })
	}
	return p, nil
}

// Close stops the watch, and leaves the player open to a stale transcript if the match is not over.
func (p *Play) Close() {
	p.stop()
	p.watchers.Wait()
}

// Transcript returns the moves so far. Do not change it.
func (p *Play) Transcript() *amp.Transcript {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.transcript
}

// Moved has a value if the transcript has grown by the opponent's moves since the last was taken, whether they came
// through [Play.Receive] or from the log.
func (p *Play) Moved() <-chan struct{} { return p.moved }

// Move seals a move, and returns the transcript to send to the opponent. Once the log has a transcript, it also
// uploads. The move stands even if that fails, so never make another in its place: call [Play.Publish].
func (p *Play) Move(ctx context.Context, move []byte) (*amp.Transcript, error) {
	t, public, err := p.seal(move)
	if err == nil && public {
		err = p.Publish(ctx)
	}
	return t, err
}

func (p *Play) seal(move []byte) (_ *amp.Transcript, public bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t, m := *p.transcript, p.match
	t.Frames = append(slices.Clip(t.Frames), amp.Frame{Seat: m.Seat, Bytes: bytes.Clone(move)})
	if p.config.Key != nil {
		err = t.SealWithKey(m.Seat, m.player.address, p.config.Key)
	} else {
		err = t.Seal(m.Seat, m.player.wallet)
	}
	if err == nil {
		err = t.Check()
	}
	if err != nil {
		return nil, false, err
	}
	p.transcript = &t
	return &t, p.public, nil
}

// Receive checks a transcript from the opponent, and keeps it if it has new moves. Whether those are legal is for the
// game to say. To take up a match after a restart, give it the last transcript that Move returned before moving again.
func (p *Play) Receive(ctx context.Context, t *amp.Transcript) error {
	if err := p.checkSeals(ctx, t); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.transcript.Extends(t):
		return nil
	case !t.Extends(p.transcript):
		return ErrDiverges
	}
	p.transcript = t
	select {
	case p.moved <- struct{}{}:
	default:
	}
	return nil
}

// checkSeals makes sure that the log would take the transcript. With one that it would not, the player could not answer.
func (p *Play) checkSeals(ctx context.Context, t *amp.Transcript) error {
	m := p.match
	if t == nil || t.Match != m.ID {
		return fmt.Errorf("the transcript is not of match %s", m.ID)
	}
	if err := t.Check(); err != nil {
		return err
	}
	for _, seal := range t.Seals {
		if seal.Seat == m.Seat && seal.Player != m.player.address || seal.Seat != m.Seat && seal.Player != m.Opponent {
			return fmt.Errorf("%s does not hold seat %v of match %s", seal.Player, seal.Seat, m.ID)
		}
		sameKey := func(old amp.Seal) bool { return old.Seat == seal.Seat && old.Key == seal.Key }
		if seal.Key == "" || slices.ContainsFunc(p.Transcript().Seals, sameKey) {
			continue
		}
		if err := p.atAny(ctx, func(ctx context.Context, node API) error { return node.checkSealKey(ctx, m.ID, seal.Player, seal.Key) }); err != nil {
			return fmt.Errorf("the seal of %v: %w", seal.Seat, err)
		}
	}
	return nil
}

// Publish uploads the transcript. If the game is unfinished, the seat to move must extend it within the response
// window or lose, so this is also the remedy for an opponent who has gone quiet.
func (p *Play) Publish(ctx context.Context) error {
	t := p.Transcript()
	return p.atAny(ctx, func(ctx context.Context, node API) error { return node.Upload(ctx, t) })
}

// Finish uploads the transcript, and then does as [Match.Submit] with its hash.
func (p *Play) Finish(ctx context.Context, outcome amp.Outcome) (amp.Statement, error) {
	if err := p.Publish(ctx); err != nil {
		return amp.Statement{}, err
	}
	return p.match.Submit(ctx, outcome, p.Transcript().Hash())
}

// atAny calls every node at once, and succeeds if any does. It gives the others a moment more.
func (p *Play) atAny(ctx context.Context, call func(context.Context, API) error) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	errs := make([]error, len(p.config.Nodes))
	var calls sync.WaitGroup
	for i, node := range p.config.Nodes {
		calls.Go(func() {
			if errs[i] = call(ctx, node); errs[i] == nil {
				time.AfterFunc(pollPause, cancel)
			}
		})
	}
	if calls.Wait(); slices.Contains(errs, nil) {
		return nil
	}
	return errors.Join(errs...)
}

func (p *Play) watch(ctx context.Context, node API) {
	for known := 0; ctx.Err() == nil; {
		logged, err := p.answer(ctx, node, known)
		switch {
		case logged.Over:
			return
		case err == nil && logged.Count > known:
			known = logged.Count
			continue
		case err == nil:
			known = max(0, logged.Count)
		case ctx.Err() == nil:
			p.config.Logger.Warn("cannot watch or answer a match's transcripts", "match", p.match.ID, "node", node.URL, "error", err)
		}
		select {
		case <-time.After(pollPause):
		case <-ctx.Done():
		}
	}
}

// answer waits for news from a node, takes the opponent's moves from it, and uploads what the log lacks.
func (p *Play) answer(ctx context.Context, node API, known int) (Transcripts, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	logged, err := node.Transcripts(ctx, p.match.ID, known)
	if err != nil || logged.Over || len(logged.Longest) == 0 {
		return logged, err
	}
	p.mu.Lock()
	p.public = true
	p.mu.Unlock()
	for _, t := range logged.Longest {
		if p.Receive(ctx, t) == nil && t.Extends(p.Transcript()) {
			return logged, nil
		}
	}
	if len(p.Transcript().Frames) == 0 {
		return logged, nil
	}
	return logged, p.Publish(ctx)
}
