package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/canvasd/canvasd/internal/control"
)

const (
	lockFile = "lock"
	// A directory that is locked with no socket has a node that is starting or stopping, or another command.
	lockPatience, lockRetry = time.Minute, 25 * time.Millisecond
)

// reach connects to the node that runs on a directory or, if there is none, locks the directory.
func reach(ctx context.Context, dir string, create bool, notice func(string)) (_ net.Conn, unlock func() error, _ error) {
	if create {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, nil, err
		}
	} else if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("there is no directory %s; name a node's with --dir, or start one with `canvasd run`", dir)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	retry := time.NewTicker(lockRetry)
	defer retry.Stop()
	for waited := time.Duration(0); ; waited += lockRetry {
		conn, unreachable := control.Dial(ctx, dir)
		if unreachable == nil {
			return conn, nil, nil
		}
		switch locked, err := lock.TryLock(); {
		case err != nil:
			return nil, nil, fmt.Errorf("locking %s: %w", dir, err)
		case locked && intrudes(lock.Path()):
			return nil, nil, errors.Join(fmt.Errorf("%s is another user's, who could not read what root wrote there; run this as that user", dir), lock.Unlock())
		case locked:
			return nil, lock.Unlock, nil
		case waited == time.Second:
			notice("waiting for another canvasd to finish with " + dir)
		case waited >= lockPatience:
			return nil, nil, fmt.Errorf("another canvasd is using %s, and does not answer: %w", dir, unreachable)
		}
		select {
		case <-retry.C:
		case <-ctx.Done():
			return nil, nil, context.Cause(ctx)
		}
	}
}
