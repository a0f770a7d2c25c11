package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/keyfile"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

func TestFraudScripts(t *testing.T) { runScripts(t, "testdata/fraud", fraudVariables(t)...) }

// fraudVariables makes a log in which two verifiers of three have given a false result. $FRAUD holds log.jsonl, the
// third verifier's honest.key, and signed.json, a countersignature from outside the log.
func fraudVariables(t *testing.T) []string {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	f, game, alice, bob := fedtest.New(t, 3, per.Policy{}), amp.NewGame(1, false), fedtest.Named("alice"), fedtest.Named("bob")
	first := f.Verifiers[0]
	var err error
	game.Referee, err = f.Writer(first).Put(t.Context(), per.Program(tictactoe.Module()))
	check(err)
	f.Must(first, amplog.ActionGame, game)
	m := f.Open(1, alice, bob)
	f.Must(first, amplog.ActionClaim, []amplog.Claim{{Transcript: f.Play(m, alice, bob, 0, 3, 1, 4, 2)}})
	transcript, lie := f.Match(m.ID).Transcripts[0].Value, per.Result{Output: []byte{byte(amp.WinB), 0}}
	claimed := per.PER{Program: game.Referee, Inputs: m.RefereeInputs(transcript), Outputs: []per.ArtifactID{per.Data(lie.Output).ID()}}
	vote := amplog.Vote{Match: m.ID, Outcome: amp.WinB, Basis: amp.Replayed, Transcript: transcript.Hash}
	for _, liar := range f.Verifiers[:2] {
		receipt, err := f.Writer(liar).Attest(t.Context(), per.WalletSigner(liar.Key), per.Run{Result: lie, PER: claimed})
		check(err)
		vote.Receipt = receipt.Entry
		f.Must(liar, amplog.ActionVote, []amplog.Vote{vote})
	}
	f.Must(first, amplog.ActionResult, f.Result(first, m, vote))

	var log bytes.Buffer
	_, err = logfile.Export(t.Context(), f.Log, &log, func(_, _ uint64) {})
	check(err)
	signed, err := json.Marshal(f.Statement(first, m, amp.Draw))
	dir := t.TempDir()
	check(errors.Join(err,
		os.WriteFile(filepath.Join(dir, "log.jsonl"), log.Bytes(), 0o600),
		os.WriteFile(filepath.Join(dir, "signed.json"), signed, 0o600),
		keyfile.Write(filepath.Join(dir, "honest.key"), f.Verifiers[2].Key, nil),
	))
	return []string{"FRAUD=" + dir, "MATCH=" + string(m.ID), "RECEIPT=" + vote.Receipt.String(), "LIAR=" + first.Address.Hex()}
}
