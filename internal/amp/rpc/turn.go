package rpc

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"
)

// A turnContext gives up its call's turn when someone is about to wait on it.
type turnContext struct {
	context.Context
	call *Call
}

func (t turnContext) Done() <-chan struct{} {
	c := t.call.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.turn == t.call {
		c.passTurn()
	}
	return t.Context.Done()
}

// runReady runs calls for as long as the turn is free. It reports whether the goroutine is
// still the reader.
func (c *Conn) runReady(reader bool) bool {
	for c.turn == nil && len(c.ready) > 0 {
		call := c.ready[0]
		c.ready[0], c.ready = nil, c.ready[1:]
		err := call.failure
		if err == nil {
			c.takeTurn(call, reader)
			c.mu.Unlock()
			err = c.invoke(call)
			c.mu.Lock()
			if c.turn == call {
				c.turn = nil
				c.turnTimer.Stop()
			} else {
				reader = false
			}
		}
		c.complete(call, err)
	}
	return reader
}

func (c *Conn) takeTurn(call *Call, reader bool) {
	c.turn, c.turnReads, c.turnEnds = call, reader, time.Now().Add(c.limits.Turn)
	if c.turnTimer != nil {
		c.turnTimer.Reset(c.limits.Turn)
		return
	}
	c.turnTimer = time.AfterFunc(c.limits.Turn, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		// The timer may have fired for an earlier call, just as that one returned.
		if c.turn != nil && !time.Now().Before(c.turnEnds) {
			c.passTurn()
		}
	})
}

// passTurn leaves the running call its goroutine, and gives that goroutine's duties to a new one.
func (c *Conn) passTurn() {
	c.turn = nil
	c.turnTimer.Stop()
	reader := c.turnReads
	c.spawn(func() { c.work(reader) })
}

// invoke runs a method, without the lock. A panic ends only this connection.
func (c *Conn) invoke(call *Call) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = errPanic
			c.fail(fmt.Errorf("%w: %v\n%s", errPanic, cause, debug.Stack()))
		}
	}()
	return call.target.object.Call(call)
}
