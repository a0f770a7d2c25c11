// Package apptest gives the session tests their logs and vectors.
package apptest

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/session"
)

// Rand returns a seeded source.
func Rand(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

// Open returns an empty app log in memory, which is closed when the test ends.
func Open(tb testing.TB, topic string, config session.Config) *gossiplog.Log {
	tb.Helper()
	log, err := gossiplog.Open("", gossiplog.Config{Topic: topic, Rules: session.NewRules(config)})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := log.Close(); err != nil {
			tb.Error(err)
		}
	})
	return log
}

// Rule returns the name of the rule that refused an entry, or "" if err is no refusal.
func Rule(err error) string {
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); ok {
		return invalid.Rule
	}
	return ""
}

// A Case is one session of the vectors.
type Case struct {
	Scheme, Name, Class, JS, Topic, SignedText string
	WalletPrivateKey, SignedDigest, Tuple      vectors.Hex
}

// Cases returns every session of the vectors.
func Cases(tb testing.TB) []Case {
	tb.Helper()
	return vectors.Load[struct{ Cases []Case }](tb, "canvas/sessions.json").Cases
}

// EachValid runs a subtest for each honest session whose scheme starts with prefix. There must be one.
func EachValid(t *testing.T, prefix string, test func(*testing.T, Case, *session.Session)) {
	t.Helper()
	cases := slices.DeleteFunc(Cases(t), func(c Case) bool { return c.Class != "valid" || !strings.HasPrefix(c.Scheme, prefix) })
	if len(cases) == 0 {
		t.Fatalf("the vectors hold no valid %s session", prefix)
	}
	for _, c := range cases {
		t.Run(c.Scheme+"/"+c.Name, func(t *testing.T) { test(t, c, c.Session(t)) })
	}
}

// Session returns the payload of a case that is well formed.
func (c Case) Session(tb testing.TB) *session.Session {
	tb.Helper()
	entry, err := gossiplog.Decode(c.Tuple)
	if err != nil {
		tb.Fatal(err)
	}
	payload, err := session.Parse(entry)
	if err != nil {
		tb.Fatal(err)
	}
	return payload.(*session.Session)
}

// Acts requires that a wallet can open a session and act, on a log that enables its scheme alone.
func Acts(t *testing.T, wallet session.Authorizer) {
	t.Helper()
	log := Open(t, "app.example.com:0123", session.Config{Schemes: []session.Scheme{wallet.Scheme()}})
	signer := session.NewSigner(wallet, session.SignerConfig{Duration: time.Hour, Rand: Rand(1)})
	entry, err := signer.Act(t.Context(), log, "post", []any{"hello"})
	if err != nil {
		t.Fatal(err)
	}
	if entry.Clock != 2 {
		t.Errorf("the action has clock %d, want 2, after its session", entry.Clock)
	}
}

// Authorizes requires that a wallet can authorise a session's key anew, and returns the session with that consent.
func Authorizes(t *testing.T, wallet session.Authorizer, topic string, s session.Session) *session.Session {
	t.Helper()
	var err error
	s.DID = wallet.DID()
	if s.Authorization, err = wallet.Authorize(t.Context(), topic, &s, Rand(2)); err != nil {
		t.Fatal(err)
	}
	if err := wallet.Scheme().Verify(topic, &s); err != nil {
		t.Fatal(err)
	}
	return &s
}

// Same requires two sessions to have the same user and the same consent, byte for byte.
func Same(t *testing.T, got, want *session.Session) {
	t.Helper()
	if got.DID != want.DID || got.Authorization.String() != want.Authorization.String() {
		t.Errorf("got %s %s, want %s %s", got.DID, got.Authorization, want.DID, want.Authorization)
	}
}

// Must returns a value that a test cannot go on without.
func Must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}
