package session_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/session/schemes"
)

type line struct {
	ID    gossiplog.ID
	Tuple vectors.Hex
}

func everyScheme() session.Config { return session.Config{Schemes: schemes.All()} }

// verdict offers a tuple to a log, and names the outcome as the vectors do.
func verdict(t *testing.T, log *gossiplog.Log, tuple []byte) (string, error) {
	t.Helper()
	_, err := log.Insert(t.Context(), tuple)
	switch {
	case err == nil:
		return "accept", nil
	case errors.Is(err, gossiplog.ErrMissingParents):
		return "missing-parent", err
	case apptest.Rule(err) == "":
		t.Fatalf("the error names no rule: %v", err)
	}
	return "reject", err
}

func insertAll(t *testing.T, log *gossiplog.Log, lines []line) {
	t.Helper()
	for _, l := range lines {
		if _, err := verdict(t, log, l.Tuple); err != nil {
			t.Fatalf("%s: %v", l.ID, err)
		}
	}
}

func requireRoot(t *testing.T, log *gossiplog.Log, want []byte) {
	t.Helper()
	if got := log.Status().Root; fmt.Sprint(got) != fmt.Sprintf("%x", want) {
		t.Errorf("root = %v, want %x", got, want)
	}
}

func TestSessionVectors(t *testing.T) {
	logs := make(map[string]*gossiplog.Log) // sessions have no parents, so one cannot affect another
	for _, c := range apptest.Cases(t) {
		if logs[c.Topic] == nil {
			logs[c.Topic] = apptest.Open(t, c.Topic, everyScheme())
		}
		t.Run(c.Scheme+"/"+c.Name, func(t *testing.T) {
			got, err := verdict(t, logs[c.Topic], c.Tuple)
			if c.Class == "forgery" && apptest.Rule(err) != "session.authorization" {
				t.Errorf("a forgery got %s (%v)", got, err)
			}
			if c.Class != "forgery" && got != c.JS {
				t.Errorf("got %s (%v), want %s", got, err, c.JS)
			}
		})
	}
}

func TestOnlyEnabledSchemesCount(t *testing.T) {
	apptest.EachValid(t, "", func(t *testing.T, c apptest.Case, _ *session.Session) {
		entry := apptest.Must(gossiplog.Decode(c.Tuple))(t)
		var takers []string
		for _, scheme := range schemes.All() {
			_, err := session.NewRules(session.Config{Schemes: []session.Scheme{scheme}}).Check(entry)
			if err == nil {
				takers = append(takers, scheme.Name())
			} else if apptest.Rule(err) != "session.scheme" {
				t.Errorf("%s: %v", scheme.Name(), err)
			}
		}
		if len(takers) != 1 {
			t.Errorf("taken by %v, want one scheme", takers)
		}
	})
}

type tupleVectors struct {
	Topic string
	Base  []line
	Cases []struct {
		Name, Class string
		JS          struct{ App string }
		Tuple       vectors.Hex
	}
}

func TestTupleVectors(t *testing.T) {
	file := vectors.Load[tupleVectors](t, "canvas/invalid-tuples.json")
	// The app allows the action names that Canvas was seen to accept.
	config := everyScheme()
	for _, c := range file.Cases {
		if c.JS.App != "accept" {
			continue
		}
		if action, ok := parse(t, c.Tuple).(*session.Action); ok {
			config.Actions = append(config.Actions, action.Name)
		}
	}
	for _, l := range file.Base {
		if action, ok := parse(t, l.Tuple).(*session.Action); ok {
			config.Actions = append(config.Actions, action.Name)
		}
	}
	// A verdict depends on ancestors alone, so the cases can share a log.
	log := apptest.Open(t, file.Topic, config)
	insertAll(t, log, file.Base)
	for _, c := range file.Cases {
		t.Run(c.Name, func(t *testing.T) {
			before := log.Status()
			got, err := verdict(t, log, c.Tuple)
			if got != c.JS.App {
				t.Errorf("got %s (%v), want %s", got, err, c.JS.App)
			}
			if after := log.Status(); err != nil && after.Root != before.Root {
				t.Errorf("a refused entry changed the log from %v to %v", before, after)
			}
		})
	}
}

