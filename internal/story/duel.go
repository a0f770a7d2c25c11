package story

import (
	"context"
	"fmt"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// A duel is a match whose players each keep a transcript with the client.
type duel struct {
	*fednet.Table
	id    amp.MatchID
	plays map[amp.Seat]*client.Play
}

func (s *Stage) api(node int) client.API { return client.API{URL: s.fed.Node(node).API} }

// newDuel takes over the table, and has the players make one-byte moves in turn, each sending theirs to the other.
func (s *Stage) newDuel(ctx context.Context, table *fednet.Table, moves ...byte) (_ *duel, err error) {
	d := &duel{Table: table, id: table.A.Match.ID, plays: make(map[amp.Seat]*client.Play)}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	for i, p := range []*fednet.Player{table.A, table.B} {
		play, err := p.Match.Play(client.PlayConfig{Nodes: []client.API{s.api(i % s.fed.Len())}, Logger: s.config.Logger})
		if err != nil {
			return nil, err
		}
		d.plays[p.Match.Seat] = play
	}
	seat := amp.SeatA
	for _, move := range moves {
		sent, err := d.plays[seat].Move(ctx, []byte{move})
		if err != nil {
			return nil, err
		}
		seat = seat.Other()
		if err := d.plays[seat].Receive(ctx, sent); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *duel) transcript() *amp.Transcript { return d.plays[amp.SeatA].Transcript() }

func (d *duel) Close() {
	for _, play := range d.plays {
		play.Close()
	}
	d.Table.Close()
}

// withDuel tells one part of a story about a new match, at which the moves have been made.
func (s *Stage) withDuel(ctx context.Context, game amp.GameID, moves []byte, tell func(*duel) error) error {
	table, err := s.seat(ctx, s.newCast(), game)
	if err != nil {
		return err
	}
	d, err := s.newDuel(ctx, table, moves...)
	if err != nil {
		return err
	}
	defer d.Close()
	return tell(d)
}

// topRow is a game of tic-tac-toe that A wins with the last move.
func topRow() []byte { return []byte{0, 3, 1, 4, 2} }

// watch returns a match once a node has it as wanted.
func (s *Stage) watch(ctx context.Context, node int, id amp.MatchID, wanted func(*amplog.Match) bool) (m *amplog.Match, err error) {
	for m, err = range s.fed.Node(node).Member.Verifier().Watch(ctx, id) {
		if err != nil || wanted(m) {
			break
		}
	}
	return m, err
}

func hasResult(m *amplog.Match) bool {
	_, ok := m.Result()
	return ok
}

// expect waits until each node has a result for a match and has checked every challenge, and says what they have.
func (s *Stage) expect(ctx context.Context, id amp.MatchID, outcome amp.Outcome, basis amp.Basis, standing amp.Standing) error {
	if _, err := s.watch(ctx, 0, id, hasResult); err != nil {
		return err
	}
	if _, _, err := s.settle(ctx); err != nil {
		return err
	}
	var answers []answer
	for i, member := range s.members {
		m, err := member.Verifier().Match(id)
		if err != nil {
			return err
		}
		result, _ := m.Result()
		text := fmt.Sprintf("%v (%s), %s", result.Value.Outcome, result.Value.Basis, result.Value.Standing)
		if want := fmt.Sprintf("%v (%s), %s", outcome, basis, standing); text != want {
			return fmt.Errorf("node %d has match %s as %s, and should have %s", i, id, text, want)
		}
		answers = append(answers, answer{i, text})
	}
	s.sayEach(answers)
	return nil
}
