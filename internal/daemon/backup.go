package daemon

import (
	"archive/zip"
	"compress/flate"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/logfile"
)

// A backup is a zip file. It holds memoryFile, each topic's entries as an export under backupLog's name for its place
// there, and those of the directory's files that match backupFiles.
func backupLog(index int) string { return fmt.Sprintf("logs/%d.jsonl", index+1) }

// backupFiles are patterns of [path.Match].
func backupFiles(withKeys bool) []string {
	if withKeys {
		return []string{config.FileName, "peers.json", "peer.key", "keys/*.key"}
	}
	return []string{config.FileName, "peers.json"}
}

// Backup writes a backup to the client's output, with private keys if its argument is true.
var Backup = Op[bool, Contents]{name: "backup", need: needDirectory, run: backup}

// Contents say what is in a backup.
type Contents struct {
	Topics  []string `json:"topics"`
	Entries uint64   `json:"entries"`
	Files   []string `json:"files"`
}

func backup(ctx context.Context, c *call, withKeys bool) (Contents, error) {
	m := c.remembered()
	contents := Contents{Topics: m.names(), Files: []string{}}
	if _, err := c.find(ctx, "", needLog); err != nil {
		return contents, err
	}
	archive := zip.NewWriter(c.Output)
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	add := func(name string, write func(io.Writer) error) error {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: time.Now()}
		header.SetMode(0o600)
		w, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		return write(w)
	}
	if err := add(memoryFile, func(w io.Writer) error { return json.NewEncoder(w).Encode(m) }); err != nil {
		return contents, err
	}
	dir := os.DirFS(string(c.config.Dir))
	for _, pattern := range backupFiles(withKeys) {
		names, err := fs.Glob(dir, pattern)
		for i := 0; i < len(names) && err == nil; i++ {
			err = add(names[i], func(w io.Writer) error { return copyFile(w, dir, names[i]) })
		}
		if contents.Files = append(contents.Files, names...); err != nil {
			return contents, err
		}
	}
	for i, name := range contents.Topics {
		err := add(backupLog(i), func(w io.Writer) error {
			t, err := c.find(ctx, name, needLog)
			if err != nil {
				return err
			}
			count, err := logfile.Export(ctx, t.Log(), w, c.Progress)
			contents.Entries += count
			return err
		})
		if err != nil {
			return contents, err
		}
	}
	if secret := c.config.Federation.Key; withKeys && secret.IsSet() && filepath.Dir(secret.Name()) != filepath.Dir(c.config.KeyPath("")) {
		c.Notice("the key from " + secret.Name() + " is not in the backup")
	}
	return contents, archive.Close()
}

func copyFile(w io.Writer, dir fs.FS, name string) error {
	file, err := dir.Open(name)
	if err != nil {
		return err
	}
	_, err = io.Copy(w, file)
	return errors.Join(err, file.Close())
}

// isBackupFile reports whether a name in an archive is that of a file to restore. No such name leaves the directory.
func isBackupFile(name string) bool {
	for _, pattern := range backupFiles(true) {
		if ok, _ := path.Match(pattern, name); ok && filepath.IsLocal(name) {
			return true
		}
	}
	return false
}
