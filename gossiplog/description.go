package gossiplog

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"

	"github.com/canvasd/canvasd/internal/durable"
)

const (
	// storeFormat is the version of the layout in docs/formats.md.
	storeFormat     = 1
	descriptionFile = "log.json"
)

// A description says what a store holds.
type description struct {
	Format int    `json:"format"`
	Topic  string `json:"topic"`
	Rules  string `json:"rules"`
}

// describe says what the store in a directory holds, whether or not it is open. If there is none, the error
// matches [ErrNotFound].
func describe(dir string) (d description, err error) {
	path := filepath.Join(dir, descriptionFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d, fmt.Errorf("a store in %s: %w", dir, ErrNotFound)
	} else if err != nil {
		return d, err
	}
	if err := json.Unmarshal(data, &d); err != nil {
		return d, corrupt("%s: %v", path, err)
	}
	return d, nil
}

// checkDescription reports whether the directory already holds the store that is wanted.
func checkDescription(dir string, want description) (exists bool, err error) {
	got, err := describe(dir)
	switch {
	case errors.Is(err, ErrNotFound):
		return false, nil
	case err != nil:
		return false, err
	case got.Format > want.Format:
		return false, fmt.Errorf("a newer release wrote it in format %d, and this one reads format %d; upgrade canvasd", got.Format, want.Format)
	case got.Format != want.Format:
		return false, fmt.Errorf("it has format %d, and this release reads format %d", got.Format, want.Format)
	case got.Topic != want.Topic:
		return false, fmt.Errorf("it holds the topic %.200q, not %.200q", got.Topic, want.Topic)
	case got.Rules != want.Rules:
		return false, fmt.Errorf("it was made under the rules %.64q, not %.64q", got.Rules, want.Rules)
	}
	return true, nil
}

func describeIfNew(db *badger.DB, dir string, want description) error {
	if exists, err := checkDescription(dir, want); exists || err != nil {
		return err
	}
	if db.MaxVersion() > 0 {
		return corrupt("it holds data, but no %s", descriptionFile)
	}
	data, err := json.Marshal(want)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, descriptionFile), append(data, '\n'))
}
