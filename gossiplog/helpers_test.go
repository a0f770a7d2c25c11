package gossiplog

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"

	"github.com/canvasd/canvasd/signers"
)

const testTopic = "test.example"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func testKey() *signers.Key {
	return must(signers.GenerateKey(signers.Ed25519, rand.NewChaCha8([32]byte{1})))
}

func allCodecs() Rules {
	return BareRules(signers.DagCBOR, signers.DagJSON, signers.ActionEIP712, signers.SessionEIP712)
}

func openLog(tb testing.TB, dir string, config Config) *Log {
	tb.Helper()
	if config.Topic == "" {
		config.Topic = testTopic
	}
	l, err := Open(dir, config)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := l.Close(); err != nil {
			tb.Error(err)
		}
	})
	return l
}

// trusting skips signatures, so that tests of other things can afford large logs.
type trusting struct{}

func (trusting) Verify([]signers.Signed) []error { return nil }
func (trusting) PublicKey() string               { return "" }
func (trusting) Sign(signers.Message) (signers.Signature, error) {
	return signers.Signature{Codec: signers.DagCBOR}, nil
}

func unsignedLog(tb testing.TB) *Log {
	return openLog(tb, "", Config{Signer: trusting{}, Verifier: trusting{}})
}

func unsigned(payload any, parents ...ID) *Entry {
	return must(Sign(trusting{}, testTopic, parents, payload))
}

func chain(signer signers.Signer, n int, payload func(i int) any) (entries []*Entry) {
	var parents []ID
	for i := range n {
		entries = append(entries, must(Sign(signer, testTopic, parents, payload(i))))
		parents = []ID{entries[i].ID}
	}
	return entries
}

func counter(i int) any { return i }

func tuplesOf(entries []*Entry) (tuples [][]byte) {
	for _, e := range entries {
		tuples = append(tuples, e.Tuple)
	}
	return tuples
}

func insertAll(tb testing.TB, l *Log, entries ...*Entry) {
	tb.Helper()
	for _, r := range must(l.InsertBatch(tb.Context(), tuplesOf(entries))) {
		if r.Err != nil {
			tb.Fatal(r.Err)
		}
	}
}

// opener runs serve at the far end of each stream that is opened.
func opener(tb testing.TB, serve func(io.ReadWriteCloser)) Opener {
	var servers sync.WaitGroup
	tb.Cleanup(servers.Wait)
	return func(context.Context) (io.ReadWriteCloser, error) {
		near, far := net.Pipe()
		servers.Go(func() {
			defer far.Close()
			serve(far)
		})
		return near, nil
	}
}

func servedBy(tb testing.TB, l *Log) Opener {
	return opener(tb, func(stream io.ReadWriteCloser) { _ = l.ServeSync(tb.Context(), stream) })
}

// ruleFunc makes rules of an Admit that can see its entry.
type ruleFunc func(*Entry, *Admission) error

func (ruleFunc) Name() string            { return "test" }
func (ruleFunc) Codecs() []signers.Codec { return nil }
func (f ruleFunc) Check(e *Entry) (Admit, error) {
	return func(a *Admission) error { return f(e, a) }, nil
}
