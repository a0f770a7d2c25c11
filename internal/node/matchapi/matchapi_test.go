package matchapi_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/glicko"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/matchapi"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fetch(t *testing.T, method, url, accept string) (status int, contentType string, body []byte) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	check(t, err)
	request.Header.Set("Accept", accept)
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, response.Header.Get("Content-Type"), body
}

func get[T any](t *testing.T, url string) (value T) {
	t.Helper()
	status, _, body := fetch(t, http.MethodGet, url, "*/*")
	if status != http.StatusOK {
		t.Fatalf("%s: %d %s", url, status, body)
	}
	check(t, json.Unmarshal(body, &value))
	return value
}

func TestRoutes(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 1})
	check(t, fed.AddGame(ctx, amp.NewGame(5, false), nil))
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 5)
	check(t, err)
	defer table.Close()
	winner, loser := table.B.Address(), table.A.Address()
	result, err := table.Finish(ctx, amp.WinB, common.Hash{9})
	check(t, err)
	check(t, table.Meet(ctx))
	base, settled, open := fed.Node(0).API+matchapi.Prefix, string(result.Match), string(table.A.Match.ID)

	t.Run("attestation", func(t *testing.T) {
		url := base + "matches/" + settled + "/attestation"
		a := get[matchapi.Attestation](t, url)
		signer, err := amp.Statement{Match: a.Match, Outcome: a.Outcome, Transcript: a.Transcript, Domain: a.Domain, Signature: a.Signature}.Signer()
		if err != nil || signer != a.Verifier || *a.Winner != winner || a.PlayerA != loser || a.Draw || a.Standing != amp.Final {
			t.Errorf("got %+v, signed by %s, %v", a, signer, err)
		}
		for _, c := range []struct{ suffix, accept, want string }{
			{".capnp", "", "application/x-capnp"},
			{"", "application/json;q=0.5, Application/X-Capnp", "application/x-capnp"},
			{"", "application/x-capnp;q=0", "application/json"},
			{".json", "application/x-capnp", "application/json"},
		} {
			_, got, body := fetch(t, http.MethodGet, url+c.suffix, c.accept)
			if got != c.want || bytes.Contains(body, result.Signature) != (c.want == "application/x-capnp") {
				t.Errorf("%+v: got %s: %q", c, got, body)
			}
		}
	})

	t.Run("match and games", func(t *testing.T) {
		if m := get[amplog.Match](t, base+"matches/"+settled); len(m.Votes) != 1 || m.Opening.Value.GameID != 5 {
			t.Errorf("got %+v", m)
		}
		if games := get[[]amplog.Logged[amp.Game]](t, base+"games"); len(games) != 2 || games[1].Value.ID != 5 {
			t.Errorf("got %+v", games)
		}
		if game := get[amplog.Logged[amp.Game]](t, base+"games/6"); !game.Value.Fallback {
			t.Errorf("got %+v", game)
		}
	})

	t.Run("players", func(t *testing.T) {
		url := base + "players/" + strings.ToLower(winner.Hex())
		record, board := get[verifier.Player](t, url), get[[]verifier.Player](t, base+"leaderboard?limit=1")
		if record.Wins != 1 || record.Rating.Rating <= glicko.NewRating().Rating || len(board) != 1 || board[0] != record {
			t.Errorf("got %+v and %+v", record, board)
		}
		first := get[matchapi.History](t, url+"/matches?limit=1")
		second := get[matchapi.History](t, url+"/matches?limit=1&after="+string(first.Next))
		if string(first.Matches[0].Match) != open || first.Matches[0].Attestation != nil || second.Next != "" || second.Matches[0].Attestation.Match != result.Match {
			t.Errorf("got %+v and then %+v", first, second)
		}
	})

	t.Run("refusals", func(t *testing.T) {
		for _, c := range []struct {
			method, path string
			status       int
			cause        string
		}{
			{"GET", "matches/1", 404, "match 1 not found"},
			{"GET", "matches/zebra", 400, "a match ID is"},
			{"GET", "matches/" + open + "/attestation", 404, "the result of match"},
			{"GET", "matches/" + open + "/attestation.capnp", 404, "the result of match"},
			{"GET", "games/-1", 400, "a game ID is"},
			{"GET", "players/alice", 400, "address"},
			{"GET", "players/" + winner.Hex() + "/matches?after=1", 404, "match 1 not found"},
			{"GET", "leaderboard?limit=1001", 400, "limit must be from 1 to 1000"},
			{"GET", "nothing", 404, "no route"},
			{"POST", "games", 405, "only GET"},
		} {
			if status, _, body := fetch(t, c.method, base+c.path, ""); status != c.status || !strings.Contains(string(body), c.cause) {
				t.Errorf("%+v: got %d %s", c, status, body)
			}
		}
	})
}
