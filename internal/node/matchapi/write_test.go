package matchapi_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/node/matchapi"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

var alice, bob = fedtest.Named("alice"), fedtest.Named("bob")

const loopback = "127.0.0.1:1"

// newLeague has a refereed game 1, and three verifiers so that one alone decides nothing.
func newLeague(t *testing.T) *fedtest.Federation {
	f, game := fedtest.New(t, 3, per.Policy{}), amp.NewGame(1, false)
	var err error
	game.Referee, err = f.Writer(f.Verifiers[0]).Put(t.Context(), per.Program(tictactoe.Module()))
	check(t, err)
	f.Must(f.Verifiers[0], amplog.ActionGame, game)
	return f
}

// A node is called in process, so a request can be given any origin.
type node struct{ http.Handler }

func newNode(t *testing.T, f *fedtest.Federation, w fedtest.Wallet, config matchapi.Config) node {
	runner := wasm.NewRunner(wasm.Config{})
	t.Cleanup(runner.Close)
	settings := verifier.Config{Rules: f.Rules.Matches(), Log: f.Log, Runner: runner}
	if w.Key != nil {
		settings.Key, settings.Writer = w.Key, f.Writer(w)
	}
	v, err := verifier.Start(settings)
	check(t, err)
	t.Cleanup(v.Close)
	return node{matchapi.New(v, config)}
}

func (n node) call(ctx context.Context, from, route, body string) string {
	method, path, _ := strings.Cut(route, " ")
	request, response := httptest.NewRequestWithContext(ctx, method, matchapi.Prefix+path, strings.NewReader(body)), httptest.NewRecorder()
	request.RemoteAddr = from
	n.ServeHTTP(response, request)
	return fmt.Sprint(response.Code, " ", response.Body)
}

func (n node) wants(t *testing.T, route, body string, status int, words string) {
	t.Helper()
	if got := n.call(t.Context(), loopback, route, body); !strings.HasPrefix(got, fmt.Sprint(status)) || !strings.Contains(got, words) {
		t.Errorf("%s %.80s: got %.300s, want %d and %q", route, body, got, status, words)
	}
}

func text[T any](t *testing.T, value T) string {
	encoded, err := json.MarshalIndent(value, "", "  ")
	check(t, err)
	return string(encoded)
}

