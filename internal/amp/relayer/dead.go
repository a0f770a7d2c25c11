package relayer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/durable"
)

// Only one process can open the queue, so each dead letter is also a file, and moving that file asks for a retry.
// An operator can thus do both whether or not the relayer runs.
const (
	deadDir  = "dead"
	retryDir = "retry"
)

func letterPath(dir, sub string, id jobID) string { return filepath.Join(dir, sub, string(id)+".json") }

func writeLetter(dir string, job Job) error {
	data, err := json.Marshal(job)
	if err != nil {
		return err
	}
	return durable.WriteFile(letterPath(dir, deadDir, job.id()), append(data, '\n'))
}

func removeLetter(dir, sub string, id jobID) error {
	if err := os.Remove(letterPath(dir, sub, id)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func letterIDs(dir, sub string) (ids []jobID, err error) {
	files, err := os.ReadDir(filepath.Join(dir, sub))
	for _, file := range files {
		if id, ok := strings.CutSuffix(file.Name(), ".json"); ok {
			ids = append(ids, jobID(id))
		}
	}
	return ids, err
}

// DeadLetters lists the jobs that the relayer with a directory has given up on.
func DeadLetters(dir string) ([]Job, error) {
	if _, err := readDescription(dir); err != nil {
		return nil, fmt.Errorf("the relayer's queue in %s: %w", dir, err)
	}
	ids, err := letterIDs(dir, deadDir)
	jobs := []Job{}
	for _, id := range ids {
		var job Job
		data, err := os.ReadFile(letterPath(dir, deadDir, id))
		if errors.Is(err, fs.ErrNotExist) { // it has just been revived
			continue
		} else if err == nil {
			err = json.Unmarshal(data, &job)
		}
		if err != nil {
			return nil, fmt.Errorf("the dead letter %s: %w", id, err)
		}
		jobs = append(jobs, job)
	}
	return jobs, err
}

// Retry has the relayer with a directory queue a match's dead letters again: within one poll, or when it next starts.
func Retry(dir string, match common.Hash) error {
	if _, err := readDescription(dir); err != nil {
		return fmt.Errorf("the relayer's queue in %s: %w", dir, err)
	}
	found := false
	for _, id := range []jobID{resultID(match), expiryID(match)} {
		if err := os.Rename(letterPath(dir, deadDir, id), letterPath(dir, retryDir, id)); err == nil {
			found = true
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if !found {
		return fmt.Errorf("match %d has no dead letter", match.Big())
	}
	return nil
}

// revive queues the dead letters that an operator has asked for.
func (q *queue) revive() error {
	ids, err := letterIDs(q.config.Dir, retryDir)
	if err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, id := range ids {
		job, _, err := q.find(id)
		if err == nil && job.Status == DeadLettered {
			err = q.enqueue(job)
		}
		if err == nil {
			err = removeLetter(q.config.Dir, retryDir, id)
		}
		if err != nil && !errors.Is(err, ErrFull) {
			return err
		}
	}
	return nil
}
