// Package durable writes files so that a crash or a failure leaves either the old content or the new.
package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// WriteFile replaces a file, which only its owner can then read, and returns once that is on disk.
func WriteFile(path string, data []byte) error {
	return publish(path, 0o600, Bytes(data), os.Rename)
}

// publish writes a temporary file beside path, and moves it there once it is on disk.
func publish(path string, mode fs.FileMode, write func(io.Writer) error, move func(from, to string) error) error {
	temporary, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: "write", Path: path, Err: failure.Err}
	} else if err != nil {
		return err
	}
	if err = write(temporary); err == nil {
		err = errors.Join(temporary.Chmod(mode), temporary.Sync())
	}
	if err = errors.Join(err, temporary.Close()); err == nil {
		err = move(temporary.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temporary.Name()))
	}
	if runtime.GOOS == "windows" { // which cannot sync a directory
		return nil
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
