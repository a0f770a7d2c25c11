package rpc

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/remote"
)

// These tests are of the default limits, which docs/amp.md states.

// callOfSize makes a call whose message has so many bytes behind its segment table.
func callOfSize(id uint32, method uint16, size int) []byte {
	const table = 8
	return callFrame(id, on(0), method, strings.Repeat("a", size+table-len(callFrame(id, on(0), method, "a"))+7))
}

func TestDefaultMessageSize(t *testing.T) {
	bubble(t, Limits{}, func(_ *testing.T, p *peer) {
		p.send(callOfSize(1, echo, 256<<10))
		p.hears("return 1 []")
		p.send(callOfSize(2, echo, 256<<10+8))
		p.hears("abort")
		p.ended(ErrProtocol)
	})
}

func TestDefaultLimitsOfOneConnection(t *testing.T) {
	for name, c := range map[string]struct {
		method     uint16
		size, room int
	}{
		"calls":        {wait, 256, 128},
		"bytes":        {wait, 64 << 10, 8},
		"questions":    {echo, 256, 1024},
		"capabilities": {open, 256, 1024 - 2}, // the root counts twice
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, Limits{}, func(t *testing.T, p *peer) {
				for id := range uint32(c.room) {
					p.send(callOfSize(id, c.method, c.size))
					if heard := fmt.Sprint(p.drain()); strings.Contains(heard, "overloaded") {
						t.Fatalf("call %d heard %s", id+1, heard)
					}
				}
				p.send(callOfSize(uint32(c.room), c.method, c.size))
				p.hears(fmt.Sprint("return ", c.room, " overloaded"))
			})
		})
	}
}

func TestDefaultConnectionLimits(t *testing.T) {
	address, _ := listen(t, ServerConfig{}, nil, echoText)
	for range 1000 {
		must(connect(t, dial(address)))
	}
	if _, err := connect(t, dial(address)); !errors.Is(err, ErrClosed) {
		t.Errorf("one connection too many gave %v", err)
	}
	for pause, room := range map[time.Duration]int{0: 60, time.Second: 256} {
		d, now := newDoor(ServerConfig{}), time.Unix(1, 0)
		for i := range room + 1 {
			now = now.Add(pause)
			if err := d.enter(remote.HostOf("192.0.2.1"), now); (err == nil) != (i < room) {
				t.Fatalf("connection %d from one host, at one in %v: %v", i+1, pause, err)
			}
		}
	}
}
