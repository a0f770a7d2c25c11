package relayer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/durable"
)

// The layout is in docs/settlement.md.
const (
	storeFormat     = 1
	descriptionFile = "relayer.json"

	openPrefix     = "open/"
	finishedPrefix = "finished/"
	slotPrefix     = "slot/"
)

// A description says whose queue a directory holds. Its transactions are good for no other chain, contract or key.
type description struct {
	Format int               `json:"format"`
	Domain amp.SigningDomain `json:"domain"`
	Master common.Address    `json:"master"`
}

func readDescription(dir string) (d description, err error) {
	data, err := os.ReadFile(filepath.Join(dir, descriptionFile))
	if err != nil {
		return d, err
	}
	if err := json.Unmarshal(data, &d); err != nil {
		return d, fmt.Errorf("%s: %w", descriptionFile, err)
	}
	if d.Format != storeFormat {
		return d, fmt.Errorf("it has format %d, and this release reads format %d", d.Format, storeFormat)
	}
	return d, nil
}

func describe(dir string, want description) error {
	switch got, err := readDescription(dir); {
	case errors.Is(err, fs.ErrNotExist):
		data, err := json.Marshal(want)
		if err != nil {
			return err
		}
		return durable.WriteFile(filepath.Join(dir, descriptionFile), append(data, '\n'))
	case err != nil:
		return err
	case got.Domain != want.Domain:
		return fmt.Errorf("it is for the contract %s on chain %d, not %s on chain %d", got.Domain.Contract, got.Domain.ChainID, want.Domain.Contract, want.Domain.ChainID)
	case got.Master != want.Master:
		return fmt.Errorf("it is for the master key of %s, not %s", got.Master, want.Master)
	}
	return nil
}

type store struct{ db *badger.DB }

func openStore(dir string, want description) (store, error) {
	for _, sub := range []string{deadDir, retryDir} {
		if err := os.MkdirAll(filepath.Join(dir, sub), 0o700); err != nil {
			return store{}, err
		}
	}
	if err := describe(dir, want); err != nil {
		return store{}, err
	}
	opts := badger.DefaultOptions(filepath.Join(dir, "queue")).
		WithSyncWrites(true).WithDetectConflicts(false).WithMemTableSize(4 << 20).WithNumMemtables(2).WithNumCompactors(2).
		WithValueThreshold(256 << 10).WithValueLogFileSize(16 << 20).WithChecksumVerificationMode(options.OnBlockRead).
		WithCompression(options.None).WithBlockCacheSize(0).WithMetricsEnabled(false).WithLogger(nil)
	// Badger reports each empty file that a crash has left once, as it mends it.
	const maxEmptyFiles = 8
	for attempt := 0; ; attempt++ {
		db, err := badger.Open(opts)
		switch {
		case err == nil:
			return store{db}, nil
		case strings.Contains(err.Error(), "Another process is using"):
			return store{}, errors.New("another relayer is using it")
		case attempt == maxEmptyFiles || !strings.Contains(err.Error(), "Create a new file"):
			return store{}, err
		}
	}
}

// A change is part of one commit.
type change func(*badger.Txn) error

func put[T any](key string, value T) change {
	return func(txn *badger.Txn) error {
		data, err := json.Marshal(value)
		if err != nil {
			return err
		}
		return txn.Set([]byte(key), data)
	}
}

func remove(key string) change { return func(txn *badger.Txn) error { return txn.Delete([]byte(key)) } }

func putJob(job Job) change {
	to, from := openPrefix, finishedPrefix
	if job.finished() {
		to, from = from, to
	}
	return func(txn *badger.Txn) error {
		return errors.Join(put(to+string(job.id()), job)(txn), remove(from+string(job.id()))(txn))
	}
}

// commit returns once all of the changes are on disk.
func (s store) commit(changes ...change) error {
	return s.db.Update(func(txn *badger.Txn) (err error) {
		for _, apply := range changes {
			err = errors.Join(err, apply(txn))
		}
		return err
	})
}

// load returns the values under a prefix, in key order.
func load[T any](s store, prefix string) (all []T, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		items := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer items.Close()
		for items.Rewind(); items.Valid(); items.Next() {
			var value T
			if err := items.Item().Value(func(data []byte) error { return json.Unmarshal(data, &value) }); err != nil {
				return fmt.Errorf("the record %q is damaged: %w", items.Item().Key(), err)
			}
			all = append(all, value)
		}
		return nil
	})
	return all, err
}
