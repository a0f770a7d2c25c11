package rpc

import "context"

// A question is a call of ours. It keeps its ID until the peer's Return, even if we give up.
type question struct {
	id       uint32
	params   []placedExport
	finished bool          // we have sent Finish
	done     chan struct{} // nil if nobody waits, or no longer
	results  Payload
	err      error
}

// settle hands the outcome to the caller, and reports whether there was one.
func (q *question) settle(results *Payload, err error) bool {
	if q.done == nil {
		return false
	}
	if q.err = err; results != nil {
		q.results = *results
	}
	close(q.done)
	q.done = nil
	return true
}

// Bootstrap returns the object that the peer offers to all comers. The caller must release it,
// or close the connection.
func (c *Conn) Bootstrap(ctx context.Context) (client *Client, err error) {
	err = c.call(ctx, nil, &Draft{body: newBootstrap()}, func(results Payload) (err error) {
		client, err = results.Client(0)
		return err
	})
	return client, err
}

// Call calls a method and waits for its results, which it passes to read. If ctx ends first, it
// tells the peer that the call is given up. An exception comes back as an [*Error].
func (cl *Client) Call(ctx context.Context, method Method, write func(*Draft), read func(Payload) error) error {
	return cl.conn.call(ctx, cl, cl.draft(method, write), func(results Payload) error {
		results = results.unwrap()
		if err := read(results); err != nil {
			return err
		}
		return results.Content.Err()
	})
}

// Send calls a method and ignores its outcome. It never waits: if the peer has fallen behind, it
// fails as [Overloaded].
func (cl *Client) Send(method Method, write func(*Draft)) error {
	c, params := cl.conn, cl.draft(method, write)
	c.mu.Lock()
	defer c.mu.Unlock()
	refusal := c.err
	if refusal == nil && !c.mayAsk() {
		refusal = Errorf(Overloaded, "the peer has fallen behind with earlier calls")
	}
	_, err := c.ask(cl, params, refusal)
	return err
}

func (cl *Client) draft(method Method, write func(*Draft)) *Draft {
	params := new(Draft)
	params.body, params.payload = newCall(cl.imported.id, method)
	write(params)
	return params
}

func (c *Conn) mayAsk() bool {
	return c.questions.len() < c.limits.Calls && c.output.unsent[requests] <= c.limits.Unsent
}

// ask sends a question, unless there is a refusal already or it finds one. Either way the
// draft's objects are released in the end.
func (c *Conn) ask(target *Client, params *Draft, refusal error) (*question, error) {
	caps, excess := c.hostAll(params)
	defer c.dropAll(caps)
	switch {
	case refusal != nil:
		return nil, refusal
	case target != nil && target.released:
		return nil, ErrReleased
	case excess != nil:
		return nil, excess
	}
	c.publish(params, caps)
	q := &question{params: caps}
	q.id = c.questions.add(q)
	c.send(requests, withID(params.body, q.id))
	return q, nil
}

func (c *Conn) call(ctx context.Context, target *Client, params *Draft, read func(Payload) error) error {
	cancelled := ctx.Done() // outside the lock, as it may pass the turn
	refusal := context.Cause(ctx)
	c.mu.Lock()
	if refusal == nil {
		refusal = c.await(ctx, c.mayAsk)
	}
	q, err := c.ask(target, params, refusal)
	if err != nil {
		c.mu.Unlock()
		return err
	}
	done := make(chan struct{})
	q.done = done
	c.mu.Unlock()

	select {
	case <-done:
	case <-cancelled:
		c.giveUp(q, context.Cause(ctx))
	}
	if q.err != nil {
		return q.err
	}
	err = read(q.results)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dropImports(q.results.caps)
	return err
}

// giveUp finishes a question early, unless its outcome has just come.
func (c *Conn) giveUp(q *question, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if q.settle(nil, cause) {
		q.finished = true
		c.send(requests, finishFrame(q.id, true))
	}
}

// receiveReturn takes in a Return, or the Unimplemented that stands for one.
func (c *Conn) receiveReturn(m *message) error {
	q := c.questions.get(m.id)
	if q == nil {
		return violation("it answered question %d, which is not open", m.id)
	}
	c.questions.remove(m.id)
	c.wake()
	if m.releaseCaps {
		for _, e := range q.params {
			c.unexport(e.export)
		}
	}
	wanted := q.done != nil
	if !q.finished && m.kind == kindReturn {
		c.send(replies, finishFrame(m.id, !wanted))
	}
	if wanted {
		q.settle(new(c.receivePayload(m)), m.failure)
	}
	return nil
}
