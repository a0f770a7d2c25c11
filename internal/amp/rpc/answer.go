package rpc

import "context"

// A Call is a question from the peer, as the [Object] that it targets sees it.
type Call struct {
	Method  Method
	Params  Payload
	Results Draft // dropped if the method fails

	conn   *Conn
	ctx    context.Context
	cancel context.CancelFunc

	// The rest is guarded by the connection's lock.
	id        uint32
	size      int
	target    *export // set once the call is ready; with a failure it stays nil
	slot      int     // where the target is in the results that the call is pipelined on
	promise   *Call   // what it is pipelined on, until that returns
	pipelined []*Call // waiting for this call's results
	caps      []placedExport
	failure   error
	returned  bool
	finished  bool
	unwanted  bool // finished, and so is all that is pipelined on it
}

// Context returns a context that ends when the caller gives up, the method returns or the
// connection ends. Asking for its Done channel lets later calls start.
func (call *Call) Context() context.Context { return turnContext{call.ctx, call} }

// ConnContext is like [Call.Context] but ends only with the connection. It is for methods that
// must take effect even though callers do not wait for them.
func (call *Call) ConnContext() context.Context { return turnContext{call.conn.ctx, call} }

// receiveQuestion takes in a Call or a Bootstrap.
func (c *Conn) receiveQuestion(m *message, size int) error {
	switch {
	case c.answers[m.id] != nil:
		return violation("question %d is already open", m.id)
	case m.target.promised && m.target.id == m.id:
		return violation("question %d targets its own answer", m.id)
	case m.kind == kindCall && m.failure == nil && !m.target.promised && c.exports.get(m.target.id) == nil:
		return violation("it called capability %d, which it does not have", m.target.id)
	}
	params := c.receivePayload(m)
	if err := c.checkRoom(size); err != nil {
		// Nothing is kept, so the Finish that follows is for an unknown question.
		c.send(replies, exceptionFrame(m.id, err))
		c.dropImports(params.caps)
		return nil
	}
	call := &Call{Method: m.method, Params: params.unwrap(), conn: c, id: m.id, size: size, slot: m.target.slot}
	call.ctx, call.cancel = context.WithCancel(c.ctx)
	call.Results.body, call.Results.payload = newResults()
	c.answers[m.id] = call
	c.calls++
	c.callBytes += size

	switch promise := c.answers[m.target.id]; {
	case m.kind == kindBootstrap:
		c.answerBootstrap(call)
	case m.failure != nil:
		c.enqueue(call, nil, m.failure)
	case !m.target.promised:
		c.enqueue(call, c.exports.get(m.target.id), nil)
	case promise == nil:
		c.enqueue(call, nil, Errorf(Failed, "the call targets question %d, which is not open", m.target.id))
	case promise.returned:
		c.enqueueOn(promise, call)
	default:
		call.promise, promise.pipelined = promise, append(promise.pipelined, call)
	}
	return nil
}

func (c *Conn) checkRoom(size int) error {
	switch l := c.limits; {
	case len(c.answers) >= l.Questions:
		return Errorf(Overloaded, "the connection is at its limit of %d open questions", l.Questions)
	case c.calls >= l.Calls:
		return Errorf(Overloaded, "the connection is at its limit of %d calls under way", l.Calls)
	case c.callBytes+size > l.CallBytes:
		return Errorf(Overloaded, "the connection is at its limit of %d bytes in calls under way", l.CallBytes)
	}
	return nil
}

// A bootstrapRef is one sending of the bootstrap object, which outlives them all.
type bootstrapRef struct{ Object }

func (c *Conn) answerBootstrap(call *Call) {
	if c.bootstrap == nil {
		c.complete(call, Errorf(Failed, "this end of the connection offers no service"))
		return
	}
	call.Results.payload.SetCapability(0, 0)
	call.Results.objects = []placedObject{{slotContent, bootstrapRef{c.bootstrap.object}}}
	c.complete(call, nil)
}

// enqueue makes a call ready, either to run on a target or to fail.
func (c *Conn) enqueue(call *Call, target *export, failure error) {
	if target != nil {
		if _, ok := target.object.(bootstrapRef); ok {
			target = c.bootstrap
		}
		if c.err != nil {
			target, failure = nil, c.err
		} else {
			target.holds++
		}
	}
	call.target, call.failure, call.promise = target, failure, nil
	c.ready = append(c.ready, call)
}

// enqueueOn makes a call ready that was pipelined on one that has returned.
func (c *Conn) enqueueOn(promise, call *Call) {
	if promise.failure != nil {
		c.enqueue(call, nil, promise.failure)
		return
	}
	for _, e := range promise.caps {
		if e.slot == call.slot {
			c.enqueue(call, e.export, nil)
			return
		}
	}
	c.enqueue(call, nil, Errorf(Failed, "the results of question %d have no capability there", promise.id))
}

// complete sends a call's Return, and makes ready the calls that were pipelined on it.
func (c *Conn) complete(call *Call, err error) {
	caps, excess := c.hostAll(&call.Results)
	if err == nil {
		err = excess
	}
	if err == nil {
		call.caps = caps
	} else {
		call.failure = &Error{kindOf(err), shorten(err.Error())}
		c.dropAll(caps)
	}
	switch {
	case call.finished:
		c.send(replies, canceledFrame(call.id))
	case err != nil:
		c.send(replies, exceptionFrame(call.id, call.failure))
	default:
		c.publish(&call.Results, caps)
		c.send(replies, withID(call.Results.body, call.id))
	}
	for _, next := range call.pipelined {
		c.enqueueOn(call, next)
	}
	if call.target != nil {
		c.drop(call.target)
	}
	if call.finished {
		c.forget(call)
	}
	c.dropImports(call.Params.caps)
	call.cancel()
	call.returned, call.target, call.pipelined, call.Params, call.Results = true, nil, nil, Payload{}, Draft{}
	c.calls--
	c.callBytes -= call.size
	c.wake()
}

func (c *Conn) receiveFinish(m *message) {
	call := c.answers[m.id]
	switch {
	case call == nil:
	case call.returned:
		if m.releaseCaps {
			for _, e := range call.caps {
				c.unexport(e.export)
			}
		}
		c.forget(call)
	default:
		call.finished = true
		c.cancelIfUnwanted(call)
	}
}

// cancelIfUnwanted cancels a call once the peer has finished both it and every call that is
// pipelined on it, and then looks again at the call that it is pipelined on.
func (c *Conn) cancelIfUnwanted(call *Call) {
	for ; call != nil && call.finished && !call.unwanted; call = call.promise {
		for _, next := range call.pipelined {
			if !next.unwanted {
				return
			}
		}
		call.unwanted = true
		call.cancel()
	}
}

func (c *Conn) forget(call *Call) {
	delete(c.answers, call.id)
	c.dropAll(call.caps)
	call.caps = nil
}
