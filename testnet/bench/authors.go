package main

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

// topic and note are those of the JS peer's benchmark, so that both sides' entries have about 200 bytes.
const topic = "bench.example"

type note struct {
	Seq    int   `json:"seq"`
	SentAt int64 `json:"sentAt"` // in microseconds
}

func newNote(seq int) note { return note{seq, time.Now().UnixMicro()} }

// A kind of entry is a bare note, or an action under a session of one scheme.
type kind string

const (
	bare            kind = "log"
	ed25519Action   kind = "siwe"
	secp256k1Action kind = "eip712"
)

func (k kind) rules() gossiplog.Rules {
	if k == bare {
		return gossiplog.BareRules()
	}
	return session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}, eip712.Scheme{}}})
}

func (k kind) open(dir string) (*gossiplog.Log, error) {
	return gossiplog.Open(dir, gossiplog.Config{Topic: topic, Rules: k.rules()})
}

// An author signs entries of one kind, without storing them.
type author struct {
	key     *signers.Key
	session *session.Session // nil for bare notes
	written int
	last    []gossiplog.ID // its latest entry by extend, if there is one
}

func newAuthor(ctx context.Context, k kind) (*author, error) {
	if k == bare {
		key, err := signers.GenerateKey(signers.Ed25519, rand.Reader)
		return &author{key: key}, err
	}
	secret, err := crypto.GenerateKey()
	if err != nil {
		return nil, err
	}
	var wallet session.Authorizer = siwe.NewAuthorizer(secret)
	if k == secp256k1Action {
		wallet = eip712.NewAuthorizer(secret)
	}
	key, err := signers.GenerateKey(wallet.Scheme().KeyType(), rand.Reader)
	if err != nil {
		return nil, err
	}
	s := &session.Session{DID: wallet.DID(), PublicKey: key.PublicKey(), Timestamp: time.Now().UnixMilli()}
	s.Authorization, err = wallet.Authorize(ctx, topic, s, rand.Reader)
	return &author{key: key, session: s}, err
}

// payload returns the author's next. One who has a session writes that first.
func (a *author) payload() (signers.Payload, error) {
	seq := a.written
	switch a.written++; {
	case a.session == nil:
		return signers.NewPayload(newNote(seq))
	case seq == 0:
		return signers.NewPayload(a.session)
	}
	args, err := signers.NewPayload([]int{seq})
	if err != nil {
		return args, err
	}
	return signers.NewPayload(session.Action{DID: a.session.DID, Name: "note", Args: args, Timestamp: time.Now().UnixMilli()})
}

func (a *author) signOn(parents ...gossiplog.ID) (*gossiplog.Entry, error) {
	payload, err := a.payload()
	if err != nil {
		return nil, err
	}
	return gossiplog.Sign(a.key, topic, parents, payload)
}

// extend signs on the author's own latest entry, and any others.
func (a *author) extend(others ...gossiplog.ID) (*gossiplog.Entry, error) {
	entry, err := a.signOn(append(a.last, others...)...)
	if err == nil {
		a.last = []gossiplog.ID{entry.ID}
	}
	return entry, err
}

// A history gives a log's entries one by one, parents first.
type history func() (*gossiplog.Entry, error)

func (a *author) line() history { return func() (*gossiplog.Entry, error) { return a.extend() } }

func (h history) tuples(n int) ([][]byte, error) {
	tuples := make([][]byte, n)
	for i := range tuples {
		entry, err := h()
		if err != nil {
			return nil, err
		}
		tuples[i] = entry.Tuple
	}
	return tuples, nil
}

// signLine returns a new author's first n entries.
func signLine(ctx context.Context, k kind, n int) ([][]byte, error) {
	a, err := newAuthor(ctx, k)
	if err != nil {
		return nil, err
	}
	return a.line().tuples(n)
}

// insert stores tuples, each of which must be new and valid, and returns the mean time of one.
func insert(ctx context.Context, log *gossiplog.Log, tuples [][]byte) (time.Duration, error) {
	began := time.Now()
	err := log.InsertStream(ctx, func(yield func([][]byte) bool) { yield(tuples) }, mustBeAdded)
	return time.Since(began) / time.Duration(len(tuples)), err
}

func mustBeAdded(r gossiplog.Result) error {
	if r.Err == nil && !r.Added {
		return errors.New("an entry that should be new was stored already")
	}
	return r.Err
}
