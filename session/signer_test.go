package session_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

const topic = "app.example.com"

// A wallet counts its prompts, and lets a test answer them.
type wallet struct {
	session.Authorizer
	prompts atomic.Int64
	answer  func() error
}

func newWallet(tb testing.TB) *wallet {
	key := apptest.Must(crypto.ToECDSA(crypto.Keccak256([]byte("wallet"))))(tb)
	return &wallet{Authorizer: siwe.NewAuthorizer(key), answer: func() error { return nil }}
}

func (w *wallet) Authorize(ctx context.Context, topic string, s *session.Session, rand io.Reader) (signers.Payload, error) {
	w.prompts.Add(1)
	if err := w.answer(); err != nil {
		return signers.Payload{}, err
	}
	return w.Authorizer.Authorize(ctx, topic, s, rand)
}

func (w *wallet) requirePrompts(t *testing.T, want int64) {
	t.Helper()
	if got := w.prompts.Load(); got != want {
		t.Fatalf("the wallet was asked %d times, want %d", got, want)
	}
}

func act(tb testing.TB, signer *session.Signer, log session.Log) *gossiplog.Entry {
	tb.Helper()
	return apptest.Must(signer.Act(tb.Context(), log, "post", []any{"hello"}))(tb)
}

func requireEntries(t *testing.T, log *gossiplog.Log, want int) {
	t.Helper()
	if got := log.Status().Entries; int(got) != want {
		t.Fatalf("the log has %d entries, want %d", got, want)
	}
}

func TestActWritesWhatItIsGiven(t *testing.T) {
	now := time.UnixMilli(1234)
	signer := session.NewSigner(newWallet(t), session.SignerConfig{Now: func() time.Time { return now }})
	log := apptest.Open(t, topic, everyScheme())
	for want, args := range map[string]any{"[]": nil, `[1,"二"]`: []any{1, "二"}, `{"a":true}`: map[string]bool{"a": true}} {
		got := parse(t, apptest.Must(signer.Act(t.Context(), log, "发送", args))(t).Tuple).(*session.Action)
		if got.DID != signer.DID() || got.Name != "发送" || got.Args.String() != want || got.Timestamp != now.UnixMilli() {
			t.Errorf("got %+v, want the arguments %s", got, want)
		}
	}
}

func TestActionThatCannotBeWrittenPromptsNobody(t *testing.T) {
	w := newWallet(t)
	signer, log := session.NewSigner(w, session.SignerConfig{}), apptest.Open(t, topic, everyScheme())
	for name, args := range map[string]any{"function": []any{t.Name}, "not \xff text": nil, "big": []uint64{1 << 53}} {
		if _, err := signer.Act(t.Context(), log, name, args); err == nil {
			t.Errorf("%q was written", name)
		}
	}
	w.requirePrompts(t, 0)
	requireEntries(t, log, 0)
}

func TestSessionIsKeptPerTopicUntilCleared(t *testing.T) {
	w := newWallet(t)
	signer := session.NewSigner(w, session.SignerConfig{})
	first, second := apptest.Open(t, topic, everyScheme()), apptest.Open(t, "other."+topic, everyScheme())
	key := act(t, signer, first).Signature.PublicKey
	if act(t, signer, second).Signature.PublicKey == key || act(t, signer, first).Signature.PublicKey != key {
		t.Error("want one key for each topic")
	}
	w.requirePrompts(t, 2)
	requireEntries(t, first, 3)

	if err := signer.Clear(topic); err != nil {
		t.Fatal(err)
	}
	act(t, signer, second)
	w.requirePrompts(t, 2)
	if act(t, signer, first).Signature.PublicKey == key {
		t.Error("the cleared key is still in use")
	}
	w.requirePrompts(t, 3)
}

func TestSessionIsRenewedAtItsExpiry(t *testing.T) {
	w, now := newWallet(t), time.UnixMilli(1e12)
	signer := session.NewSigner(w, session.SignerConfig{Duration: time.Hour, Now: func() time.Time { return now }})
	log := apptest.Open(t, topic, everyScheme())
	for _, step := range []struct {
		advance time.Duration
		prompts int64
	}{{0, 1}, {time.Hour - time.Millisecond, 1}, {time.Millisecond, 2}, {-2 * time.Hour, 2}} {
		now = now.Add(step.advance)
		act(t, signer, log)
		w.requirePrompts(t, step.prompts)
	}
}

