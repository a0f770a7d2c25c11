package rpc

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/vectors"
)

// Whatever arrives, the connection stays within its limits, and serve finds that it leaks nothing.

var tight = Limits{MessageSize: 1024, Calls: 4, Questions: 6, Capabilities: 6, Unsent: 256}

func FuzzFrames(f *testing.F) {
	var session []byte
	for _, v := range vectors.Load[framesFile](f, "amp/rpc-frames.json").Frames {
		f.Add([]byte(v.Framed))
		if v.From == "client" {
			session = append(session, v.Framed...)
		}
	}
	f.Add(session)
	f.Add(slices.Concat(callFrame(1, on(0), waitOpen, "x"), callFrame(2, after(1), keep, "", 3), finishFrame(1, true)))
	f.Fuzz(func(t *testing.T, frames []byte) {
		bubble(t, tight, func(_ *testing.T, p *peer) { p.send(frames[:min(len(frames), 1<<14)]) })
	})
}

func FuzzStateMachine(f *testing.F) {
	for seed := range byte(200) {
		script := make([]byte, 400)
		must(rand.NewChaCha8([32]byte{seed}).Read(script))
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		bubble(t, tight, func(t *testing.T, p *peer) {
			owed := 0
			for step := range slices.Chunk(script[:min(len(script), 2000)/4*4], 4) {
				owed += p.play(step[0], uint32(step[1]%8), uint32(step[2]%8), step[3])
				for _, heard := range p.drain() {
					if strings.HasPrefix(heard, "return") {
						owed--
					}
				}
				c := p.conn
				c.mu.Lock()
				if c.err == nil && (owed != c.calls || c.calls > tight.Calls || len(c.answers) > tight.Questions ||
					c.hosted > tight.Capabilities || c.clients > tight.Capabilities || c.questions.len() > tight.Calls) {
					t.Errorf("%d returns are owed for %d calls, with %d answers, %d exports, %d clients and %d questions",
						owed, c.calls, len(c.answers), c.hosted, c.clients, c.questions.len())
				}
				c.mu.Unlock()
			}
		})
	})
}

// play makes one move, and returns how many questions it asked. Moves that would end the
// connection are mostly left out, so that scripts get far.
func (p *peer) play(move byte, id, other uint32, detail byte) int {
	c, reckless := p.conn, detail == 0xFF
	c.mu.Lock()
	free, exported, asked := c.answers[id] == nil, c.exports.get(other) != nil, c.questions.get(id) != nil
	blocked := c.turn != nil
	c.mu.Unlock()
	if blocked {
		advance(time.Second)
		return 0
	}
	method, caps := uint16(detail%explode), []uint32{other, id}[:detail/8%3]
	switch move % 12 {
	case 0, 1:
		if free && exported || reckless {
			p.send(callFrame(id, on(other), method, "a", caps...))
			return 1
		}
	case 2, 3:
		if free && id != other || reckless {
			p.send(callFrame(id, target{other, true, []int{1, 1, 0, slotContent}[detail/64]}, method, "b", caps...))
			return 1
		}
	case 4:
		if free || reckless {
			p.send(withID(newBootstrap(), id))
			return 1
		}
	case 5, 6:
		p.send(finishFrame(id, detail%2 == 0))
	case 7:
		if exported || reckless {
			p.send(releaseFrame(other, 1))
		}
	case 8:
		if asked || reckless {
			p.send(returnFrame(id, detail%2 == 0, caps...))
		}
	case 9:
		select {
		case p.gate <- struct{}{}:
		default:
		}
	default:
		p.useKept(int(id), detail)
	}
	return 0
}

func (p *peer) useKept(index int, detail byte) {
	p.mu.Lock()
	kept := slices.Clone(p.kept)
	p.mu.Unlock()
	if len(kept) == 0 {
		return
	}
	client := kept[index%len(kept)]
	if detail%4 == 0 {
		client.Release()
		return
	}
	ctx, cancel := context.WithTimeout(p.t.Context(), time.Second)
	go func() {
		defer cancel()
		_, _, _ = ask(ctx, client, open, "", p.thing("lent"))
	}()
	if detail%4 == 1 {
		advance(time.Second)
	}
}
