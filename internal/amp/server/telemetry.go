package server

import (
	"context"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

const (
	maxEvents    = 1024 // not yet sent; more are dropped
	maxEventData = 16 << 10
	// The receiver has sinkPatience to take an event. After a failure it is left alone for sinkPause.
	sinkPatience = 5 * time.Second
	sinkPause    = time.Second
)

// telemetry passes events to a receiver. No player ever waits for it.
type telemetry struct {
	addr    string
	logger  *slog.Logger
	events  chan schema.TelemetryEvent
	dropped atomic.Uint64

	conn     *rpc.Conn // nil until it is needed
	receiver schema.TelemetryReceiver
}

func newTelemetry(config Config) *telemetry {
	t := &telemetry{addr: config.TelemetryAddr, logger: config.Logger}
	if t.addr != "" {
		t.events = make(chan schema.TelemetryEvent, maxEvents)
	}
	return t
}

func (t *telemetry) offer(event schema.TelemetryEvent) {
	if t.events == nil {
		return
	}
	select {
	case t.events <- event:
	default:
		t.dropped.Add(1)
	}
}

func (t *telemetry) run(ctx context.Context) {
	defer t.hangUp()
	for failing := false; ; {
		var err error
		select {
		case event := <-t.events:
			err = t.send(ctx, event)
		case <-ctx.Done():
			return
		}
		if err != nil && ctx.Err() == nil {
			if t.dropped.Add(1); !failing {
				t.logger.Warn("dropping telemetry until its receiver answers", "addr", t.addr, "error", err)
			}
			t.hangUp()
			select {
			case <-time.After(sinkPause):
			case <-ctx.Done():
			}
		}
		failing = err != nil
	}
}

func (t *telemetry) send(ctx context.Context, event schema.TelemetryEvent) error {
	ctx, cancel := context.WithTimeout(ctx, sinkPatience)
	defer cancel()
	if t.conn == nil || t.conn.Context().Err() != nil {
		t.hangUp()
		socket, err := new(net.Dialer).DialContext(ctx, "tcp", t.addr)
		if err != nil {
			return err
		}
		t.conn = rpc.NewConn(socket, rpc.Limits{}, nil)
		if t.receiver, err = schema.ConnectTelemetry(ctx, t.conn); err != nil {
			return err
		}
	}
	return t.receiver.LogEvent(ctx, event)
}

func (t *telemetry) hangUp() {
	if t.conn != nil {
		t.conn.Close()
		<-t.conn.Done()
		t.conn = nil
	}
}