func TestOffers(t *testing.T) {
	t.Parallel()
	f := newLeague(t)
	n, m, over := newNode(t, f, f.Verifiers[0], matchapi.Config{}), f.Open(1, alice, bob), f.Open(1, alice, bob)
	f.Vote(over, amp.Cancelled, amp.Expired, f.Verifiers[1:]...)
	f.Must(f.Verifiers[1], amplog.ActionResult, f.Result(f.Verifiers[1], over, amplog.Vote{Outcome: amp.Cancelled}))
	good, forged, at := text(t, f.Play(m, alice, bob, 0, 1)), f.Play(m, alice, bob, 0, 1), "GET matches/"+string(m.ID)
	forged.Frames[0].Bytes = []byte{8}
	largest := &amp.Transcript{Match: f.Open(1, alice, bob).ID}
	for range amp.MaxFrames {
		largest.Frames = append(largest.Frames, amp.Frame{Seat: amp.SeatA, Bytes: make([]byte, amp.MaxTranscriptSize/amp.MaxFrames-5)})
	}
	check(t, largest.Seal(amp.SeatA, alice.Key))
	ruling, err := amp.Ruling{Match: m.ID, Outcome: amp.WinA}.Sign(alice.Key)
	check(t, err)
	offLog := amp.Challenge{Match: over.ID, Signed: []amp.Statement{f.Statement(f.Verifiers[2], over, amp.WinA)}}

	for _, c := range []struct {
		route, body string
		status      int
		words       string
	}{
		{"POST transcripts", good, 204, ""},
		{"POST transcripts", "\ufeff" + good, 204, ""},
		{at + "/transcripts", "", 200, `"count":1`},
		{"POST transcripts", text(t, largest), 204, ""},
		{"POST transcripts", text(t, forged), 400, "did not sign these frames"},
		{"POST transcripts", text(t, f.Play(m, fedtest.Named("eve"), bob, 0, 1, 2)), 400, "does not hold seat A"},
		{"POST transcripts", text(t, f.Play(over, alice, bob, 0)), 409, "the match is over"},
		{"POST transcripts", good + good, 400, "more after a transcript"},
		{"POST transcripts", `{"moves":[]}`, 400, `unknown field "moves"`},
		{"POST transcripts", `null`, 400, "no matchId"},
		{"POST transcripts", strings.Repeat(" ", 2<<20-len(good)) + good, 204, ""},
		{"POST transcripts", strings.Repeat(" ", 2<<20-len(good)+1) + good, 413, "limit of 2 MiB"},
		{"GET transcripts", "", 405, "only POST"},
		{"POST rulings", text(t, ruling), 400, "the arbiter of match"},
		{"POST challenges", text(t, amp.Challenge{Match: m.ID}), 400, "proves no fault"},
		{"POST challenges", text(t, amp.Challenge{Receipt: m.Opening.Entry}), 400, "is an authoritative receipt"},
		{"GET faults", "", 200, "[]"},
		{"POST challenges", text(t, offLog), 204, ""},
		{"GET faults", "", 200, f.Verifiers[2].Address.Hex() + `","offence":"contradiction"`},
		{at + "/transcripts?known=x", "", 400, "known is a number"},
		{at + "/keys/" + alice.Address.Hex() + "/did:key:z6", "", 404, "had not authorised"},
		{at + "/evidence", "", 200, "canvasd/evidence/1"},
		{"GET matches/1/evidence", "", 404, "not found"},
		{"GET matches/" + string(over.ID) + "/transcripts?known=0", "", 200, `"over":true`},
	} {
		n.wants(t, c.route, c.body, c.status, c.words)
	}
	newNode(t, f, fedtest.Wallet{}, matchapi.Config{}).wants(t, "POST transcripts", good, 421, "any of the verifiers ["+f.Verifiers[0].Address.Hex())
}

func TestRequestsWaitForNews(t *testing.T) {
	t.Parallel()
	f := newLeague(t)
	elsewhere := f.Fork()
	n, m := newNode(t, f, f.Verifiers[1], matchapi.Config{}), elsewhere.Open(1, alice, bob)
	transcript, answers := text(t, f.Play(m, alice, bob, 0)), make(chan string, 2)
	go func() {
		answers <- n.call(t.Context(), loopback, "GET matches/"+string(m.ID)+"/transcripts?known=0", "")
	}()
	n.wants(t, "POST transcripts", transcript, 404, "not found")

	go func() { answers <- n.call(t.Context(), loopback, "POST transcripts", transcript) }()
	f.Pull(elsewhere)
	if both := <-answers + <-answers; !strings.Contains(both, "204 ") || !strings.Contains(both, `200 {"count":1,"transcripts":[{`) {
		t.Errorf("got %s", both)
	}
}

func TestEachAddressHasItsRate(t *testing.T) {
	f := newLeague(t)
	n, body := newNode(t, f, f.Verifiers[0], matchapi.Config{RemoteRate: 1}), text(t, map[string]gossiplog.ID{"receipt": {}})
	served := func(from, body string) (count int) {
		for count < 100 && !strings.HasPrefix(n.call(t.Context(), from, "POST challenges", body), "429 too many") {
			count++
		}
		return count
	}
	small, neighbour, large := served("[2001:db8::1]:1", body), served("[2001:db8::2]:1", body), served("192.0.2.1:1", body+strings.Repeat(" ", 1<<20))
	if local := served(loopback, body); small < 10 || small > 20 || neighbour > 5 || large != 1 || local != 100 {
		t.Errorf("served %d, then %d from the same /64, %d large ones and %d on loopback", small, neighbour, large, local)
	}
}
