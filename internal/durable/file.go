package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Replace is [WriteFile] for content of any size and a path that a user chose. It follows a symbolic link, and keeps
// the mode of a file that is there. What is not a regular file, such as a pipe, is written to directly.
func Replace(path string, mode fs.FileMode, write func(io.Writer) error) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	default:
		mode = info.Mode().Perm()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	return publish(path, mode, write, os.Rename)
}

// Create is [Replace] for a file that must not exist. If it does, the error matches [fs.ErrExist].
func Create(path string, mode fs.FileMode, write func(io.Writer) error) error {
	exists := &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	if _, err := os.Lstat(path); err == nil {
		return exists
	}
	return publish(path, mode, write, func(temporary, path string) error {
		switch err := os.Link(temporary, path); {
		case errors.Is(err, fs.ErrExist):
			return exists
		case err != nil: // a file system without hard links
			return os.Rename(temporary, path)
		}
		return os.Remove(temporary)
	})
}

// Bytes returns the write function for content that is at hand.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// Overwrite is [WriteFile] for content of any size. Unlike [Replace] it leaves a file that only its owner can read,
// whatever was there.
func Overwrite(path string, write func(io.Writer) error) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return &fs.PathError{Op: "replace", Path: path, Err: errors.New("not a regular file")}
	}
	return publish(path, 0o600, write, os.Rename)
}
