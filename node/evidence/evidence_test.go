package evidence

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

var alice, bob = fedtest.Named("alice"), fedtest.Named("bob")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A league is a federation under its second roster, with a refereed game.
type league struct {
	*fedtest.Federation
	t      *testing.T
	runner per.Runner
}

func newLeague(t *testing.T) league {
	runner := wasm.NewRunner(wasm.Config{})
	t.Cleanup(runner.Close)
	f, game := fedtest.New(t, 4, per.Policy{}), amp.NewGame(1, false)
	game.Referee = must(f.Writer(f.Verifiers[0]).Put(t.Context(), per.Program(tictactoe.Module())))
	f.Must(f.Verifiers[0], amplog.ActionGame, game)
	f.Open(0, alice, bob) // a head that the roster names, and that no evidence holds
	f.SetVerifiers(f.Verifiers[0], f.Verifiers[:3]...)
	return league{f, t, runner}
}

// settle has two verifiers give a result to a game that A has won. A lie is what they say that the referee wrote.
func (l league) settle(lie ...byte) *File {
	m := l.Open(1, alice, bob)
	l.Must(l.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Transcript: l.Play(m, alice, bob, 0, 3, 1, 4, 2)}})
	transcript := l.Match(m.ID).Transcripts[0].Value
	run := must(perlog.Evaluate(l.t.Context(), l.Log, l.runner, m.Game.Referee, m.RefereeInputs(transcript)...))
	if lie != nil {
		run.Output, run.PER.Outputs = lie, []per.ArtifactID{per.Data(lie).ID()}
	}
	vote := amplog.Vote{Match: m.ID, Outcome: amp.Outcome(run.Output[0]), Basis: amp.Replayed, Transcript: transcript.Hash}
	for _, w := range l.Verifiers[:2] {
		vote.Receipt = must(l.Writer(w).Attest(l.t.Context(), per.WalletSigner(w.Key), run)).Entry
		l.Must(w, amplog.ActionVote, []amplog.Vote{vote})
	}
	l.Must(l.Verifiers[0], amplog.ActionResult, l.Result(l.Verifiers[0], m, vote))
	return must(Collect(l.Log, m.ID))
}

func TestAFileProvesAMatchAndDoesNotGrowWithTheLog(t *testing.T) {
	l := newLeague(t)
	first := l.settle()
	for range 10 {
		l.settle()
	}
	last := l.settle()
	if len(last.Entries) != len(first.Entries) {
		t.Errorf("the first match takes %d entries, and the last %d", len(first.Entries), len(last.Entries))
	}
	var text, wide bytes.Buffer
	must(0, last.Write(&text))
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(text.String(), "\n", "\r\n"))) {
		wide.Write([]byte{byte(unit), byte(unit >> 8)})
	}
	report := must(must(Read(&wide)).Check(t.Context(), l.runner))
	if report.Err() != nil || report.Result.Outcome != amp.WinA || report.Roster != 2 || len(report.Replays) != 2 || report.Challenges() != nil {
		t.Errorf("got %+v", report)
	}
	if !strings.Contains(report.Unproved[0], "no roster after version 2") || !strings.Contains(report.Unproved[1], "no challenge") {
		t.Errorf("it leaves open only %q", report.Unproved)
	}
}

func TestAFalseResultIsRefutedWithoutAChallenge(t *testing.T) {
	l := newLeague(t)
	file := l.settle(byte(amp.WinB), 0)
	report := must(file.Check(t.Context(), l.runner))
	if report.Err() == nil || report.Result.Standing != amp.Refuted || len(report.Faults) != 2 || report.Replays[0].Judgement.Outcome != amp.WinA {
		t.Errorf("got %+v", report)
	}
	l.Must(l.Verifiers[2], amplog.ActionChallenge, report.Challenges())
	challenged := must(Collect(l.Log, file.Match))
	if added := len(challenged.Entries) - len(file.Entries); added != 2 || must(challenged.Check(t.Context(), l.runner)).Result.Standing != amp.Refuted {
		t.Errorf("the challenge and its author's session added %d entries", added)
	}
}

