package p2p

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/durable"
)

const (
	keyFile   = "peer.key"   // libp2p's protobuf form of an Ed25519 private key
	peersFile = "peers.json" // a list of savedPeer
	lockFile  = "peer.lock"
)

// lockIdentity keeps a second node from running under the peer key in dir.
func lockIdentity(dir string) (unlock func() error, _ error) {
	lock := flock.New(filepath.Join(dir, lockFile))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	case !locked:
		return nil, fmt.Errorf("another node runs in %s: %w", dir, gossiplog.ErrInUse)
	}
	return lock.Unlock, nil
}

// loadKey returns the peer key kept in dir, which it makes on first use.
func loadKey(dir string) (crypto.PrivKey, error) {
	path := filepath.Join(dir, keyFile)
	if dir != "" {
		data, err := os.ReadFile(path)
		if err == nil {
			key, err := crypto.UnmarshalPrivateKey(data)
			if err != nil {
				return nil, fmt.Errorf("%s is not a libp2p key; restore it, or remove it to get a new peer ID: %w", path, err)
			}
			return key, nil
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("reading the peer key: %w", err)
		}
	}
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil || dir == "" {
		return key, err
	}
	data, err := crypto.MarshalPrivateKey(key)
	if err != nil {
		return nil, err
	}
	if err := durable.WriteFile(path, data); err != nil {
		return nil, fmt.Errorf("saving the peer key: %w", err)
	}
	return key, nil
}

type savedPeer struct {
	Peer peer.AddrInfo `json:"peer"`
	Seen time.Time     `json:"seen"`
}

func loadPeers(dir string) ([]savedPeer, error) {
	if dir == "" {
		return nil, nil
	}
	data, err := os.ReadFile(filepath.Join(dir, peersFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var peers []savedPeer
	if err := json.Unmarshal(data, &peers); err != nil {
		return nil, fmt.Errorf("%s: %w", peersFile, err)
	}
	return peers, nil
}

func savePeers(dir string, peers []savedPeer) error {
	if dir == "" {
		return nil
	}
	data, err := json.MarshalIndent(peers, "", "  ")
	if err != nil {
		return err
	}
	if err := durable.WriteFile(filepath.Join(dir, peersFile), data); err != nil {
		return fmt.Errorf("saving the known peers: %w", err)
	}
	return nil
}
