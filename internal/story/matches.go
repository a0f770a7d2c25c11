package story

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// The games: one that takes the players' word, and one that a referee decides.
const (
	agreedGame amp.GameID = iota + 1
	refereedGame
)

// maxShown keeps the story to a screenful, however many matches there are.
const maxShown = 3

type player struct {
	name   string
	wallet *ecdsa.PrivateKey
}

func (p player) address() common.Address { return crypto.PubkeyToAddress(p.wallet.PublicKey) }

func (s *Stage) newCast() (cast []player) {
	for _, name := range []string{"red", "blue", "green", "gold"} {
		cast = append(cast, player{name, s.newWallet()})
	}
	return cast
}

func nameIn(cast []player, address common.Address) string {
	for _, p := range cast {
		if p.address() == address {
			return p.name
		}
	}
	return shortAddress(address)
}

func (s *Stage) addGames(ctx context.Context) error {
	patient, refereed := amp.NewGame(agreedGame, false), amp.NewGame(refereedGame, false)
	patient.Rulesets, refereed.Rulesets = anyGap(), anyGap()
	patient.Window = amp.MillisOf(time.Minute) // however slow the machine, the second claim is waited for
	return errors.Join(s.fed.AddGame(ctx, patient, nil), s.fed.AddGame(ctx, refereed, tictactoe.Module()))
}

// anyGap lets any two of the cast meet, however their ratings part.
func anyGap() []amp.Ruleset { return []amp.Ruleset{{SkillWindow: math.MaxUint32}} }

func playMatches(ctx context.Context, s *Stage, cast []player) (agreed, replayed []*amplog.Match, err error) {
	if err := s.addGames(ctx); err != nil {
		return nil, nil, err
	}
	if n := s.config.Matches / 2; n > 0 {
		s.heading("%s settled by agreement: both players sign, the verifiers vote.", count(n, "match is", "matches are"))
		if agreed, err = s.playSeries(ctx, cast, agreedGame, n); err != nil {
			return nil, nil, err
		}
	}
	if n := (s.config.Matches + 1) / 2; n > 0 {
		s.heading("%s settled by replay: each verifier runs the tic-tac-toe referee.", count(n, "match is", "matches are"))
		replayed, err = s.playSeries(ctx, cast, refereedGame, n)
	}
	return agreed, replayed, err
}

// playSeries returns the matches that it has shown.
func (s *Stage) playSeries(ctx context.Context, cast []player, game amp.GameID, n int) (shown []*amplog.Match, err error) {
	for i := range n {
		m, err := s.playOne(ctx, cast, game)
		if err != nil {
			return nil, fmt.Errorf("match %d of game %d: %w", i+1, game, err)
		}
		if i < maxShown {
			shown = append(shown, m)
			s.say("%s", describe(cast, m))
		}
	}
	if n > maxShown {
		s.say("and %d more", n-maxShown)
	}
	return shown, nil
}

func describe(cast []player, m *amplog.Match) string {
	result, _ := m.Result()
	verdict := result.Value.Outcome.String()
	if winner := result.Value.Winner; winner != (common.Address{}) {
		verdict = nameIn(cast, winner) + " wins"
	}
	pair := nameIn(cast, m.Opening.Value.A) + " v " + nameIn(cast, m.Opening.Value.B)
	line := fmt.Sprintf("%-11s %-12s  %-10s  %s, %s", short(m.ID), pair, verdict, result.Value.Basis, result.Value.Standing)
	if run := m.Votes[0].Value.Run; run != (per.ArtifactID{}) {
		line += ", PER " + short(run.String())
	}
	return line
}

// seat has two of the cast log in through the AMP client, at different nodes if there are several, and meet.
func (s *Stage) seat(ctx context.Context, cast []player, game amp.GameID) (*fednet.Table, error) {
	order, first := s.random.Perm(len(cast)), s.random.IntN(s.fed.Len())
	a, err := fednet.Login(ctx, s.fed.Node(first).AMP, game, cast[order[0]].wallet)
	if err != nil {
		return nil, err
	}
	b, err := fednet.Login(ctx, s.fed.Node((first+1)%s.fed.Len()).AMP, game, cast[order[1]].wallet)
	if err != nil {
		a.Close()
		return nil, err
	}
	table := &fednet.Table{A: a, B: b}
	if err := table.Meet(ctx); err != nil {
		table.Close()
		return nil, err
	}
	return table, nil
}

// playOne plays tic-tac-toe at random, and returns the match as node 0 has it, once every node calls it final.
func (s *Stage) playOne(ctx context.Context, cast []player, game amp.GameID) (*amplog.Match, error) {
	table, err := s.seat(ctx, cast, game)
	if err != nil {
		return nil, err
	}
	moves, outcome := s.playAtRandom()
	d, err := s.newDuel(ctx, table, moves...)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	transcript := d.transcript()
	if game == refereedGame {
		if err := d.plays[amp.SeatA].Publish(ctx); err != nil {
			return nil, err
		}
	}
	if err := s.agree(ctx, table, outcome, transcript.Hash()); err != nil {
		return nil, err
	}
	for i, member := range s.members {
		if result, err := member.Verifier().Await(ctx, transcript.Match); err != nil {
			return nil, fmt.Errorf("node %d: %w", i, err)
		} else if result.Value.Outcome != outcome {
			return nil, fmt.Errorf("node %d has %q, and the moves give %q", i, result.Value.Outcome, outcome)
		}
	}
	return s.fed.Node(0).Member.Verifier().Match(transcript.Match)
}

// agree has both players claim an outcome, the winner first: a loser's claim alone would settle the match as conceded.
func (s *Stage) agree(ctx context.Context, table *fednet.Table, outcome amp.Outcome, transcript common.Hash) error {
	first, second := table.A.Match, table.B.Match
	if outcome == amp.WinB {
		first, second = second, first
	}
	claims, ctx := errgroup.WithContext(ctx)
	claims.Go(func() error {
		_, err := first.Submit(ctx, outcome, transcript)
		return err
	})
	claims.Go(func() error {
		for _, member := range s.members {
			for m, err := range member.Verifier().Watch(ctx, first.ID) {
				if err != nil {
					return err
				}
				if len(m.Claims) > 0 || hasResult(m) {
					break
				}
			}
		}
		_, err := second.Submit(ctx, outcome, transcript)
		return err
	})
	return claims.Wait()
}

// playAtRandom judges the game by itself, so that the referee has something to be held against.
func (s *Stage) playAtRandom() (moves []byte, _ amp.Outcome) {
	cells, seat := map[amp.Seat]int{}, amp.SeatA
	for _, cell := range s.random.Perm(9) {
		moves = append(moves, byte(cell))
		cells[seat] |= 1 << cell
		for _, line := range []int{0o7, 0o70, 0o700, 0o111, 0o222, 0o444, 0o421, 0o124} {
			if cells[seat]&line == line {
				return moves, seat.Win()
			}
		}
		seat = seat.Other()
	}
	return moves, amp.Draw
}
