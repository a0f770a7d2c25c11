package client_test

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/signers"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// A sitting is a match of tic-tac-toe at a lone verifier, whose response window is as long as the test may take.
type sitting struct {
	*fednet.Table
	ctx  context.Context
	t    *testing.T
	node client.API
}

func sit(t *testing.T) sitting {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	fed, game := cluster.New(t, cluster.Config{Nodes: 1}), amp.NewGame(1, false)
	game.Window = amp.MillisOf(time.Minute)
	check(t, fed.AddGame(ctx, game, tictactoe.Module()))
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 1)
	check(t, err)
	t.Cleanup(table.Close)
	return sitting{table, ctx, t, client.API{URL: fed.Node(0).API}}
}

func (s sitting) play(p *fednet.Player, others ...client.API) *client.Play {
	play, err := p.Match.Play(client.PlayConfig{Nodes: append(others, s.node)})
	check(s.t, err)
	s.t.Cleanup(play.Close)
	return play
}

func (s sitting) sealed(moves ...byte) *amp.Transcript {
	t := &amp.Transcript{Match: s.A.Match.ID}
	for i, move := range moves {
		p := [...]*fednet.Player{s.A, s.B}[i%2]
		t.Frames = append(t.Frames, amp.Frame{Seat: p.Match.Seat, Bytes: []byte{move}})
		check(s.t, t.Seal(p.Match.Seat, p.Wallet))
	}
	return t
}

func TestAStaleTranscriptIsAnsweredThoughANodeFails(t *testing.T) {
	s := sit(t)
	failing := httptest.NewServer(http.NotFoundHandler())
	defer failing.Close()
	check(t, s.play(s.A, client.API{URL: failing.URL}).Receive(s.ctx, s.sealed(0, 3, 1, 4, 2)))
	check(t, s.node.Upload(s.ctx, s.sealed(0, 3, 1, 4)))
	logged, err := s.node.Transcripts(s.ctx, s.A.Match.ID, 1)
	if err != nil || logged.Count != 2 || len(logged.Longest[0].Frames) != 5 {
		t.Errorf("got %+v, %v", logged, err)
	}
}

func TestAForkIsAnsweredWithItsOtherSide(t *testing.T) {
	s := sit(t)
	check(t, s.play(s.B).Receive(s.ctx, s.sealed(0, 3, 1)))
	check(t, s.node.Upload(s.ctx, s.sealed(0, 3, 4)))
	if result, err := s.B.Match.Result(s.ctx); err != nil || result.Outcome != amp.WinB {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestAGameCanGoOnThroughTheLogAlone(t *testing.T) {
	s := sit(t)
	plays := [...]*client.Play{s.play(s.A), s.play(s.B)}
	for i, cell := range []byte{0, 3, 1, 4, 2} {
		_, err := plays[i%2].Move(s.ctx, []byte{cell})
		if check(t, err); i == 0 {
			check(t, plays[0].Publish(s.ctx))
		}
		select {
		case <-plays[1-i%2].Moved():
		case <-s.ctx.Done():
			t.Fatalf("move %d did not arrive", i+1)
		}
	}
	conceded := make(chan error, 1)
	go func() {
		_, err := plays[1].Finish(s.ctx, amp.WinA)
		conceded <- err
	}()
	if result, err := plays[0].Finish(s.ctx, amp.WinA); errors.Join(err, <-conceded) != nil || result.Transcript != plays[0].Transcript().Hash() {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestOnlyWhatTheLogWouldTakeIsReceived(t *testing.T) {
	s := sit(t)
	play := s.play(s.A)
	check(t, play.Receive(s.ctx, s.sealed(0, 3, 1)))
	key, err := signers.GenerateKey(signers.Ed25519, rand.Reader)
	check(t, err)
	for want, spoil := range map[string]func(*amp.Transcript) error{
		"did not sign":        func(t *amp.Transcript) error { t.Frames[3].Bytes[0]++; return nil },
		"not of match":        func(t *amp.Transcript) error { t.Match = "1"; return nil },
		"does not hold seat":  func(t *amp.Transcript) error { return t.Seal(amp.SeatB, s.A.Wallet) },
		"had not authorised":  func(t *amp.Transcript) error { return t.SealWithKey(amp.SeatB, s.B.Address(), key) },
		"parts from the move": func(t *amp.Transcript) error { *t = *s.sealed(0, 4); return nil },
	} {
		sent := s.sealed(0, 3, 1, 4)
		check(t, spoil(sent))
		if err := play.Receive(s.ctx, sent); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := play.Move(s.ctx, make([]byte, amp.MaxTranscriptSize)); err == nil || len(play.Transcript().Frames) != 3 {
		t.Errorf("an oversized move gave %v, and left %d frames", err, len(play.Transcript().Frames))
	}
}

func TestAFalseClaimIsToldTheOutcome(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed, game := cluster.New(t, cluster.Config{Nodes: 1}), amp.NewGame(1, false)
	check(t, fed.AddGame(ctx, game, tictactoe.Module()))
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 1)
	check(t, err)
	defer table.Close()
	s := sitting{table, ctx, t, client.API{URL: fed.Node(0).API}}
	play := s.play(s.B)
	check(t, play.Receive(ctx, s.sealed(0, 3, 1, 4, 2)))
	const (
		overruled = `the claim "B wins" was overruled: the result is "A wins" (replayed); Match already settled or not found`
		tooLate   = `Match already settled or not found: the result is "A wins" (replayed), not "B wins"` // if the window ends first
	)
	if _, err := play.Finish(ctx, amp.WinB); err == nil || err.Error() != overruled && err.Error() != tooLate {
		t.Errorf("got %v", err)
	}
	if result, err := s.B.Match.Result(ctx); err != nil || result.Outcome != amp.WinA {
		t.Errorf("got %+v, %v", result, err)
	}
}