func parse(t *testing.T, tuple []byte) session.Payload {
	t.Helper()
	return apptest.Must(session.Parse(apptest.Must(gossiplog.Decode(tuple))(t)))(t)
}

func TestLogWrittenByCanvas(t *testing.T) {
	meta := vectors.Load[struct {
		Topic       string
		ActionNames []string
		Heads       []gossiplog.ID
		Root        struct{ Hash vectors.Hex }
	}](t, "canvas/app-log.meta.json")
	log := apptest.Open(t, meta.Topic, session.Config{Schemes: schemes.Default(), Actions: meta.ActionNames})
	insertAll(t, log, vectors.Lines[line](t, "canvas/app-log.jsonl"))
	requireRoot(t, log, meta.Root.Hash)
	if got := log.Status().Heads; !slices.Equal(got, meta.Heads) {
		t.Errorf("heads = %v, want %v", got, meta.Heads)
	}
}

func TestPayloadsEncodeAsCanvasWroteThem(t *testing.T) {
	for _, l := range vectors.Lines[line](t, "canvas/app-log.jsonl") {
		payload := parse(t, l.Tuple).(interface{ MarshalCBOR() ([]byte, error) })
		if got := apptest.Must(payload.MarshalCBOR())(t); !bytes.HasSuffix(l.Tuple, got) {
			t.Errorf("%s: the payload encodes as %x", l.ID, got)
		}
	}
}

func TestActionBehindCanvassAncestorGap(t *testing.T) {
	file := vectors.Load[struct {
		Topic   string
		Entries []line
		Probe   line
	}](t, "canvas/ancestor-gap.json")
	insertAll(t, apptest.Open(t, file.Topic, everyScheme()), append(file.Entries, file.Probe))
}

type snapshotVectors struct {
	BaseTopic, Topic string
	SnapshotCBOR     vectors.Hex
	Entries          []line
	Root             struct{ Hash vectors.Hex }
}

func TestSnapshotPinnedByTheTopic(t *testing.T) {
	file := vectors.Load[snapshotVectors](t, "canvas/snapshot.json")
	log := apptest.Open(t, file.Topic, everyScheme())
	insertAll(t, log, file.Entries)
	requireRoot(t, log, file.Root.Hash)

	snapshot := parse(t, file.Entries[0].Tuple).(*session.Snapshot)
	if snapshot.Hash != sha256.Sum256(file.SnapshotCBOR) || len(snapshot.Models) == 0 {
		t.Errorf("the snapshot reads as %+v", snapshot)
	}
}

func TestSnapshotMayArriveLate(t *testing.T) {
	file := vectors.Load[snapshotVectors](t, "canvas/snapshot.json")
	log := apptest.Open(t, file.Topic, everyScheme())
	act(t, session.NewSigner(newWallet(t), session.SignerConfig{}), log)
	insertAll(t, log, file.Entries)
}

// FuzzCheck requires that the rules answer every entry with an admission or a named refusal.
func FuzzCheck(f *testing.F) {
	for _, c := range apptest.Cases(f) {
		f.Add([]byte(c.Tuple))
	}
	for _, c := range vectors.Load[tupleVectors](f, "canvas/invalid-tuples.json").Cases {
		f.Add([]byte(c.Tuple))
	}
	rules := session.NewRules(everyScheme())
	f.Fuzz(func(t *testing.T, tuple []byte) {
		entry, err := gossiplog.Decode(tuple)
		if err != nil {
			return
		}
		if admit, err := rules.Check(entry); err == nil && admit == nil || err != nil && apptest.Rule(err) == "" {
			t.Errorf("Check gave neither an admission nor a refusal: %v", err)
		}
	})
}
