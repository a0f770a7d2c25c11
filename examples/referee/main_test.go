package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/node/evidence"
	"github.com/canvasd/canvasd/per/wasm"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// framed gives the input for moves as digits, made in turn. A dash skips a turn.
func framed(config, moves string) (input []byte) {
	var transcript amp.Transcript
	for i, move := range []byte(moves) {
		if move != '-' {
			transcript.Frames = append(transcript.Frames, amp.Frame{Seat: amp.SeatA + amp.Seat(i%2), Bytes: []byte{move - '0'}})
		}
	}
	for _, part := range [][]byte{[]byte(config), transcript.Moves()} {
		input = append(binary.BigEndian.AppendUint32(input, uint32(len(part))), part...)
	}
	return input
}

func TestJudgements(t *testing.T) {
	for _, c := range []struct{ config, moves, want string }{
		{"", "", "\x00\x01"},
		{"", "3", "\x00\x02"},
		{"", "0101010", "\x01\x00four in a row"},
		{"", "60011332", "\x02\x00four in a row"},
		{"", "01122323363", "\x01\x00four in a row"},
		{"", "65544343303", "\x01\x00four in a row"},
		{"", "010101099", "\x01\x00four in a row"},
		{"", "0000000", "\x02\x00the column is full"},
		{"", "07", "\x01\x00no such column"},
		{"", "0-1", "\x02\x00a move out of turn"},
		{"\x02\x02", "0011", "\x03\x00the board is full"},
	} {
		var out bytes.Buffer
		if err := run(bytes.NewReader(framed(c.config, c.moves)), &out); err != nil || out.String() != c.want {
			t.Errorf("%q: got %q, %v, want %q", c.moves, &out, err, c.want)
		}
	}
	for _, input := range [][]byte{nil, framed("\x07", ""), framed("", "01")[:12]} {
		if run(bytes.NewReader(input), new(bytes.Buffer)) == nil {
			t.Errorf("%q was judged", input)
		}
	}
}

func TestSettledThroughATestnet(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	path := filepath.Join(t.TempDir(), "connect4.wasm")
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", path, ".")
	build.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	module, err := os.ReadFile(path)
	check(t, err)

	// The nodes share a runner, so that the module is compiled once.
	runner := wasm.NewRunner(wasm.Config{Timeout: time.Minute, LoadTimeout: 4 * time.Minute})
	t.Cleanup(runner.Close)
	fed := fednet.New(t, fednet.Config{Nodes: 3, Runner: runner})
	check(t, fed.AddGame(ctx, amp.NewGame(4, false), module))
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(2).AMP, 4)
	check(t, err)
	defer table.Close()

	var plays [2]*client.Play
	for i, player := range []*fednet.Player{table.A, table.B} {
		plays[i], err = player.Match.Play(client.PlayConfig{Nodes: []client.API{{URL: fed.Node(i).API}}})
		check(t, err)
		defer plays[i].Close()
	}
	for i, column := range []byte{6, 0, 0, 1, 1, 3, 3, 2} {
		sent, err := plays[i%2].Move(ctx, []byte{column})
		check(t, err)
		check(t, plays[1-i%2].Receive(ctx, sent))
	}
	result, err := plays[1].Finish(ctx, amp.WinB) // A says nothing
	check(t, err)

	check(t, fed.Mesh().WaitConverged(ctx))
	text, err := client.API{URL: fed.Node(1).API}.Evidence(ctx, result.Match)
	check(t, err)
	file, err := evidence.Read(bytes.NewReader(text))
	check(t, err)
	report, err := file.Check(ctx, runner)
	check(t, err)
	check(t, report.Err())
	if len(report.Replays) < 2 || report.Replays[0].Judgement != (amp.Judgement{Outcome: amp.WinB, Reason: "four in a row"}) {
		t.Errorf("got %+v", report)
	}
}
