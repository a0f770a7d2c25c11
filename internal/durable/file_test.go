package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func holds(t *testing.T, path, want string, mode fs.FileMode) {
	t.Helper()
	data, err := os.ReadFile(path)
	if info, _ := os.Stat(path); err != nil || string(data) != want || info.Mode().Perm() != mode {
		t.Errorf("%s holds %q (%v), want %q with mode %v", path, data, err, want, mode)
	}
}

func TestAFileChangesWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	path, link, failure := filepath.Join(dir, "file"), filepath.Join(dir, "link"), errors.New("half way")
	half := func(w io.Writer) error { return errors.Join(Bytes([]byte("half"))(w), failure) }
	if err := errors.Join(Create(path, 0o640, Bytes([]byte("old"))), os.Symlink(path, link)); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, 0o600, Bytes(nil)); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second Create gave %v", err)
	}
	for _, err := range []error{Replace(link, 0o644, half), Overwrite(path, half), Create(path+"2", 0o600, half)} {
		if !errors.Is(err, failure) {
			t.Errorf("got %v", err)
		}
	}
	holds(t, path, "old", 0o640)
	if files, _ := os.ReadDir(dir); len(files) != 2 {
		t.Errorf("the directory holds %v", files)
	}
	if err := Replace(link, 0o644, Bytes([]byte("new"))); err != nil {
		t.Fatal(err)
	}
	holds(t, path, "new", 0o640)
	if err := Overwrite(path, Bytes([]byte("secret"))); err != nil {
		t.Fatal(err)
	}
	holds(t, path, "secret", 0o600)
}
