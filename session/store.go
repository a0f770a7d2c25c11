package session

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/signers"
)

// A Store keeps a [Signer]'s sessions. The data holds private keys. A name is 64 hex digits, one for each user,
// scheme and topic. It must be safe for concurrent use.
type Store interface {
	// Load returns what was saved under name, or nil.
	Load(name string) ([]byte, error)
	// Save replaces what is under name. Nil data deletes it.
	Save(name string, data []byte) error
}

// Dir is a [Store] that keeps each session in a file, readable by its owner alone, in the named directory.
type Dir string

// Load implements [Store].
func (d Dir) Load(name string) ([]byte, error) {
	data, err := os.ReadFile(d.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// Save implements [Store]. It makes the directory if need be, and replaces the file atomically.
func (d Dir) Save(name string, data []byte) error {
	if data == nil {
		return os.RemoveAll(d.path(name))
	}
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return err
	}
	return durable.WriteFile(d.path(name), data)
}

func (d Dir) path(name string) string { return filepath.Join(string(d), name+".session") }

// A record is a delegation as stored, in dag-cbor.
type record struct {
	Key           []byte          `cbor:"key"`
	Entry         gossiplog.ID    `cbor:"entry"`
	Timestamp     int64           `cbor:"timestamp"`
	Duration      *int64          `cbor:"duration"`
	Authorization signers.Payload `cbor:"authorization"`
}

func (s *Signer) recordName(topic string) string {
	hash := sha256.Sum256([]byte(s.wallet.Scheme().Name() + " " + topic + " " + s.did))
	return hex.EncodeToString(hash[:])
}

// save stores an appended delegation, or deletes the stored one if d is nil.
func (s *Signer) save(topic string, d *delegation) error {
	if s.config.Store == nil {
		return nil
	}
	var data []byte
	if d != nil {
		payload, err := signers.NewPayload(record{
			Key: d.key.Export(), Entry: *d.entry,
			Timestamp: d.session.Timestamp, Duration: d.session.Duration, Authorization: d.session.Authorization,
		})
		if err != nil {
			return err
		}
		data = payload.Bytes()
	}
	if err := s.config.Store.Save(s.recordName(topic), data); err != nil {
		return fmt.Errorf("store the session for %s: %w", topic, err)
	}
	return nil
}

// load returns the stored delegation, or nil.
func (s *Signer) load(topic string) (*delegation, error) {
	if s.config.Store == nil {
		return nil, nil
	}
	data, err := s.config.Store.Load(s.recordName(topic))
	if err != nil {
		return nil, fmt.Errorf("load the session for %s: %w", topic, err)
	}
	if data == nil {
		return nil, nil
	}
	d, err := s.decodeRecord(topic, data)
	if err != nil {
		return nil, fmt.Errorf("the stored session %s for %s is damaged; clear it: %w", s.recordName(topic), topic, err)
	}
	return d, nil
}

func (s *Signer) decodeRecord(topic string, data []byte) (*delegation, error) {
	payload, err := signers.ParsePayload(data)
	if err != nil {
		return nil, err
	}
	var r record
	if err := payload.DecodeExact(&r); err != nil {
		return nil, err
	}
	scheme := s.wallet.Scheme()
	key, err := signers.ImportKey(scheme.KeyType(), r.Key)
	if err != nil {
		return nil, err
	}
	session := &Session{
		DID: s.did, PublicKey: key.PublicKey(),
		Authorization: r.Authorization, Timestamp: r.Timestamp, Duration: r.Duration,
	}
	return &delegation{session: session, key: key, entry: &r.Entry}, scheme.Verify(topic, session)
}
