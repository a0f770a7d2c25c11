package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

// trap is a WASI command whose one instruction is unreachable.
const trap = "\x00asm\x01\x00\x00\x00" + "\x01\x04\x01\x60\x00\x00" + "\x03\x02\x01\x00" + "\x05\x03\x01\x00\x01" +
	"\x07\x13\x02\x06_start\x00\x00\x06memory\x02\x00" + "\x0a\x05\x01\x03\x00\x00\x0b"

// TestRefereeScripts runs scripts beside $LOG, which has three matches with moves. The referee of $WAITING and $EXPIRED
// traps, and that of $SOUND does not.
func TestRefereeScripts(t *testing.T) {
	f, alice, bob := fedtest.New(t, 1, per.Policy{}), fedtest.Named("alice"), fedtest.Named("bob")
	operator := f.Verifiers[0]
	played := func(id amp.GameID, module []byte) *amplog.Match {
		game := amp.NewGame(id, false)
		var err error
		if game.Referee, err = f.Writer(operator).Put(t.Context(), per.Program(module)); err != nil {
			t.Fatal(err)
		}
		f.Must(operator, amplog.ActionGame, game)
		m := f.Open(id, alice, bob)
		f.Must(operator, amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 3)}})
		return m
	}
	waiting, expired, sound := played(1, []byte(trap)), played(2, []byte(trap)), played(3, tictactoe.Module())
	vote := amplog.Vote{Match: expired.ID, Outcome: amp.Cancelled, Basis: amp.Expired}
	f.Must(operator, amplog.ActionVote, []amplog.Vote{vote})
	f.Must(operator, amplog.ActionResult, f.Result(operator, expired, vote))

	var log bytes.Buffer
	if _, err := logfile.Export(t.Context(), f.Log, &log, func(_, _ uint64) {}); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "log.jsonl")
	if err := os.WriteFile(path, log.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	runScripts(t, "testdata/referee", "LOG="+path, "WAITING="+string(waiting.ID), "EXPIRED="+string(expired.ID), "SOUND="+string(sound.ID))
}