func TestLiarsCannotSpoilTheFileByRestingOnOtherEntries(t *testing.T) {
	l := newLeague(t)
	other, game := l.Open(1, alice, bob), amp.NewGame(2, false)
	moves := l.Play(other, alice, bob, 8)
	l.Must(l.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Transcript: moves}})
	game.Referee, game.Config = must(l.Writer(l.Verifiers[0]).Put(t.Context(), per.Program([]byte("another")))), []byte{byte(amp.WinB), 0}
	l.Must(l.Verifiers[0], amplog.ActionGame, game)
	for _, output := range [][]byte{moves.Moves(), game.Config} {
		if report := must(l.settle(output...).Check(t.Context(), l.runner)); len(report.Challenges()) != 2 {
			t.Errorf("got %+v", report)
		}
	}
}

func TestTamperingFails(t *testing.T) {
	l := newLeague(t)
	other, sound := l.settle(), l.settle()
	// The forger puts the digest right, so only the signatures and the rules can tell.
	fails := func(what string, i int, tamper func(*File)) {
		f := *sound
		f.Entries = slices.Clone(f.Entries)
		tamper(&f)
		if _, err := f.Check(t.Context(), l.runner); err == nil {
			t.Errorf("%s %d: the digest holds", what, i)
		}
		f.Digest = f.digest()
		if report, err := f.Check(t.Context(), l.runner); err == nil && report.Err() == nil {
			t.Errorf("%s %d: the file still proves a result", what, i)
		}
	}
	for i, tuple := range sound.Entries {
		fails("without entry", i, func(f *File) { f.Entries = slices.Delete(f.Entries, i, i+1) })
		for _, at := range []int{100, len(tuple) * 3 / 4} { // in the signature, and in the payload
			fails("a bit of entry", i, func(f *File) {
				f.Entries[i] = bytes.Clone(tuple)
				f.Entries[i][at] ^= 1
			})
		}
	}
	last := len(sound.Entries) - 1
	for i, tamper := range []func(*File){
		func(f *File) { f.Match = other.Match },
		func(f *File) { f.Match = "" },
		func(f *File) { f.Format += "0" },
		func(f *File) { f.Topic = "x" + f.Topic },
		func(f *File) { f.Topic = "test." + strings.ToLower(alice.Address.Hex()[2:]) },
		func(f *File) { f.Entries = nil },
		func(f *File) { f.Entries[last] = other.Entries[last] },
		func(f *File) { f.Entries = append(f.Entries, f.Entries[last]) },
		func(f *File) { f.Entries = append(f.Entries, hexutil.Bytes{}) },
		func(f *File) { f.Entries[0], f.Entries[1] = f.Entries[1], f.Entries[0] },
	} {
		fails("change", i, tamper)
	}
}

func TestAVoidResultIsNoEvidence(t *testing.T) {
	f := fedtest.New(t, 3, per.Policy{})
	v, m, old := f.Verifiers, f.Open(0, alice, bob), f.Fork()
	f.SetVerifiers(v[0], v[0])
	old.Vote(m, amp.Cancelled, amp.Expired, v[1], v[2])
	old.Must(v[1], amplog.ActionResult, old.Result(v[1], m, amplog.Vote{Outcome: amp.Cancelled}))
	f.Pull(old)
	if report := must(must(Collect(f.Log, m.ID)).Check(t.Context(), nil)); report.Result != nil || report.Err() == nil {
		t.Errorf("got %+v", report)
	}
	if _, err := Collect(f.Log, "1"); !errors.Is(err, gossiplog.ErrNotFound) {
		t.Errorf("an unknown match gave %v", err)
	}
}

type slow struct{}

func (slow) Run(context.Context, []byte, [][]byte) (per.Result, error) {
	return per.Result{}, wasm.ErrTimeout
}

func TestARunThatTimesOutProvesNothing(t *testing.T) {
	if report, err := newLeague(t).settle().Check(t.Context(), slow{}); !errors.Is(err, wasm.ErrTimeout) {
		t.Errorf("got %+v, %v", report, err)
	}
}

func TestOtherFilesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                     "empty",
		`{"entries":["0x00"`:   "cut short",
		`{"id":"1"}`:           `unknown field "id"`,
		`{"entries":["0xzz"]}`: "invalid hex",
		`{} {}`:                "more after its end",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
