package rpc

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/internal/amp/capnp"
	"github.com/canvasd/canvasd/internal/vectors"
)

func TestCallsStartInOrderAndWaitingOnesStepAside(t *testing.T) {
	bubble(t, Limits{}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), wait, "a"), callFrame(2, on(0), echo, "b"), callFrame(3, on(0), refuse, "c"))
		p.saw(t, "root.a", "root.b", "root.c")
		p.hears("return 2 []", "return 3 c")
		p.gate <- struct{}{}
		p.hears("return 1 []")
	})
}

func TestMethodThatIgnoresItsContextLosesItsTurn(t *testing.T) {
	bubble(t, Limits{Turn: time.Second}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), block, "a"), callFrame(2, on(0), echo, "b"))
		advance(time.Second - 1)
		p.saw(t, "root.a")
		advance(1)
		p.saw(t, "root.b")
	})
}

func TestPipelining(t *testing.T) {
	bubble(t, Limits{}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), waitOpen, "x"), callFrame(2, after(1), open, "y"), callFrame(3, after(2), echo, "a"),
			callFrame(4, after(1), echo, "b"), callFrame(5, after(3), echo, "no"), callFrame(6, after(9), echo, "no"))
		p.saw(t, "root.x")
		p.hears("return 6 the call targets question 9, which is not open")
		p.gate <- struct{}{}
		p.saw(t, "x.y", "x.b", "y.a")
		p.hears("return 1 [1]", "return 2 [2]", "return 4 []", "return 3 []", "return 5 the results of question 3 have no capability there")

		// An open answer keeps its capability alive, and passes its failure on.
		p.send(releaseFrame(1, 1), callFrame(7, after(1), refuse, "why"), callFrame(8, after(7), echo, "no"))
		p.saw(t, "x.why")
		p.hears("return 7 why", "return 8 why")
		p.send(finishFrame(1, false))
		p.saw(t, "release x")
		p.send(finishFrame(2, true))
		p.saw(t, "release y")
	})
}

func TestEarlyFinish(t *testing.T) {
	bubble(t, Limits{}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), waitOpen, "x"), finishFrame(1, true))
		p.saw(t, "root.x", "cancel x", "release x")
		p.hears("return 1 the peer cancelled the call")

		// A call stays wanted for the sake of what is pipelined on it, and no longer.
		p.send(callFrame(1, on(0), waitOpen, "y"), callFrame(2, after(1), echo, "a"), finishFrame(1, true))
		p.saw(t, "root.y")
		p.send(finishFrame(2, true))
		p.saw(t, "cancel y", "y.a", "release y")
	})
}

func TestReleaseWaitsForCalls(t *testing.T) {
	bubble(t, Limits{}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), open, "x"), finishFrame(1, false), callFrame(1, on(1), wait, "a"), releaseFrame(1, 1), releaseFrame(0, 1))
		p.saw(t, "root.x", "x.a")
		p.gate <- struct{}{}
		p.saw(t, "release x")
		p.socket.Close()
		p.saw(t, "release root")
		p.ended(io.EOF)
	})
}

func TestCapabilitiesOfThePeerAreGivenBack(t *testing.T) {
	bubble(t, Limits{}, func(t *testing.T, p *peer) {
		p.send(callFrame(1, on(0), echo, "", 7), callFrame(2, on(0), keep, "", 8), callFrame(3, on(0), echo, "", 8), callFrame(4, on(0), keep, ""))
		p.hears("return 1 []", "release 7 1", "return 2 []", "return 3 []", "return 4 a capability is missing, or is not hosted by its sender")
		callback := p.kept[0]
		if err := callback.Send(Method{}, func(*Draft) {}); err != nil {
			t.Fatal(err)
		}
		callback.Release()
		callback.Release()
		p.hears("call 0 8", "release 8 2")
		p.send(returnFrame(0, true, 9))
		p.hears("finish 0 true")
	})
}

func TestUnknownMessagesAreEchoed(t *testing.T) {
	bubble(t, Limits{}, func(_ *testing.T, p *peer) {
		const resolve = 5
		p.send(withID(newMessage(resolve, 1, 1), 42), newMessage(kindUnimplemented, 1, 1).Frame(), finishFrame(99, true))
		p.hears("unimplemented 5 42")
		p.ended(nil)
	})
}

