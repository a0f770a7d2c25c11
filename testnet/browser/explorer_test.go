//go:build interop

package browser

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replayedMatch has A win at tic-tac-toe, and returns once every node has all of it.
func replayedMatch(ctx context.Context, t *testing.T, fed *cluster.Federation) amp.Statement {
	table := must(fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(1).AMP, 1))
	defer table.Close()
	moves := &amp.Transcript{Match: table.A.Match.ID}
	for i, cell := range []byte{0, 3, 1, 4, 2} {
		seat, player := amp.SeatA+amp.Seat(i%2), []*fednet.Player{table.A, table.B}[i%2]
		moves.Frames = append(moves.Frames, amp.Frame{Seat: seat, Bytes: []byte{cell}})
		check(t, moves.Seal(seat, player.Wallet))
	}
	check(t, fed.Mesh().WaitConverged(ctx))
	check(t, fed.Node(0).Member.Verifier().Upload(ctx, moves))
	result := must(table.Finish(ctx, amp.WinA, moves.Hash()))
	check(t, fed.Mesh().WaitConverged(ctx))
	return result
}

func TestExplorer(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Policy: per.Policy{Writers: per.WritersAnyone}})
	check(t, fed.AddGame(ctx, amp.NewGame(1, false), tictactoe.Module()))
	replayedMatch(ctx, t, fed)
	result := replayedMatch(ctx, t, fed)
	member, site, b := fed.Node(0).Member, fed.Node(0).API+"/", openTab(ctx, t)
	b.resize(1100, 720)
	b.visit(site)
	b.shows(fed.Topic(), "in step", "amp.result", "per.receipt")
	b.capture("log")

	// The log arrives live, a merge is drawn, and what users wrote stays text.
	const markup = "<img src=x onerror=alert(1)>"
	fed.Mesh().Partition([]int{0})
	for i := range 2 {
		poster := session.NewSigner(siwe.NewAuthorizer(must(crypto.GenerateKey())), session.SignerConfig{})
		must(fed.Node(i).Member.Topic().Act(ctx, poster, markup, []string{"<b>\u202e</b>"}))
	}
	check(t, fed.Mesh().Heal(ctx))
	b.until(`[...document.querySelectorAll(".log li")].filter((row) => row.textContent.includes("onerror")).length === 2`)
	if !b.holds(`new Set([...document.querySelectorAll(".log circle")].slice(0, 4).map((dot) => dot.getAttribute("cx"))).size === 2`) {
		t.Error("the two branches are not in two lanes")
	}

	// The keyboard alone opens an entry, and finds a match.
	for !b.holds(`document.activeElement.closest(".log li")?.textContent.includes("onerror")`) {
		b.press("Tab")
	}
	b.press("Enter")
	b.shows("Session", "stands", markup, `<b>\u{202e}</b>`)
	if !b.holds(`!document.querySelector("main img, main b")`) {
		t.Error("text from the log became markup")
	}
	b.press("/")
	b.do("Input.insertText", params{"text": string(result.Match)})
	b.press("Enter")
	b.shows("Opened for", "A transcript of 5 moves", "signs a receipt", "votes: A wins (replayed)", "Result: A wins", "final")

	result.Outcome = amp.WinB
	check(t, member.Verifier().Challenge(ctx, amp.Challenge{Match: result.Match, Signed: []amp.Statement{must(result.Sign(fed.Key(2)))}}))
	b.shows("Fraud.", "countersigned against the log's result")

	winner := must(member.Verifier().Await(ctx, result.Match))
	for _, view := range []struct{ name, path, text string }{
		{"match", "match/" + string(result.Match), "Timeline"},
		{"entry", "entry/" + winner.Entry.String(), "Payload"},
		{"player", "player/" + winner.Value.Winner.Hex(), "won"},
		{"roster", "roster", "at fault"},
		{"leaderboard", "leaderboard", "1 – 0 – 0"},
		{"node", "node", fed.Mesh().Node(1).ID().String()},
		{"missing", "match/7", "not found"},
		{"latest", "", "Latest entries"},
	} {
		b.resize(1100, 1100)
		b.visit(site + "#/" + view.path)
		b.shows(view.text)
		b.capture(view.name)
		b.resize(360, 740)
		if b.capture(view.name + "-phone"); !b.holds(`document.documentElement.scrollWidth <= 360`) {
			t.Errorf("the %s view is wider than a phone", view.name)
		}
	}

	check(t, fed.Stop(0))
	b.shows("The node does not answer")
	for _, url := range b.requests {
		if !strings.HasPrefix(url, site) {
			t.Errorf("the page asked for %s", url)
		}
	}
	if len(b.problems) > 0 {
		t.Errorf("the page reported %v", b.problems)
	}
}

func TestAPaymentAgainstTheLogIsPlain(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 1, Policy: per.Policy{Contract: common.Address{9}}})
	check(t, fed.AddGame(ctx, amp.NewGame(1, true), nil))
	member := fed.Node(0).Member
	writer, _ := member.Writer()
	m := must(member.Verifier().Open(ctx, 1, common.Address{1}, common.Address{2}))
	must(writer.Act(ctx, amplog.ActionVote, []amplog.Vote{{Match: m.ID, Outcome: amp.Cancelled, Basis: amp.Expired}}))
	must(member.Verifier().Await(ctx, m.ID))
	check(t, member.Verifier().RecordSettlement(ctx, amplog.Settlement{Match: m.ID, Outcome: amp.WinB, Block: 7}))

	b := openTab(ctx, t)
	b.visit(fed.Node(0).API + "/#/match/" + string(m.ID))
	b.shows("Result: cancelled", `Ended on chain as "B wins", in block 7`, "against the log's result")
	if !b.holds(`document.querySelector(".timeline li:last-child").className === "bad"`) {
		t.Error("the payment is not marked")
	}
}
