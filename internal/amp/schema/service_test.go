package schema

import (
	"context"
	"errors"
	"net"
	"reflect"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/amp/rpc"
)

// A fake implements the player's interfaces. It reports each argument on heard.
type fake struct {
	heard      chan any
	challenge  Challenge
	assignment MatchAssignment
	signature  []byte
	err        error
}

type released struct{}

func newFake() *fake { return &fake{heard: make(chan any, 64)} }

func (f *fake) hear(argument any) error { f.heard <- argument; return f.err }
func (f *fake) Release()                { f.heard <- released{} }

func (f *fake) RequestChallenge(_ context.Context, game uint64) (Challenge, error) {
	return f.challenge, f.hear(game)
}

func (f *fake) RequestMatch(_ context.Context, r MatchRequest) (MatchAssignment, MatchSession, error) {
	return f.assignment, f, f.hear(r)
}

func (f *fake) Reconnect(_ context.Context, match string) (MatchSession, error) {
	if match == "" {
		return nil, nil
	}
	return f, f.hear(match)
}

func (f *fake) SubmitOutcome(_ context.Context, s Submission) ([]byte, error) {
	return f.signature, f.hear(s)
}

func (f *fake) Login(_ context.Context, l Login) (UserSession, error)   { return f, f.hear(l) }
func (f *fake) Subscribe(_ context.Context, l MatchListener) error      { return f.hear(l) }
func (f *fake) EmitGameEvent(_ context.Context, e GameEvent) error      { return f.hear(e) }
func (f *fake) EmitTelemetry(_ context.Context, e TelemetryEvent) error { return f.hear(e) }
func (f *fake) LogEvent(_ context.Context, e TelemetryEvent) error      { return f.hear(e) }
func (f *fake) OnMatchSettled(o Outcome) error                          { return f.hear(o) }
func (f *fake) OnOpponentDisconnected() error                           { return f.hear("disconnected") }

type fakeRelayer struct{ *fake }

func (f fakeRelayer) Authenticate(_ context.Context, key []byte) (bool, error) {
	return string(key) == "right", nil
}

func (f fakeRelayer) GameAdmin(_ context.Context, game uint64) ([]byte, error) {
	return []byte("admin"), f.hear(game)
}

func (f fakeRelayer) CustodialAddress(_ context.Context, game uint64) ([]byte, error) {
	return []byte("wallet"), f.hear(game)
}

func (f fakeRelayer) SubmitOutcome(_ context.Context, s Settlement) (string, error) {
	return "queued", f.hear(s)
}

func (f fakeRelayer) SettlementStatus(_ context.Context, match []byte) (SettlementStatus, error) {
	return *filled(new(SettlementStatus)), f.hear(match)
}

func start(t *testing.T, socket net.Conn, object rpc.Object) *rpc.Conn {
	conn := rpc.NewConn(socket, rpc.Limits{}, func(*rpc.Conn) rpc.Object { return object })
	t.Cleanup(func() { conn.Close(); <-conn.Done() })
	return conn
}

func connectTo(t *testing.T, object rpc.Object) *rpc.Conn {
	near, far := net.Pipe()
	start(t, far, object)
	return start(t, near, nil)
}

