package rpc

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// pair runs a test with a real connection at each end.
func pair(t *testing.T, limits Limits, test func(*testing.T, *world, *Client)) {
	synctest.Test(t, func(t *testing.T) {
		w, _, socket := serve(t, limits)
		conn := NewConn(socket, limits, nil)
		defer func() { conn.Close(); <-conn.Done() }()
		test(t, w, must(conn.Bootstrap(t.Context())))
	})
}

func TestCallsAndCallbacks(t *testing.T) {
	pair(t, Limits{}, func(t *testing.T, w *world, root *Client) {
		ctx := t.Context()
		_, x, _ := ask(ctx, root, open, "x", nil)
		_, _, _ = ask(ctx, x, keep, "a", w.thing("listener"))
		if answer, _, err := ask(ctx, w.kept[0], echo, "b", nil); answer != "b" {
			t.Errorf("the callback gave %q, %v", answer, err)
		}
		w.kept[0].Release()
		w.saw(t, "root.x", "x.a", "listener.b", "release listener")
		x.Release()
		w.saw(t, "release x")
		if _, _, err := ask(ctx, x, keep, "", w.thing("unsent")); !errors.Is(err, ErrReleased) {
			t.Errorf("a released client gave %v", err)
		}
		w.saw(t, "release unsent")
		if _, err := w.kept[0].Conn().Bootstrap(ctx); err == nil || !strings.Contains(err.Error(), "no service") {
			t.Errorf("an end with no service gave %v", err)
		}
	})
}

func TestErrorsReachTheCaller(t *testing.T) {
	pair(t, Limits{MessageSize: 4096}, func(t *testing.T, _ *world, root *Client) {
		_, _, err := ask(t.Context(), root, refuse, "a"+strings.Repeat("é", 1000), nil)
		if got, ok := errors.AsType[*Error](err); !ok || got.Kind != Failed || got.Reason != "a"+strings.Repeat("é", 511) {
			t.Errorf("got %v", err)
		}
		if _, _, err := ask(t.Context(), root, echo, strings.Repeat("a", 4096), nil); err == nil || !strings.Contains(err.Error(), "limit is 4096") {
			t.Errorf("too large a call gave %v", err)
		}
		if _, _, err := ask(t.Context(), root, echo, "", nil); err != nil {
			t.Errorf("the next call gave %v", err)
		}
	})
}

func TestGivingUp(t *testing.T) {
	pair(t, Limits{}, func(t *testing.T, w *world, root *Client) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, _, err := ask(ctx, root, waitOpen, "x", nil); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		w.saw(t, "root.x", "cancel x", "release x")
	})
}

func TestClosingEndsCallsAtBothEnds(t *testing.T) {
	pair(t, Limits{}, func(t *testing.T, w *world, root *Client) {
		time.AfterFunc(time.Minute, root.Conn().Close)
		for range 2 {
			if _, _, err := ask(t.Context(), root, wait, "a", nil); !errors.Is(err, ErrClosed) {
				t.Errorf("got %v", err)
			}
		}
		w.saw(t, "root.a", "cancel a", "release root")
		_, _, _ = ask(t.Context(), root, keep, "", w.thing("late"))
		w.saw(t, "release late")
	})
}

func TestSendNeverWaits(t *testing.T) {
	pair(t, Limits{Calls: 2}, func(t *testing.T, w *world, root *Client) {
		send := func() error { return root.Send(Method{Ordinal: wait}, func(*Draft) {}) }
		if err, excess := errors.Join(send(), send()), send(); err != nil || kindOf(excess) != Overloaded {
			t.Errorf("got %v, then %v", err, excess)
		}
		w.gate <- struct{}{}
		synctest.Wait()
		if err := send(); err != nil {
			t.Error(err)
		}
	})
}

func TestManyLargeCallsStayWithinThePeersLimits(t *testing.T) {
	pair(t, Limits{Calls: 4, Unsent: 100}, func(t *testing.T, _ *world, root *Client) {
		var callers sync.WaitGroup
		for i := range 200 {
			callers.Go(func() {
				text := strings.Repeat(fmt.Sprint(i), 3000)
				if answer, _, err := ask(t.Context(), root, echo, text, nil); answer != text {
					t.Errorf("call %d got %.20q, %v", i, answer, err)
				}
			})
		}
		callers.Wait()
	})
}
