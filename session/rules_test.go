package session_test

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/signers"
)

func snapshotTuple(codec signers.Codec, topic string, clock uint64, payload []byte) []byte {
	b := dagcbor.AppendText(dagcbor.AppendList(dagcbor.AppendList(nil, 5), 3), string(codec))
	b = dagcbor.AppendBytes(dagcbor.AppendText(b, ""), nil)
	return append(dagcbor.AppendList(dagcbor.AppendUint(dagcbor.AppendText(b, topic), clock), 0), payload...)
}

func TestSnapshotRules(t *testing.T) {
	file := vectors.Load[snapshotVectors](t, "canvas/snapshot.json")
	payload := []byte(file.SnapshotCBOR)
	other := bytes.Clone(payload)
	other[len(other)-1]++
	typeField := dagcbor.AppendText(dagcbor.AppendText(nil, "type"), "snapshot")
	reordered := slices.Concat(bytes.Replace(payload, typeField, nil, 1), typeField)

	for name, c := range map[string]struct {
		topic   string
		pin     [sha256.Size]byte
		clock   uint64
		payload []byte
		rule    string
	}{
		"pinned by the configuration": {topic: file.BaseTopic, pin: sha256.Sum256(payload), payload: payload},
		"not pinned":                  {topic: file.BaseTopic, payload: payload, rule: "snapshot.pin"},
		"other rows":                  {topic: file.Topic, payload: other, rule: "snapshot.pin"},
		"clock 1":                     {topic: file.Topic, clock: 1, payload: payload, rule: "snapshot.form"},
		"respelled":                   {topic: file.Topic, payload: reordered, rule: "snapshot.form"},
	} {
		t.Run(name, func(t *testing.T) {
			log := apptest.Open(t, c.topic, session.Config{Snapshot: c.pin})
			if _, err := verdict(t, log, snapshotTuple(signers.Unsigned, c.topic, c.clock, c.payload)); apptest.Rule(err) != c.rule {
				t.Errorf("got %v, want the rule %q", err, c.rule)
			}
		})
	}
}

// trusting is a scheme that takes everyone's word, to reach the rules behind the wallet's check.
type trusting struct{}

func (trusting) Name() string                          { return "trusting" }
func (trusting) KeyType() signers.KeyType              { return signers.Ed25519 }
func (trusting) Matches(did string) bool               { return strings.HasPrefix(did, "did:test:") }
func (trusting) Verify(string, *session.Session) error { return nil }

func TestRefusalsNameTheirRule(t *testing.T) {
	log := apptest.Open(t, topic, session.Config{Schemes: []session.Scheme{trusting{}}, Actions: []string{"post"}})
	key := apptest.Must(signers.GenerateKey(signers.Ed25519, apptest.Rand(1)))(t)
	const user = "did:test:a"
	longUser := user + strings.Repeat("a", 1000)
	open := func(did string, timestamp, duration int64) session.Session {
		return session.Session{DID: did, PublicKey: key.PublicKey(), Timestamp: timestamp, Duration: &duration}
	}
	post := func(did string, timestamp int64) session.Action {
		return session.Action{DID: did, Name: "post", Timestamp: timestamp}
	}
	for i, step := range []struct {
		payload any
		rule    string
	}{
		{"text", "app.payload"},
		{post(user, 1), "session.missing"},
		{post("did:other:a", 1), "session.scheme"},
		{session.Session{DID: user, PublicKey: "did:key:z"}, "session.key"},
		{open(user, dagcbor.MaxSafeInt, 1), "session.duration"},
		{open(user, 100, 10), ""},
		{post(user, -5), ""},
		{post(user, 109), ""},
		{post(user, 110), "session.expired"},
		{session.Action{DID: user, Name: "Post"}, "action.name"},
		{open(user, 100, 20), ""},
		{open(user, 100, 0), ""},
		{post(user, 119), ""}, // any one session will do
		{open(longUser, 0, 10), ""},
		{post(longUser, 1), ""},
		{post(longUser+"a", 1), "session.missing"},
	} {
		_, err := log.AppendAs(t.Context(), key, step.payload)
		if apptest.Rule(err) != step.rule || step.rule == "" && err != nil {
			t.Errorf("step %d: got %v, want the rule %q", i, err, step.rule)
		}
	}
}

func BenchmarkCheckAction(b *testing.B) {
	log := apptest.Open(b, topic, everyScheme())
	entry := act(b, session.NewSigner(newWallet(b), session.SignerConfig{}), log)
	var rules gossiplog.Rules = session.NewRules(everyScheme())
	for b.Loop() {
		apptest.Must(rules.Check(entry))(b)
	}
}