func same(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestGameService(t *testing.T) {
	ctx, server, listener := t.Context(), newFake(), newFake()
	server.challenge, server.assignment, server.signature = *filled(new(Challenge)), *filled(new(MatchAssignment)), []byte("signed")
	login, request, submission := *filled(new(Login)), *filled(new(MatchRequest)), *filled(new(Submission))
	event, telemetry := *filled(new(GameEvent)), *filled(new(TelemetryEvent))

	game := must(ConnectGame(ctx, connectTo(t, ServeGame(server))))
	same(t, must(game.RequestChallenge(ctx, 7)), server.challenge)
	user := must(game.Login(ctx, login))
	assignment, match, err := user.RequestMatch(ctx, request)
	same(t, assignment, server.assignment)
	same(t, must(must(user.Reconnect(ctx, "12")).SubmitOutcome(ctx, submission)), server.signature)
	same(t, errors.Join(err, match.EmitGameEvent(ctx, event), match.EmitTelemetry(ctx, telemetry), match.Subscribe(ctx, listener)), nil)
	for _, want := range []any{uint64(7), login, request, "12", submission, event, telemetry} {
		same(t, <-server.heard, want)
	}

	callback := (<-server.heard).(MatchListener)
	match.Release()
	same(t, <-server.heard, released{})
	same(t, errors.Join(callback.OnOpponentDisconnected(), callback.OnMatchSettled(submission.Outcome)), nil)
	callback.Release()
	for _, want := range []any{"disconnected", submission.Outcome, released{}} {
		same(t, <-listener.heard, want)
	}
}

func TestErrors(t *testing.T) {
	ctx, server, listener := t.Context(), newFake(), newFake()
	conn := connectTo(t, ServeGame(server))
	user := must(must(ConnectGame(ctx, conn)).Login(ctx, Login{}))
	match := must(user.Reconnect(ctx, "12"))
	if _, err := user.Reconnect(ctx, ""); err == nil || !strings.Contains(err.Error(), "no session") {
		t.Errorf("a nil session gave %v", err)
	}
	server.err = errors.New("subscriber cap reached")
	same(t, match.Subscribe(ctx, listener), &rpc.Error{Kind: rpc.Failed, Reason: "subscriber cap reached"})
	same(t, <-listener.heard, released{})

	_, err := must(ConnectRelayer(ctx, conn)).GameAdmin(ctx, 1)
	if got, ok := errors.AsType[*rpc.Error](err); !ok || got.Kind != rpc.Unimplemented {
		t.Errorf("another interface gave %v", err)
	}
}

// A patient session says whether its context has ended, once the caller has given up.
type patient struct {
	*fake
	gaveUp chan struct{}
}

func (p patient) EmitGameEvent(ctx context.Context, _ GameEvent) error {
	ended := ctx.Done()
	p.heard <- "started"
	select {
	case <-ended:
	case <-p.gaveUp:
	}
	return p.hear(ctx.Err())
}

func TestEventOutlivesItsCaller(t *testing.T) {
	server := patient{newFake(), make(chan struct{})}
	match := matchStub{must(connect(t.Context(), connectTo(t, matchServer{server}), matchInterface))}
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-server.heard; cancel() }()
	same(t, match.EmitGameEvent(ctx, GameEvent{}), context.Canceled)
	same(t, match.EmitTelemetry(t.Context(), TelemetryEvent{}), nil) // so the Finish has been read
	same(t, <-server.heard, TelemetryEvent{})
	close(server.gaveUp)
	same(t, <-server.heard, nil)
}

func TestRelayerAndTelemetry(t *testing.T) {
	ctx, server := t.Context(), newFake()
	settlement, event := *filled(new(Settlement)), *filled(new(TelemetryEvent))
	relayer := must(ConnectRelayer(ctx, connectTo(t, ServeRelayer(fakeRelayer{server}))))
	same(t, must(relayer.Authenticate(ctx, []byte("right"))), true)
	same(t, must(relayer.Authenticate(ctx, []byte("wrong"))), false)
	same(t, must(relayer.GameAdmin(ctx, 1)), []byte("admin"))
	same(t, must(relayer.CustodialAddress(ctx, 2)), []byte("wallet"))
	same(t, must(relayer.SubmitOutcome(ctx, settlement)), "queued")
	same(t, must(relayer.SettlementStatus(ctx, []byte("12"))), *filled(new(SettlementStatus)))
	same(t, must(ConnectTelemetry(ctx, connectTo(t, ServeTelemetry(server)))).LogEvent(ctx, event), nil)
	for _, want := range []any{uint64(1), uint64(2), settlement, []byte("12"), event} {
		same(t, <-server.heard, want)
	}
}
