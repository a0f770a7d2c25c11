package main

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/canvasd/canvasd/internal/edsig"
)

// limits are the times of the steps that no node can leave out, each on one core with nothing around it.
type limits struct{ LibraryCheck, Check, Sign, Recover, Commit time.Duration }

const (
	checkBatch  = 256
	signedBytes = 120 // of an entry of about 200
)

func measureLimits(_ context.Context, b *bench) ([]row, error) {
	l, err := b.limits()
	if err != nil {
		return nil, err
	}
	return []row{
		{measure: "Ed25519 checks in batches of 256, by the library, a core", figure: perSecond(rateOf(l.LibraryCheck))},
		{measure: "The same as canvasd checks one key's, a core", figure: perSecond(rateOf(l.Check))},
		{measure: "Ed25519 signing, a core", figure: perSecond(rateOf(l.Sign))},
		{measure: "secp256k1 recovery, a core", figure: perSecond(rateOf(l.Recover))},
		{measure: "Synced Badger commits of one key", figure: perSecond(rateOf(l.Commit))},
	}, nil
}

var limitsJob = job[workload, limits]{"limits", func(_ context.Context, w workload) (l limits, err error) {
	var failures [3]error
	failures[0] = l.timeEd25519(w)
	l.Recover, failures[1] = timeRecovery(w)
	l.Commit, failures[2] = timeCommit(w)
	return l, errors.Join(failures[:]...)
}}

func (w workload) time(calls int, call func(i int) error) (time.Duration, error) {
	return medianOf(w.Repeats, func() (time.Duration, error) { return timeEach(max(1, calls), call) })
}

func (l *limits) timeEd25519(w workload) error {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	var messages, signatures [checkBatch][]byte
	for i := range messages {
		messages[i] = binary.BigEndian.AppendUint64(make([]byte, signedBytes-8), uint64(i))
	}
	l.Sign, _ = w.time(max(w.Entries, checkBatch), func(i int) error {
		signatures[i%checkBatch] = ed25519.Sign(private, messages[i%checkBatch])
		return nil
	})

	expanded, err := ed25519.NewExpandedPublicKey(public)
	if err != nil {
		return err
	}
	library, err := w.time(w.Entries/checkBatch, func(int) error {
		batch := ed25519.NewBatchVerifierWithCapacity(checkBatch)
		for i, message := range messages {
			batch.AddExpanded(expanded, message, signatures[i])
		}
		return expect("the library's verdict", batch.VerifyBatchOnly(rand.Reader), true)
	})
	if err != nil {
		return err
	}
	key, err := edsig.ParsePublicKey(public)
	if err != nil {
		return err
	}
	ours, err := w.time(w.Entries/checkBatch, func(int) error {
		batch := edsig.NewBatch(checkBatch)
		for i, message := range messages {
			batch.Add(i, key, message, signatures[i])
		}
		return expect("bad signatures", len(batch.Failures()), 0)
	})
	l.LibraryCheck, l.Check = library/checkBatch, ours/checkBatch
	return err
}

func timeRecovery(w workload) (time.Duration, error) {
	key, err := crypto.GenerateKey()
	if err != nil {
		return 0, err
	}
	// Signatures differ, so that the processor cannot learn the branches of one.
	var digests, signatures [64][]byte
	for i := range digests {
		digests[i] = crypto.Keccak256([]byte{byte(i)})
		if signatures[i], err = crypto.Sign(digests[i], key); err != nil {
			return 0, err
		}
	}
	want := string(crypto.FromECDSAPub(&key.PublicKey))
	return w.time(w.Entries/2, func(i int) error {
		got, err := crypto.Ecrecover(digests[i%len(digests)], signatures[i%len(digests)])
		return errors.Join(err, expect("the recovered key", string(got), want))
	})
}

func timeCommit(w workload) (_ time.Duration, err error) {
	db, err := badger.Open(badger.DefaultOptions(w.Dir).WithSyncWrites(true).WithLogger(nil))
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	value := make([]byte, 200)
	return w.time(w.Entries/10, func(i int) error {
		return db.Update(func(tx *badger.Txn) error { return tx.Set(fmt.Appendf(nil, "%020d", i), value) })
	})
}
