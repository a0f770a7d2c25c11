package replica

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

const (
	// Both sides may open push at once. The spare stream is left open, because
	// Canvas JS writes to none after either has closed.
	maxPushStreams = 4
	// pushCourtesy is how long a peer that dialled us has to open push.
	pushCourtesy = time.Second
	// maxHeads bounds an update. The timed sync finds any heads beyond it.
	maxHeads = 4096
	// Canvas JS reads no push while it applies a sync batch, so a write is
	// given several times the usual patience.
	pushWritePatience = 3
)

var errPushStalled = fmt.Errorf("%w: push stalled", gossiplog.ErrProtocol)

// keepPushOpen opens a push stream whenever there is none. Canvas JS never
// reopens one, whichever side dialled.
func (p *Peer) keepPushOpen() {
	if p.link.Inbound && !tasks.Sleep(p.ctx, pushCourtesy) {
		return
	}
	retry := tasks.Backoff{Min: 100 * time.Millisecond, Max: 10 * time.Second}
	for {
		p.mu.Lock()
		open := p.pushStreams > 0
		p.mu.Unlock()

		began := time.Now()
		if open {
			p.pushEnded.Wait(p.ctx)
		} else if stream, err := p.link.OpenPush(p.ctx); err == nil {
			p.ServePush(stream)
		} else {
			p.failed("cannot open push", err)
		}
		if time.Since(began) > retry.Max {
			retry.Reset()
		}
		if !tasks.Sleep(p.ctx, retry.Next()) {
			return
		}
	}
}

// ServePush exchanges events on a push stream until it ends, and closes it.
func (p *Peer) ServePush(stream io.ReadWriteCloser) {
	defer p.pushEnded.Raise()
	limit := maxPushStreams
	if p.link.Feed {
		limit = 1
	}
	p.serve(stream, &p.pushStreams, limit, func() {
		ctx, end := context.WithCancelCause(p.ctx)
		defer context.AfterFunc(ctx, func() { stream.Close() })()
		stalled := func() { end(errPushStalled) }

		written := make(chan struct{})
		go func() {
			defer close(written)
			out := &pushWriter{stream: stream, log: p.replica.log, watchdog: newWatchdog(pushWritePatience*p.replica.patience, stalled)}
			if p.link.Feed {
				end(p.writeFeed(ctx, out))
			} else {
				end(p.writeHeads(ctx, out))
			}
		}()
		end(p.readPush(ctx, stream, newWatchdog(p.replica.patience, stalled)))
		<-written
		p.failed("push ended", context.Cause(ctx))
	})
}

// failed reports the end of a stream, as a fault if the peer is to blame.
func (p *Peer) failed(what string, err error) {
	switch {
	case p.ctx.Err() != nil:
	case errors.Is(err, gossiplog.ErrProtocol):
		p.Fault(err)
	default:
		p.logger.Debug(what, "error", err)
	}
}

// readPush lets the stream idle between events, but not within one.
func (p *Peer) readPush(ctx context.Context, stream io.Reader, watchdog watchdog) error {
	in := bufio.NewReader(stream)
	for {
		if _, err := in.Peek(1); err != nil {
			return err
		}
		watchdog.start()
		event, err := gossiplog.ReadEvent(in)
		watchdog.stop()
		switch {
		case err != nil:
			return err
		case event.Update != nil:
			p.hasHeads(slices.Clone(newest(event.Update.Heads))) // lets go of the rest
		case event.Insert != nil:
			if p.link.Feed {
				p.feed.skip(event.Insert.ID)
			}
			if err := p.replica.inbox.put(ctx, arrival{Gossip{Insert: *event.Insert}, p, p.Fault}, len(event.Insert.Tuple)); err != nil {
				return err
			}
		}
	}
}

// writeHeads is our side of push toward a peer that hears gossip.
func (p *Peer) writeHeads(ctx context.Context, out *pushWriter) error {
	for {
		if err := out.update(p.replica.log.Status().Heads); err != nil {
			return err
		}
		select {
		case <-p.headsDue:
		case ids := <-p.oversized:
			if err := out.insertStored(ids); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// newest keeps the last maxHeads of a sorted list.
func newest(heads []gossiplog.ID) []gossiplog.ID { return heads[max(0, len(heads)-maxHeads):] }

type pushWriter struct {
	stream   io.Writer
	log      *gossiplog.Log
	watchdog watchdog
}

func (w *pushWriter) update(heads []gossiplog.ID) error {
	return w.write(gossiplog.Event{Update: &gossiplog.Update{Heads: newest(heads)}})
}

func (w *pushWriter) insert(e *gossiplog.Entry) error {
	return w.write(gossiplog.Event{Insert: &gossiplog.Insert{ID: e.ID, Tuple: e.Tuple}})
}

func (w *pushWriter) insertStored(ids []gossiplog.ID) error {
	for _, id := range ids {
		entry, err := w.log.Get(id)
		if err != nil {
			return err
		}
		if err := w.insert(entry); err != nil {
			return err
		}
	}
	return nil
}

func (w *pushWriter) write(event gossiplog.Event) error {
	w.watchdog.start()
	defer w.watchdog.stop()
	return gossiplog.WriteEvent(w.stream, event)
}

// watchdog calls a function if too long passes between start and stop.
type watchdog struct {
	timer *time.Timer
	limit time.Duration
}

func newWatchdog(limit time.Duration, expired func()) watchdog {
	w := watchdog{time.AfterFunc(limit, expired), limit}
	w.stop()
	return w
}

func (w watchdog) start() { w.timer.Reset(w.limit) }
func (w watchdog) stop()  { w.timer.Stop() }