func TestOpenAppendsASessionOnce(t *testing.T) {
	w := newWallet(t)
	signer := session.NewSigner(w, session.SignerConfig{})
	for range 2 { // the second log lacks the session
		log := apptest.Open(t, topic, everyScheme())
		apptest.Must(signer.Open(t.Context(), log))(t)
		opened := apptest.Must(signer.Open(t.Context(), log))(t)
		requireEntries(t, log, 1)
		if got := act(t, signer, log).Signature.PublicKey; got != opened.PublicKey {
			t.Errorf("the action is signed by %s, want %s", got, opened.PublicKey)
		}
		requireEntries(t, log, 2)
	}
	w.requirePrompts(t, 1)
}

// actAtOnce has several goroutines act on each log.
func actAtOnce(t *testing.T, signer *session.Signer, each int, logs ...*gossiplog.Log) {
	var group sync.WaitGroup
	for i := range each * len(logs) {
		group.Go(func() {
			if _, err := signer.Act(t.Context(), logs[i%len(logs)], "post", []int{i}); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
}

func TestConcurrentActionsShareOneSession(t *testing.T) {
	const actions = 64
	w := newWallet(t)
	signer := session.NewSigner(w, session.SignerConfig{})
	for range 2 { // the second log lacks the session
		log := apptest.Open(t, topic, everyScheme())
		actAtOnce(t, signer, actions, log)
		requireEntries(t, log, actions+1)
	}
	actAtOnce(t, signer, actions, apptest.Open(t, topic, everyScheme()), apptest.Open(t, topic, everyScheme()))
	w.requirePrompts(t, 1)
}

func TestWaitingForAPromptEndsWithTheContext(t *testing.T) {
	w, asked, declined := newWallet(t), make(chan struct{}), make(chan error)
	w.answer = func() error {
		close(asked)
		return <-declined
	}
	signer, log := session.NewSigner(w, session.SignerConfig{}), apptest.Open(t, topic, everyScheme())
	first := make(chan error)
	go func() {
		_, err := signer.Act(t.Context(), log, "post", nil)
		first <- err
	}()
	<-asked
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := signer.Act(ctx, log, "post", nil); !errors.Is(err, context.Canceled) {
		t.Errorf("the waiting call got %v", err)
	}
	declined <- io.EOF
	if err := <-first; !errors.Is(err, io.EOF) {
		t.Errorf("got %v, want the wallet's error", err)
	}
	w.answer = func() error { return nil }
	act(t, signer, log)
	requireEntries(t, log, 2)
}

func TestStoredSessionOutlivesItsSigner(t *testing.T) {
	w, dir := newWallet(t), filepath.Join(t.TempDir(), "sessions")
	restart := func() *session.Signer {
		return session.NewSigner(w, session.SignerConfig{Store: session.Dir(dir), Duration: time.Hour})
	}
	log := apptest.Open(t, topic, everyScheme())
	act(t, restart(), log)
	act(t, restart(), log)
	requireEntries(t, log, 3)
	act(t, restart(), apptest.Open(t, topic, everyScheme()))
	w.requirePrompts(t, 1)

	files := apptest.Must(os.ReadDir(dir))(t)
	if len(files) != 1 || apptest.Must(files[0].Info())(t).Mode().Perm() != 0o600 {
		t.Fatalf("want one private file, got %v", files)
	}
	if err := os.Truncate(filepath.Join(dir, files[0].Name()), 40); err != nil {
		t.Fatal(err)
	}
	signer := restart()
	if _, err := signer.Act(t.Context(), log, "post", nil); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Fatalf("got %v, want an error that says the session is damaged", err)
	}
	if err := signer.Clear(topic); err != nil {
		t.Fatal(err)
	}
	act(t, signer, log)
	w.requirePrompts(t, 2)
}

// BenchmarkAct sets the cost of an action against that of a bare append, both from many goroutines to a log on disk.
func BenchmarkAct(b *testing.B) {
	signer := session.NewSigner(newWallet(b), session.SignerConfig{})
	run := func(name string, rules gossiplog.Rules, write func(*gossiplog.Log) (*gossiplog.Entry, error)) {
		b.Run(name, func(b *testing.B) {
			log := apptest.Must(gossiplog.Open(b.TempDir(), gossiplog.Config{Topic: topic, Rules: rules}))(b)
			defer log.Close()
			b.SetParallelism(64)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					if _, err := write(log); err != nil {
						b.Error(err)
					}
				}
			})
			b.StopTimer()
		})
	}
	run("bare", nil, func(log *gossiplog.Log) (*gossiplog.Entry, error) { return log.Append(b.Context(), []any{"hello"}) })
	run("action", session.NewRules(everyScheme()), func(log *gossiplog.Log) (*gossiplog.Entry, error) {
		return signer.Act(b.Context(), log, "post", []any{"hello"})
	})
}
