package explorer_test

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/explorer"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/testnet"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func fetch(h http.Handler, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	h.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func read[T any](t *testing.T, h http.Handler, path string) (value T) {
	t.Helper()
	response := fetch(h, explorer.Prefix+"data/"+path)
	if err := json.Unmarshal(response.Body.Bytes(), &value); err != nil {
		t.Fatalf("%s: %d %s", path, response.Code, response.Body)
	}
	return value
}

type entry struct {
	ID, Session            gossiplog.ID
	Kind, Author, Standing string
	Matches                []amp.MatchID
}

func TestFederation(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 1})
	member, table := fed.Node(0).Member, must(fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0))
	defer table.Close()
	id := must(table.Finish(ctx, amp.Draw, common.Hash{})).Match
	result := must(member.Verifier().Await(ctx, id))
	h := explorer.New(explorer.Config{Topic: member.Topic(), Member: member})

	got := read[entry](t, h, "entries/"+result.Entry.String())
	if opener := read[entry](t, h, "entries/"+got.Session.String()); got.Standing != "final" || got.Matches[0] != id || opener.Kind != "session" || opener.Author != got.Author {
		t.Errorf("%+v under %+v", got, opener)
	}
	for query, want := range map[string]string{
		" " + strings.ToUpper(result.Entry.String()): "entry", string(id): "match", table.A.Address().Hex(): "player", got.Author: "player",
	} {
		if found := read[struct{ Kind string }](t, h, "search?q="+url.QueryEscape(query)); found.Kind != want {
			t.Errorf("%q is a %s", query, found.Kind)
		}
	}
	if o := read[struct{ Federation struct{ Quorum int } }](t, h, "overview"); o.Federation.Quorum != 1 {
		t.Errorf("overview %+v", o)
	}
}

func TestBareLog(t *testing.T) {
	topic := must(testnet.New(t, testnet.Config{Nodes: 1}).Join(t.Context(), node.TopicConfig{Name: "notes"}))[0]
	for range 50 {
		must(topic.Append(t.Context(), session.Action{DID: "did:pkh:somebody-else", Name: "pay"}))
	}
	h := explorer.New(explorer.Config{Topic: topic})
	newest := read[[]entry](t, h, "entries")
	older := read[[]entry](t, h, "entries?before="+newest[len(newest)-1].ID.String())
	if len(newest)+len(older) != 50 || newest[0].ID.Clock() != 50 || newest[0].Author != topic.Log().Signer().PublicKey() {
		t.Errorf("%d and %d entries, from %+v", len(newest), len(older), newest[0])
	}
	for path, want := range map[string]int{
		"/": 200, "/explorer/main.js": 200, "/explorer/none.js": 404, "/explorer/data/entries/x": 400,
		"/explorer/data/entries/" + gossiplog.ID{1}.String(): 404, "/explorer/data/search?q=7": 404,
	} {
		if got := fetch(h, path).Code; got != want {
			t.Errorf("%s: status %d, want %d", path, got, want)
		}
	}
	if policy := fetch(h, "/").Header().Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") {
		t.Errorf("the policy is %q", policy)
	}
}
