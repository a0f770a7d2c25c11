package main

import (
	"context"
	"errors"
	"time"

	"github.com/canvasd/canvasd/node"
)

// warmUp is how many appends go untimed, as in the JS peer's benchmark.
const warmUp = 20

// An exchange is appends in one process that a subscriber awaits in another.
type exchange struct {
	Dir      string
	Entries  int
	Interval time.Duration
	Receiver string
}

type receipts struct {
	Delays []time.Duration
	Held   contents
}

func measureLatency(ctx context.Context, b *bench) (_ []row, err error) {
	e := exchange{Dir: b.path("receiver"), Entries: warmUp + b.samples, Interval: b.interval}
	receiver, err := receiverJob.start(ctx, b, e)
	if err != nil {
		return nil, err
	}
	if e.Receiver, err = read[string](receiver); err != nil {
		return nil, err
	}
	e.Dir = b.path("sender")
	sent, err := senderJob.call(ctx, b, e)
	if err != nil {
		return nil, errors.Join(err, receiver.stop())
	}
	got, err := result[receipts](receiver)
	if err := errors.Join(err, expect("the receiver's log", got.Held, sent)); err != nil {
		return nil, err
	}
	delays, canvas := got.Delays[warmUp:], b.canvas.LatencyMs
	return []row{
		{"Append to applied at a peer, p50", millis(median(delays)), quantity{canvas.P50, " ms"}, canvasName, target{atMost: 0.1}},
		{"The same, p99", millis(quantile(delays, 0.99)), quantity{canvas.P99, " ms"}, canvasName, target{}},
	}, nil
}

// receiverJob first tells its address. It ends when the sender has left.
var receiverJob = job[exchange, receipts]{"receiver", func(ctx context.Context, e exchange) (got receipts, err error) {
	t, err := join(ctx, node.Config{Dir: e.Dir})
	if err != nil {
		return got, err
	}
	defer func() { err = errors.Join(err, t.Node().Close()) }()
	if err := tell(t.Node().Addrs()[0]); err != nil {
		return got, err
	}
	for delivery, err := range t.Subscribe(ctx, 0) {
		now := time.Now()
		if err != nil {
			return got, err
		}
		var n note
		if err := delivery.Payload.Decode(&n); err != nil {
			return got, err
		}
		if got.Delays = append(got.Delays, now.Sub(time.UnixMicro(n.SentAt))); len(got.Delays) == e.Entries {
			break
		}
	}
	for got.Held = contentsOf(t.Log()); err == nil && t.Status().Peers > 0; {
		err = pause(ctx, 5*time.Millisecond)
	}
	return got, err
}}

var senderJob = job[exchange, contents]{"sender", func(ctx context.Context, e exchange) (sent contents, err error) {
	t, err := join(ctx, node.Config{Dir: e.Dir, Peers: []string{e.Receiver}})
	if err != nil {
		return sent, err
	}
	defer func() { err = errors.Join(err, t.Node().Close()) }()
	if err := t.WaitConverged(ctx); err != nil {
		return sent, err
	}
	for i := range e.Entries {
		_, err := t.Append(ctx, newNote(i))
		if err := errors.Join(err, pause(ctx, e.Interval)); err != nil {
			return sent, err
		}
	}
	return contentsOf(t.Log()), t.WaitConverged(ctx)
}}