func TestViolationsEndTheConnection(t *testing.T) {
	cases := map[string][]byte{
		"an open question":      slices.Concat(callFrame(1, on(0), wait, ""), callFrame(1, on(0), echo, "")),
		"an unknown capability": callFrame(1, on(1), echo, ""),
		"an unknown answer":     returnFrame(0, false),
		"an unknown release":    releaseFrame(1, 1),
		"too many releases":     releaseFrame(0, 2),
		"too many capabilities": callFrame(1, on(0), echo, "", make([]uint32, maxPayloadCaps+1)...),
		"too large a message":   callFrame(1, on(0), echo, strings.Repeat("a", 512)),
		"another protocol":      []byte("GET / HTTP/1.1\r\n\r\n"),
	}
	for _, v := range vectors.Load[framesFile](t, "amp/rpc-frames.json").Malformed {
		cases[v.Name] = v.Framed
	}
	for name, frames := range cases {
		t.Run(name, func(t *testing.T) {
			bubble(t, Limits{MessageSize: 512}, func(_ *testing.T, p *peer) {
				p.send(frames)
				p.hears("abort")
				p.ended(ErrProtocol)
			})
		})
	}
}

func TestPanicEndsOnlyTheConnection(t *testing.T) {
	bubble(t, Limits{}, func(_ *testing.T, p *peer) {
		p.send(callFrame(1, on(0), explode, "secret"))
		p.hears()
		p.ended(errPanic)
	})
}

func TestLimitsShedCallsAndRecover(t *testing.T) {
	for name, test := range map[string]struct {
		limits Limits
		method uint16
	}{
		"calls":        {Limits{Calls: 2}, wait},
		"bytes":        {Limits{CallBytes: 2 * len(callFrame(0, on(0), wait, "a"))}, wait},
		"questions":    {Limits{Questions: 2}, echo},
		"capabilities": {Limits{Capabilities: 4}, open}, // the root counts twice
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, test.limits, func(t *testing.T, p *peer) {
				call := func(id uint32) []byte { return callFrame(id, on(0), test.method, "a") }
				overloaded := func(heard string) bool { return strings.HasSuffix(heard, "overloaded") }
				p.send(call(1), call(2), call(3))
				if heard := p.drain(); slices.IndexFunc(heard, overloaded) != len(heard)-1 || heard[len(heard)-1] != "return 3 overloaded" {
					t.Errorf("heard %q", heard)
				}
				p.send(finishFrame(3, true), finishFrame(1, true))
				p.drain()
				p.send(call(3))
				if heard := p.drain(); slices.ContainsFunc(heard, overloaded) {
					t.Errorf("heard %q once there was room", heard)
				}
			})
		})
	}
}

func TestBurstOfUnawaitedCallsAllTakeEffect(t *testing.T) {
	bubble(t, Limits{Calls: 2, Questions: 2, Unsent: 256}, func(t *testing.T, p *peer) {
		var frames [][]byte
		var want []string
		for id := range uint32(2000) {
			frames = append(frames, callFrame(id, on(0), echo, fmt.Sprint(id)), finishFrame(id, true))
			want = append(want, fmt.Sprint("root.", id))
		}
		p.send(frames...)
		p.saw(t, want...)
	})
}

func TestSilenceIsFineButHalfAMessageIsNot(t *testing.T) {
	bubble(t, Limits{Stall: time.Minute}, func(_ *testing.T, p *peer) {
		frame := callFrame(1, on(0), echo, "")
		p.send(frame[:20])
		p.send(frame[20:])
		advance(1000 * time.Hour)
		p.hears("return 1 []")
		for i := range 3 {
			p.ended(nil)
			p.send(frame[i : i+1])
			advance(20 * time.Second)
		}
		p.ended(os.ErrDeadlineExceeded)
	})
}

func TestPeerThatNeverReadsIsNotReadAndThenDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn, socket := serve(t, Limits{Unsent: 1000})
		flood := slices.Repeat(slices.Concat(withID(newBootstrap(), 0), finishFrame(0, true)), 1000)
		taken, _ := socket.Write(flood)
		if err := context.Cause(conn.Context()); taken > 3*readBufferSize || !strings.Contains(err.Error(), "writing") {
			t.Errorf("it took %d bytes and ended with %v", taken, err)
		}
	})
}

func TestRate(t *testing.T) {
	bubble(t, Limits{Rate: 10}, func(t *testing.T, p *peer) {
		start := time.Now()
		for range 58 {
			p.send(finishFrame(1, true))
		}
		if took := time.Since(start).Round(time.Millisecond); took != 5*time.Second {
			t.Errorf("60 messages took %v", took)
		}
	})
}

type framesFile struct {
	Frames, Malformed []struct {
		Name, From, Kind string
		ID               uint32
		Framed           vectors.Hex
	}
}

func TestRecordedFramesDecode(t *testing.T) {
	kinds := map[string]uint16{"bootstrap": kindBootstrap, "call": kindCall, "return": kindReturn, "finish": kindFinish, "release": kindRelease}
	for i, v := range vectors.Load[framesFile](t, "amp/rpc-frames.json").Frames {
		raw, err := capnp.Parse(v.Framed)
		if err != nil {
			t.Fatal(err)
		}
		if m, err := decode(raw); err != nil || m.kind != kinds[v.Kind] || m.id != v.ID || m.failure != nil {
			t.Errorf("frame %d decoded as %+v, %v", i, m, err)
		}
	}
}
