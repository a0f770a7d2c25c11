package chain_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/chain"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
)

func TestWrongSettingsNameBothValues(t *testing.T) {
	contract, other := chaintest.Domain().Contract, common.Address{7}
	open := func(config chain.Config) error {
		_, err := chain.Open(t.Context(), chaintest.New(), config)
		return err
	}
	client := chaintest.New().Client(t, 1)
	for _, c := range []struct {
		err  error
		a, b string
	}{
		{open(chain.Config{ChainID: 31337, Settlement: contract}), "31337", "43113"},
		{open(chain.Config{Settlement: other}), other.Hex(), "43113"},
		{open(chain.Config{Settlement: contract, Registry: other}), other.Hex(), chaintest.Registry().Hex()},
		{client.CheckDomain(amp.SigningDomain{ChainID: 31337, Contract: contract}), "31337", "43113"},
		{client.CheckDomain(amp.SigningDomain{ChainID: 43113, Contract: other}), other.Hex(), contract.Hex()},
	} {
		if !errors.Is(c.err, chain.ErrMismatch) || !strings.Contains(c.err.Error(), c.a) || !strings.Contains(c.err.Error(), c.b) {
			t.Errorf("%v does not name %s and %s", c.err, c.a, c.b)
		}
	}
}

func TestErrorsKeepTheURLsSecrets(t *testing.T) {
	asked := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		asked <- password + r.RequestURI
		http.Error(w, r.RequestURI, http.StatusForbidden)
	}))
	node, err := chain.Dial(t.Context(), "http://user:secret@"+server.Listener.Addr().String()+"/v3/secret?key=secret")
	if err != nil {
		t.Fatal(err)
	}
	_, refused := node.ChainID(t.Context())
	if got := <-asked; got != "secret/v3/secret?key=secret" {
		t.Errorf("the node was asked for %s", got)
	}
	server.Close()
	_, down := node.ChainID(t.Context())
	_, malformed := chain.Dial(t.Context(), "secret")
	for _, err := range []error{refused, down, malformed} {
		if err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("the error is %v", err)
		}
	}
}

func TestEscrow(t *testing.T) {
	a, b, key, stranger := common.Address{1}, common.Address{2}, common.Address{3}, common.Address{4}
	stake := func(game amp.GameID, a, b common.Address) func(*chaintest.State) {
		return func(s *chaintest.State) { s.Stake("1", game, a, b) }
	}
	for name, c := range map[string]struct {
		then          func(*chaintest.State)
		game          amp.GameID
		blocks        int
		late          time.Duration
		ready, behind bool
		fails         bool
	}{
		"seated otherwise": {then: stake(0, b, a), blocks: 1, ready: true},
		"unconfirmed":      {then: stake(0, a, b), behind: true},
		"open":             {then: stake(0, a, common.Address{}), blocks: 1, behind: true},
		"never created":    {then: stake(0, common.Address{}, b), blocks: 1, behind: true},
		"a stranger":       {then: stake(0, a, stranger), blocks: 1, late: 2 * time.Hour},
		"another game":     {then: stake(1, a, b), blocks: 1, behind: true},
		"another mode":     {then: stake(1, a, b), game: 1, blocks: 1, behind: true},
		"not a verifier":   {then: stake(2, a, b), game: 2, blocks: 1, behind: true, fails: true},
	} {
		node := chaintest.New()
		node.Advance(c.late)
		node.Edit(func(s *chaintest.State) {
			s.Games = map[amp.GameID]chaintest.Game{0: {Verifiers: []common.Address{key}}, 1: {RealTime: true, Verifiers: []common.Address{key}}, 2: {}}
		})
		node.Edit(c.then)
		for range c.blocks {
			node.Mine()
		}
		opening := amplog.Opening{GameID: c.game, A: a, B: b, Domain: chaintest.Domain(), Deadline: amp.MillisAt(time.Now().Add(time.Hour))}
		m := &amplog.Match{ID: "1", Opening: amplog.Logged[amplog.Opening]{Value: opening}, Game: new(amp.NewGame(c.game, true))}
		got, err := node.Client(t, 2).Verifier(key).Escrow(t.Context(), m)
		if got.Ready != c.ready || got.Behind != c.behind || (err != nil) != c.fails {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		if got.Ready && (got.Stake.PlayerA != b || got.Stake.B.Int().Int64() != chaintest.Stake || got.Stake.FeeBps != chaintest.FeeBps || got.Expires.Sub(got.Created) != chaintest.Timeout) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestEventsUnderALimitOnLogRanges(t *testing.T) {
	const matches = 20
	node := chaintest.New()
	node.Script(func(s *chaintest.Script) { s.MaxLogSpan = 3 })
	for i := range matches {
		node.Edit(func(s *chaintest.State) {
			s.Stake(amp.MatchID(strconv.Itoa(i)), 0, common.Address{1}, common.Address{2})
			if i == 4 {
				s.Pay("0", amp.Draw)
			}
		})
	}
	client, found := node.Client(t, 1), map[common.Hash]bool{}
	head, _, _ := client.Heads(t.Context())
	next, err := client.Changed(t.Context(), 0, head.Number, func(match common.Hash) { found[match] = true })
	if err != nil || next != head.Number+1 || len(found) != matches {
		t.Fatalf("found %d matches before block %d: %v", len(found), next, err)
	}
	m, _ := client.Match(t.Context(), head, common.Hash{})
	if ending, err := client.Ending(t.Context(), head, common.Hash{}, m); err != nil || ending.Block != 5 || m.Outcome != amp.Draw {
		t.Fatalf("%+v ended at %+v: %v", m, ending, err)
	}
}
