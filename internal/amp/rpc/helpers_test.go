package rpc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/internal/amp/capnp"
)

// The methods of a thing. Each takes a text, which it notes, and returns it.
const (
	echo     = iota
	wait     // for the gate, or until it is cancelled
	block    // for the gate, without a look at its context
	open     // also returns a new thing, named by the text
	waitOpen // waits, then opens even if it was cancelled
	keep     // keeps the capability that it is given
	refuse
	explode
)

var textAndCap = capnp.Size{Pointers: 2}

// A world records what happens to its things.
type world struct {
	gate chan struct{}

	mu     sync.Mutex
	events []string
	kept   []*Client
	live   int // things made and not released
	faults []string
}

func (w *world) note(event string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.events = append(w.events, event)
}

// saw checks all that has happened since it was last called.
func (w *world) saw(t *testing.T, want ...string) {
	t.Helper()
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.Equal(w.events, want) {
		t.Errorf("saw %q, want %q", w.events, want)
	}
	w.events = nil
}

type thing struct {
	*world
	name     string
	released bool
}

func (w *world) thing(name string) *thing {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.live++
	return &thing{world: w, name: name}
}

func (th *thing) use(release bool) {
	th.mu.Lock()
	defer th.mu.Unlock()
	if th.released {
		th.faults = append(th.faults, th.name+" was used after its release")
	}
	if release {
		th.released = true
		th.live--
	}
}

func (th *thing) Release() {
	th.use(true)
	th.note("release " + th.name)
}

func (th *thing) Call(call *Call) error {
	defer th.use(false)
	text, method := call.Params.Content.Text(0), call.Method.Ordinal
	th.note(fmt.Sprintf("%s.%.8s", th.name, text))
	switch method {
	case wait, waitOpen:
		select {
		case <-th.gate:
		case <-call.Context().Done():
			th.note("cancel " + text)
		}
	case block:
		<-th.gate
	case keep:
		client, err := call.Params.Client(1)
		if err != nil {
			return err
		}
		th.mu.Lock()
		th.kept = append(th.kept, client)
		th.mu.Unlock()
	case refuse:
		return errors.New(text)
	case explode:
		panic(text)
	}
	call.Results.Init(textAndCap).SetText(0, text)
	if method == open || method == waitOpen {
		call.Results.Export(1, th.thing(text))
	}
	return nil
}

// serve starts a connection with a thing named root, and returns the socket's other end. When the
// test ends it checks that nothing has leaked.
func serve(t *testing.T, limits Limits) (*world, *Conn, net.Conn) {
	w := &world{gate: make(chan struct{})}
	near, far := net.Pipe()
	conn := NewConn(near, limits, func(*Conn) Object { return w.thing("root") })
	t.Cleanup(func() {
		far.Close()
		close(w.gate)
		<-conn.Done()
		synctest.Wait()
		if left := w.live + conn.hosted + conn.calls + conn.callBytes + len(conn.answers); left != 0 || w.faults != nil {
			t.Errorf("left: %d things, %d exports, %d calls, %d answers; faults %q", w.live, conn.hosted, conn.calls, len(conn.answers), w.faults)
		}
	})
	return w, conn, far
}

// A peer is the other end of a connection, driven message by message.
type peer struct {
	*world
	t      *testing.T
	conn   *Conn
	socket net.Conn
	heard  chan string
}

// newPeer has already taken the root as capability 0.
func newPeer(t *testing.T, limits Limits) *peer {
	p := &peer{t: t, heard: make(chan string, 4096)}
	p.world, p.conn, p.socket = serve(t, limits)
	go func() {
		for {
			raw, err := capnp.Read(p.socket, 1<<20)
			if err != nil {
				return
			}
			p.heard <- describe(raw)
		}
	}()
	p.send(withID(newBootstrap(), 0), finishFrame(0, false))
	p.hears("return 0 [0]")
	return p
}

