package sim

import (
	"errors"
	"fmt"
	"slices"
	"testing/synctest"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/fedtest"
)

// No timer of the patient game runs out in a history. Those of the hasty one race with the network.
const (
	patientGame amp.GameID = iota + 1
	hastyGame
)

func games() []amp.Game {
	patient, hasty := amp.NewGame(patientGame, false), amp.NewGame(hastyGame, false)
	patient.Window = amp.MillisOf(20 * time.Minute)
	hasty.Timeout, hasty.Window = amp.MillisOf(4*time.Second), amp.MillisOf(time.Second)
	return []amp.Game{patient, hasty}
}

// A table is a match as its players know it.
type table struct {
	id     amp.MatchID
	agreed amp.Outcome // if its players agree and no timer can run out
	unsaid []claim

	opener   *member
	carriers map[common.Address]*member // who accepted each player's claim
}

type claim struct {
	player fedtest.Wallet
	amp.Statement
}

// refused reports whether a node turned something down, as it may when it lacks the match or is off the roster.
func refused(err error) bool {
	for _, kind := range []error{gossiplog.ErrInvalid, gossiplog.ErrNotFound, verifier.ErrSettled} {
		if errors.Is(err, kind) {
			return true
		}
	}
	return must(false, err)
}

// open starts a match whose players will claim the given outcomes, of which 0 is silence.
func (w *world) open(at *member, game amp.GameID, outcomes [2]amp.Outcome) *table {
	first := w.dice("players").IntN(4)
	players := [2]fedtest.Wallet{fedtest.Named(fmt.Sprint("player ", first)), fedtest.Named(fmt.Sprint("player ", first+1))}
	m, err := at.verifier.Open(w.t.Context(), game, players[0].Address, players[1].Address)
	if refused(err) {
		return nil
	}
	t := &table{id: m.ID, opener: at, carriers: make(map[common.Address]*member)}
	for i, outcome := range outcomes {
		if outcome != 0 {
			statement := amp.Statement{Match: m.ID, Outcome: outcome, Domain: m.Opening.Value.Domain}
			t.unsaid = append(t.unsaid, claim{players[i], must(statement.Sign(players[i].Key))})
		}
	}
	if game == patientGame {
		t.agreed = outcomes[0]
	}
	w.tables = append(w.tables, t)
	w.note("matches", "node", at.index, "game", game, outcomes, m.ID)
	synctest.Wait()
	return t
}

func (w *world) say(t *table, at *member) {
	c := t.unsaid[0]
	if !refused(at.verifier.Submit(w.t.Context(), c.player.Address, t.id, c.Outcome, c.Transcript[:], c.Signature)) {
		t.unsaid, t.carriers[c.player.Address] = t.unsaid[1:], at
		w.note("claims", "node", at.index, c.Outcome, t.id)
	}
	synctest.Wait()
}

func (w *world) playAgreed(at *member) {
	t := w.open(at, patientGame, [2]amp.Outcome{amp.Draw, amp.Draw})
	if t != nil {
		w.say(t, at)
		w.say(t, at)
	}
	if t == nil || len(t.unsaid) > 0 {
		w.violate(progress, "node %d takes no match", at.index)
	}
}

func (w *world) play() {
	random, nodes := w.dice("play"), honest(w.members)
	if at := nodes[random.IntN(len(nodes))]; at.verifier != nil && (w.tick == 1 || random.IntN(7) == 0) {
		if outcome := amp.Outcome(1 + random.IntN(3)); random.IntN(3) == 0 {
			w.open(at, patientGame, [2]amp.Outcome{outcome, outcome})
		} else {
			scripts := [][2]amp.Outcome{{outcome, outcome}, {amp.WinA, amp.WinB}, {amp.WinA, amp.WinB}, {amp.WinA, 0}, {0, 0}}
			w.open(at, hastyGame, scripts[random.IntN(len(scripts))])
		}
	}
	for i, t := range w.tables {
		random := w.dice("claim", i)
		if at := nodes[random.IntN(len(nodes))]; at.verifier != nil && len(t.unsaid) > 0 && random.IntN(3) == 0 {
			w.say(t, at)
		}
	}
}

// cheat has each rogue vote for any outcome that it can find a basis for, and try to give that as the result.
func (w *world) cheat() {
	for _, rogue := range w.members {
		random := w.dice("cheat", rogue.index)
		if !rogue.rogue || !rogue.up() || len(w.tables) == 0 || random.IntN(2) == 0 {
			continue
		}
		m := rogue.match(w.tables[max(0, len(w.tables)-1-random.IntN(4))].id)
		if m == nil {
			continue
		}
		vote := amplog.Vote{Match: m.ID, Outcome: amp.Cancelled, Basis: amp.Expired}
		if i := random.IntN(len(m.Claims) + 1); i < len(m.Claims) {
			vote.Outcome, vote.Basis = m.Claims[i].Value.Outcome, amp.Unopposed
		}
		if !slices.ContainsFunc(m.Votes, func(v amplog.Logged[amplog.CastVote]) bool { return v.Author == rogue.Address && v.Value.Vote == vote }) {
			rogue.attempt(amplog.ActionVote, []amplog.Vote{vote})
		}
		opening := m.Opening.Value
		statement := must(amp.Statement{Match: m.ID, Outcome: vote.Outcome, Domain: opening.Domain}.Sign(rogue.Key))
		rogue.attempt(amplog.ActionResult, []amplog.Result{{Statement: statement, Winner: opening.Winner(vote.Outcome, amp.Stake{})}})
	}
}

func (m *member) attempt(action string, args any) {
	if _, err := m.writer.Act(m.t.Context(), action, args); refused(err) {
		m.note("rogues' "+action+" refused", err)
	} else {
		m.note("rogues' "+action+" admitted", m.index)
	}
}
