// Package tasks gives goroutines an owner, and holds the few ways of waiting
// that the node's loops share.
package tasks

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"
)

// Group owns goroutines. Unlike a sync.WaitGroup it may be offered work while
// it stops, as happens when a peer opens a stream during shutdown.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders running.Add before running.Wait
	running sync.WaitGroup
}

// NewGroup returns a group that runs until Stop.
func NewGroup() *Group {
	ctx, cancel := context.WithCancel(context.Background())
	return &Group{ctx: ctx, cancel: cancel}
}

// Context ends when the group begins to stop.
func (g *Group) Context() context.Context { return g.ctx }

// Go runs task in a new goroutine, unless the group has stopped.
func (g *Group) Go(task func(context.Context)) {
	if g.enter() {
		go func() {
			defer g.running.Done()
			task(g.ctx)
		}()
	}
}

// Run runs task in the caller's goroutine, unless the group has stopped.
func (g *Group) Run(task func(context.Context)) {
	if g.enter() {
		defer g.running.Done()
		task(g.ctx)
	}
}

func (g *Group) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.running.Add(1)
	return true
}

// Stop ends the group's context and waits for its tasks.
func (g *Group) Stop() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.running.Wait()
}

// Signal wakes one waiting loop. Raising it twice before it is read counts once.
type Signal chan struct{}

// NewSignal returns a signal that is not raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise never blocks.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait reports whether the signal was raised before ctx ended.
func (s Signal) Wait(ctx context.Context) bool {
	select {
	case <-s:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// Jitter returns a duration from d to one and a half times d, so that peers
// which saw the same event do not all act at once.
func Jitter(d time.Duration) time.Duration { return d + rand.N(d/2+1) }

// Backoff yields pauses that double from Min to Max, with jitter.
type Backoff struct {
	Min, Max time.Duration
	last     time.Duration
}

// Next returns the pause before another attempt.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(2*b.last, b.Min), b.Max)
	return Jitter(b.last)
}

// Reset starts again from Min.
func (b *Backoff) Reset() { b.last = 0 }