func describe(raw *capnp.Message) string {
	m, err := decode(raw)
	var caps []uint32
	for _, ref := range m.caps {
		caps = append(caps, ref.id)
	}
	switch {
	case err != nil:
		return err.Error()
	case m.kind == kindAbort:
		return "abort"
	case m.kind == kindUnimplemented:
		return fmt.Sprint("unimplemented ", m.echo.kind, m.echo.id)
	case m.kind == kindRelease:
		return fmt.Sprint("release ", m.id, m.count)
	case m.kind == kindFinish:
		return fmt.Sprint("finish ", m.id, m.releaseCaps)
	case m.kind == kindCall:
		return fmt.Sprint("call ", m.id, m.target.id)
	case kindOf(m.failure) == Overloaded:
		return fmt.Sprint("return ", m.id, " overloaded")
	case m.failure != nil:
		return fmt.Sprint("return ", m.id, " ", m.failure)
	}
	return fmt.Sprint("return ", m.id, caps)
}

func (p *peer) send(frames ...[]byte) {
	_, _ = p.socket.Write(slices.Concat(frames...)) // some tests end the connection on purpose
}

func (p *peer) drain() (got []string) {
	for synctest.Wait(); len(p.heard) > 0; {
		got = append(got, <-p.heard)
	}
	return got
}

// hears checks all that has been sent to the peer since it was last called.
func (p *peer) hears(want ...string) {
	p.t.Helper()
	if got := p.drain(); !slices.Equal(got, want) {
		p.t.Errorf("heard %q, want %q", got, want)
	}
}

func (p *peer) ended(want error) {
	p.t.Helper()
	synctest.Wait()
	if err := context.Cause(p.conn.Context()); !errors.Is(err, want) {
		p.t.Errorf("the connection's end is %v, want %v", err, want)
	}
}

func on(export uint32) target      { return target{id: export} }
func after(question uint32) target { return target{id: question, promised: true, slot: 1} }

// callFrame makes a call, with the caller's own capabilities if there are any.
func callFrame(id uint32, to target, method uint16, text string, caps ...uint32) []byte {
	call, payload := newCall(to.id, Method{Ordinal: method})
	if to.promised {
		oneEach := capnp.Size{DataWords: 1, Pointers: 1}
		where := call.NewStruct(0, oneEach)
		where.SetUint16(4, 1)
		promised := where.NewStruct(0, oneEach)
		promised.SetUint32(0, to.id)
		if to.slot != slotContent {
			step := promised.NewStructs(0, 1, capnp.Size{DataWords: 1})[0]
			step.SetUint16(0, 1)
			step.SetUint16(2, uint16(to.slot))
		}
	}
	content := payload.NewStruct(0, textAndCap)
	content.SetText(0, text)
	content.SetCapability(1, 0)
	setCaps(payload, caps)
	return withID(call, id)
}

func returnFrame(id uint32, releaseParams bool, caps ...uint32) []byte {
	ret, payload := newResults()
	ret.SetBool(4, !releaseParams)
	setCaps(payload, caps)
	return withID(ret, id)
}

func setCaps(payload capnp.Builder, ids []uint32) {
	var caps []placedExport
	for _, id := range ids {
		caps = append(caps, placedExport{export: &export{id: id}})
	}
	setCapTable(payload, caps)
}

// ask calls a thing's method through a client. It returns the text, and the capability if there is one.
func ask(ctx context.Context, client *Client, method uint16, text string, object Object) (answer string, opened *Client, err error) {
	err = client.Call(ctx, Method{Ordinal: method}, func(params *Draft) {
		params.Init(textAndCap).SetText(0, text)
		if object != nil {
			params.Export(1, object)
		}
	}, func(results Payload) (err error) {
		if answer = results.Content.Text(0); method == open || method == waitOpen {
			opened, err = results.Client(1)
		}
		return err
	})
	return answer, opened, err
}

// bubble runs a test on a fake clock, which moves only when every goroutine is waiting.
func bubble(t *testing.T, limits Limits, test func(*testing.T, *peer)) {
	synctest.Test(t, func(t *testing.T) { test(t, newPeer(t, limits)) })
}

func advance(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}
