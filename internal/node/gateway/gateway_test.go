package gateway_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/node/gateway"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/node/evidence"
	client "github.com/canvasd/canvasd/node/gateway"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
	"github.com/canvasd/canvasd/signers"
)

var alice, bob, eve = fedtest.Named("alice"), fedtest.Named("bob"), fedtest.Named("eve")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func post(g *gateway.Gateway, message []byte) (*httptest.ResponseRecorder, error) {
	request, response := httptest.NewRequest(http.MethodPost, gateway.Path, bytes.NewReader(message)), httptest.NewRecorder()
	request.RemoteAddr = "127.0.0.1:1"
	g.ServeHTTP(response, request)
	return response, refusalIn(response.Body.Bytes())
}

func refusalIn(message []byte) error {
	var reply envelope.Reply[*envelope.Error]
	if err := json.Unmarshal(message, &reply); err != nil || reply.Type != envelope.TypeError {
		return err
	}
	return reply.Payload
}

func wantCode(t *testing.T, want envelope.Code) func(any, error) {
	return func(_ any, err error) {
		t.Helper()
		var got envelope.Code
		if raw, ok := errors.AsType[*envelope.Error](err); ok {
			got = raw.Code
		} else if refusal, ok := errors.AsType[*client.Error](err); ok {
			got = envelope.Code(refusal.Code)
		}
		if got != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// A site is a federation of one verifier, behind its gateway.
type site struct {
	*fedtest.Federation
	ctx      context.Context
	verifier *verifier.Verifier
	runner   per.Runner
	gateway  *gateway.Gateway
	url      string
}

func start(t *testing.T, config gateway.Config) site {
	f, runner := fedtest.New(t, 1, per.Policy{}), wasm.NewRunner(wasm.Config{})
	operator := f.Verifiers[0]
	v := must(verifier.Start(verifier.Config{Rules: f.Rules.Matches(), Log: f.Log, Runner: runner, Key: operator.Key, Writer: f.Writer(operator)}))
	config.Rules, config.Log, config.Writer, config.Matches = f.Rules, f.Log, f.Writer(operator), v
	g := must(gateway.New(config))
	server := httptest.NewServer(g.Before(http.NotFoundHandler()))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(func() { cancel(); g.Close(); server.Close(); v.Close(); runner.Close() })
	return site{f, ctx, v, runner, g, server.URL + gateway.Path}
}

func (s site) as(w fedtest.Wallet) client.Client {
	return client.Client{URL: s.url, Topic: s.Log.Topic(), Wallet: w.Key}
}

func (s site) sign(op envelope.Operation) []byte {
	return must(envelope.Sign(s.Log.Topic(), alice.Key, rand.Text(), time.Now().Add(time.Minute), op))
}

func (s site) dial(t *testing.T) *websocket.Conn {
	conn, _, err := websocket.Dial(s.ctx, s.url, nil) //nolint:bodyclose // Dial closes it
	t.Cleanup(func() { _ = must(conn, err).CloseNow() })
	return conn
}

func (s site) ask(conn *websocket.Conn, message []byte) ([]byte, error) {
	_ = conn.Write(s.ctx, websocket.MessageText, message)
	_, reply, err := conn.Read(s.ctx)
	if err != nil {
		return nil, err
	}
	return reply, refusalIn(reply)
}

func (s site) closeCode(conn *websocket.Conn) websocket.StatusCode {
	for {
		if _, _, err := conn.Read(s.ctx); err != nil {
			return websocket.CloseStatus(err)
		}
	}
}

func TestAMatchIsSettledThroughTheGateway(t *testing.T) {
	s := start(t, gateway.Config{})
	game := amp.NewGame(0, false)
	game.Window = game.Timeout
	s.Must(s.Verifiers[0], amplog.ActionGame, game)
	m := s.Open(0, alice, bob)
	news := must(s.as(eve).Subscribe(s.ctx, client.Matches, string(m.ID)))
	defer news.Close()

	claim := amp.Statement{Match: m.ID, Outcome: amp.WinA, Domain: m.Opening.Value.Domain}
	wantCode(t, envelope.NotParticipant)(s.as(eve).SubmitOutcome(s.ctx, claim))
	wantCode(t, envelope.MatchNotFound)(s.as(alice).SubmitOutcome(s.ctx, amp.Statement{Match: "1", Outcome: amp.WinA}))
	wantCode(t, envelope.InvalidOutcome)(s.as(alice).SubmitOutcome(s.ctx, amp.Statement{Match: m.ID}))
	wantCode(t, envelope.InvalidResultSignature)(s.as(alice).SubmitOutcome(s.ctx, amp.Statement{Match: m.ID, Outcome: amp.WinA}))
	ack := must(s.as(alice).SubmitOutcome(s.ctx, claim))
	for must(news.Next(s.ctx)) != ack.Entry {
		t.Log("the opening was announced late")
	}
	wantCode(t, envelope.AlreadySubmitted)(s.as(alice).SubmitOutcome(s.ctx, claim))
	must(s.as(bob).SubmitOutcome(s.ctx, claim))
	must(s.verifier.Await(s.ctx, m.ID))
	if result := must(s.as(eve).Match(s.ctx, m.ID)).Result; result == nil || result.Basis != amp.Agreed || result.Winner != alice.Address {
		t.Errorf("result %+v", result)
	}

	conceded := s.Open(0, alice, bob)
	claim.Match = conceded.ID
	must(s.as(bob).SubmitOutcome(s.ctx, claim))
	must(s.verifier.Await(s.ctx, conceded.ID))
	wantCode(t, envelope.MatchClosed)(s.as(alice).SubmitOutcome(s.ctx, claim))
	must(s.Log.Verify(s.ctx, nil))
}

func TestAnAuthorisedKeySealsTranscripts(t *testing.T) {
	s := start(t, gateway.Config{})
	game := amp.NewGame(1, false)
	game.Referee = must(s.Writer(s.Verifiers[0]).Put(s.ctx, per.Program(tictactoe.Module())))
	s.Must(s.Verifiers[0], amplog.ActionGame, game)
	key, before := must(signers.GenerateKey(signers.Ed25519, rand.Reader)), s.Open(1, alice, bob)
	wantCode(t, envelope.InvalidExpiry)(s.as(alice).AuthorizeSession(s.ctx, key.PublicKey(), time.Now()))
	must(s.as(alice).AuthorizeSession(s.ctx, key.PublicKey(), time.Now().Add(time.Hour)))
	receipts := must(s.as(eve).Subscribe(s.ctx, client.Receipts, game.Referee.String()))
	defer receipts.Close()

	for m, allowed := range map[*amplog.Match]bool{before: false, s.Open(1, alice, bob): true} {
		transcript := &amp.Transcript{Match: m.ID, Frames: []amp.Frame{{Seat: amp.SeatA, Bytes: []byte{4}}}}
		_ = transcript.SealWithKey(amp.SeatA, alice.Address, key)
		if err := s.verifier.Upload(s.ctx, transcript); (err == nil) != allowed {
			t.Errorf("allowed %v, and got %v", allowed, err)
		}
		if _, err := must(evidence.Collect(s.Log, m.ID)).Check(s.ctx, s.runner); err != nil {
			t.Errorf("the match's evidence: %v", err)
		}
	}
	entry := must(receipts.Next(s.ctx))
	_ = s.Log.View(func(view *gossiplog.View) error {
		record, _ := perlog.FindReceipt(view, entry)
		if got := must(s.as(eve).Receipts(s.ctx, record.ID)); !bytes.Equal(got[0].PER, record.Receipt.PER) || got[0].Entry != entry || !got[0].Verdict.Authoritative() {
			t.Errorf("got %+v", got)
		}
		return nil
	})
	wantCode(t, envelope.ReceiptNotFound)(s.as(eve).Receipts(s.ctx, game.Referee))
}

func TestActions(t *testing.T) {
	s := start(t, gateway.Config{Accept: func(_ *envelope.Envelope, a *envelope.AppendAction) error {
		if a.Name == "spam" {
			return errors.New("no spam")
		}
		return nil
	}})
	before := s.Log.Status().Entries
	wantCode(t, envelope.ActionRejected)(s.as(alice).AppendAction(s.ctx, "spam", ""))
	wantCode(t, envelope.ActionRejected)(s.as(alice).AppendAction(s.ctx, amplog.ActionVote, ""))
	wantCode(t, envelope.InvalidFormat)(s.as(alice).AppendAction(s.ctx, "say", "\xff"))
	wantCode(t, envelope.EntryNotFound)(s.as(alice).Entry(s.ctx, gossiplog.ID{1}))
	ack := must(s.as(alice).AppendAction(s.ctx, "say", `"<héllo>"`))
	if entry := must(s.as(bob).Entry(s.ctx, ack.Entry)); entry.Clock != before+1 {
		t.Errorf("a refused request was logged: the clock is %d", entry.Clock)
	}

	// A carrier cannot change a wallet's request, and one that breaks its own rules has no effect.
	message := string(s.sign(&envelope.AppendAction{Name: "pay", Args: "1"}))
	s.Refuses("wallet.request", s.Verifiers[0], envelope.Action, strings.Replace(message, `"args":"1"`, `"args":"9"`, 1))
	s.Must(s.Verifiers[0], envelope.Action, string(s.sign(&envelope.AppendAction{Name: amplog.ActionVote})))
	for w, err := range s.Rules.Writes(s.Log) {
		if must(w, err).Hash != ack.Hash || w.Caller != alice.Address || w.Operation.(*envelope.AppendAction).Args != `"<héllo>"` {
			t.Errorf("%+v took effect", w)
		}
	}
}

func TestOnlyAProducerCarriesWrites(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{Writers: per.WritersAnyone})
	message := must(envelope.Sign(f.Log.Topic(), alice.Key, "r", time.Now(), &envelope.AppendAction{Name: "say"}))
	f.Refuses("wallet.role", eve, envelope.Action, string(message))
	g := must(gateway.New(gateway.Config{Rules: f.Rules, Log: f.Log, Writer: f.Writer(eve)}))
	defer g.Close()
	wantCode(t, envelope.NotWritable)(post(g, message))
}

func TestRateLimitsAndTheCacheBound(t *testing.T) {
	now := time.Now()
	for _, config := range []gateway.Config{{AddressRate: 1}, {ConnectionRate: 1}, {CacheSize: 5}} {
		config.Now = func() time.Time { return now }
		s := start(t, config)
		sign := func(id int, ahead time.Duration) []byte {
			return must(envelope.Sign(s.Log.Topic(), alice.Key, fmt.Sprint(id), now.Add(ahead), &envelope.GetMatch{MatchID: "1"}))
		}
		for i := range 5 {
			wantCode(t, envelope.MatchNotFound)(post(s.gateway, sign(i, 0)))
		}
		sixth := sign(5, time.Minute)
		response, err := post(s.gateway, sixth)
		if wantCode(t, envelope.RateLimitExceeded)(nil, err); response.Code != http.StatusTooManyRequests {
			t.Errorf("status %d", response.Code)
		}
		now = now.Add(envelope.Tolerance)
		wantCode(t, envelope.MatchNotFound)(post(s.gateway, sixth)) // it was not remembered
	}
}

func TestHTTP(t *testing.T) {
	s := start(t, gateway.Config{})
	wantCode(t, envelope.WebSocketRequired)(post(s.gateway, s.sign(&envelope.Subscribe{Channel: envelope.Entries})))
	for want, request := range map[int]*http.Request{
		http.StatusMethodNotAllowed: httptest.NewRequest(http.MethodGet, "https://node/gateway", nil),
		http.StatusNoContent:        httptest.NewRequest(http.MethodOptions, "https://node/gateway", nil),
		http.StatusForbidden:        httptest.NewRequest(http.MethodPost, "http://node/gateway", nil),
	} {
		response := httptest.NewRecorder()
		if s.gateway.ServeHTTP(response, request); response.Code != want {
			t.Errorf("%s %s: status %d", request.Method, request.URL, response.Code)
		}
	}
}

func TestSubscriptions(t *testing.T) {
	s := start(t, gateway.Config{})
	conn := s.dial(t)
	wantCode(t, envelope.InvalidFormat)(s.ask(conn, []byte("an error leaves the socket open")))
	for i := range 33 {
		must(s.ask(conn, s.sign(&envelope.Subscribe{Channel: envelope.Matches, Filter: fmt.Sprint(i % 32)})))
	}
	actions := envelope.Subscribe{Channel: envelope.Entries, Filter: "action"}
	wantCode(t, envelope.TooManySubscriptions)(s.ask(conn, s.sign(&actions)))
	must(s.ask(conn, s.sign(&envelope.Unsubscribe{Channel: envelope.Matches, Filter: "0"})))
	must(s.ask(conn, s.sign(&actions)))
	want := fmt.Sprintf(`{"type":"NOTIFICATION","payload":{"channel":"entries","filter":"action","entryId":"%s"}}`, s.Must(s.Verifiers[0], "say", nil))
	for got := []byte{}; string(got) != want; {
		_, got, _ = conn.Read(s.ctx)
		if !bytes.Contains(got, []byte("NOTIFICATION")) {
			t.Fatalf("got %s", got)
		}
	}
}

func TestSocketsClose(t *testing.T) {
	s := start(t, gateway.Config{MaxSockets: 3})
	binary, large, open := s.dial(t), s.dial(t), s.dial(t)
	if _, response, _ := websocket.Dial(s.ctx, s.url, nil); response.StatusCode != http.StatusServiceUnavailable { //nolint:bodyclose // Dial closes it
		t.Errorf("a fourth socket got status %d", response.StatusCode)
	}
	_ = binary.Write(s.ctx, websocket.MessageBinary, nil)
	wantCode(t, envelope.MessageTooLarge)(s.ask(large, make([]byte, envelope.MaxSize+1)))
	hasty := start(t, gateway.Config{FirstRequest: time.Millisecond})
	got := []websocket.StatusCode{s.closeCode(binary), s.closeCode(large), hasty.closeCode(hasty.dial(t))}
	go s.gateway.Close()
	if got = append(got, s.closeCode(open)); fmt.Sprintf("%d", got) != "[1003 1009 1008 1001]" {
		t.Errorf("closed with %d", got)
	}
}
