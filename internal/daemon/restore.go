package daemon

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/node"
)

// Restore fills a directory that holds no topic from a backup, checking every entry again. It replaces no file.
//
// The backup may lack votes that its key went on to cast, and a second vote that differed would be fraud. So the node
// never votes on a match that was opened before now.
func Restore(ctx context.Context, client Client, file string) (contents Contents, err error) {
	archive, err := zip.OpenReader(file)
	if err != nil {
		return contents, fmt.Errorf("%s is not a backup: %w", file, err)
	}
	defer archive.Close()
	var m memory
	data, err := readSmall(archive, memoryFile)
	if err == nil {
		err = json.Unmarshal(data, &m)
	}
	if err == nil {
		err = checkBackupTopics(m)
	}
	if err != nil {
		return contents, fmt.Errorf("%s is not a backup: %w", file, err)
	}

	dir := string(client.Config.Dir)
	conn, unlock, err := reach(ctx, dir, true, client.Notice)
	if err != nil {
		return contents, err
	} else if conn != nil {
		return contents, errors.Join(fmt.Errorf("a node is running on %s; restore into a new directory", dir), conn.Close())
	}
	defer func() { err = errors.Join(err, unlock()) }()
	if held, err := recall(dir); err != nil || len(held.Topics) > 0 {
		return contents, errors.Join(err, fmt.Errorf("%s holds a log already; restore into a new directory", dir))
	}

	r := restoration{Client: client, archive: &archive.Reader, name: file, dir: dir}
	files, err := r.missingFiles()
	if err != nil {
		return contents, err
	}
	contents = Contents{Topics: m.names(), Files: []string{}}
	if contents.Entries, err = r.restoreLogs(ctx, m.Topics); err != nil {
		return contents, err
	}
	// The directory is barred from old matches before it has a key, and has its topics only once it has all else.
	m.VotesFrom = time.Now()
	if err := (memory{VotesFrom: m.VotesFrom}).save(dir); err != nil {
		return contents, err
	}
	for _, f := range files {
		target := filepath.Join(dir, f.name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(target), 0o700), durable.Create(target, 0o600, durable.Bytes(f.data))); err != nil {
			return contents, err
		}
		contents.Files = append(contents.Files, f.name)
	}
	return contents, m.save(dir)
}

// checkBackupTopics refuses a list of topics that no node could have written.
func checkBackupTopics(m memory) error {
	if len(m.Topics) == 0 {
		return fmt.Errorf("its %s lists no topic", memoryFile)
	}
	for i, terms := range m.Topics {
		switch settled, err := (memory{}).settle(terms); {
		case err != nil:
			return err
		case m.index(terms.Topic) != i:
			return fmt.Errorf("its %s lists %.200q twice", memoryFile, terms.Topic)
		case settled.Rules != terms.Rules || !slices.Contains([]string{"log", "app", federation.RulesName}, terms.Rules):
			return fmt.Errorf("%.200q cannot have the rules %.64q", terms.Topic, terms.Rules)
		}
	}
	return nil
}

type restoration struct {
	Client
	archive   *zip.Reader
	name, dir string
}

type smallFile struct {
	name string
	data []byte
}

func readSmall(archive fs.FS, name string) ([]byte, error) {
	file, err := archive.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, textfile.MaxSize+1))
	if len(data) > textfile.MaxSize {
		return nil, fmt.Errorf("it is larger than the limit of %d bytes", textfile.MaxSize)
	}
	return data, err
}

// missingFiles returns the backup's files that the directory lacks. A key that differs is an error.
func (r restoration) missingFiles() (files []smallFile, err error) {
	for _, f := range r.archive.File {
		if !isBackupFile(f.Name) {
			continue
		}
		data, err := readSmall(r.archive, f.Name)
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", r.name, f.Name, err)
		}
		target := filepath.Join(r.dir, f.Name)
		switch held, err := os.ReadFile(target); {
		case errors.Is(err, fs.ErrNotExist):
			files = append(files, smallFile{f.Name, data})
		case err != nil:
			return nil, err
		case bytes.Equal(held, data):
		case path.Ext(f.Name) == ".key":
			return nil, fmt.Errorf("%s is not the backup's key, and a key is never overwritten", target)
		default:
			r.Notice("keeping " + target + ", which differs from the backup's")
		}
	}
	return files, nil
}

// restoreLogs stores every topic's entries. After a failure the next try goes on with what was stored.
func (r restoration) restoreLogs(ctx context.Context, topics []Terms) (entries uint64, err error) {
	for i, terms := range topics {
		count, err := r.restoreLog(ctx, terms, backupLog(i))
		if err != nil {
			return 0, fmt.Errorf("restoring %q from %s: %w", terms.Topic, r.name, err)
		}
		entries += count
	}
	return entries, nil
}

func (r restoration) restoreLog(ctx context.Context, terms Terms, name string) (entries uint64, err error) {
	file, err := r.archive.Open(name)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	rules, err := terms.rules()
	if err != nil {
		return 0, err
	}
	log, err := gossiplog.Open(node.StoreDir(r.dir, terms.Topic), gossiplog.Config{Topic: terms.Topic, Rules: rules, Logger: r.Logger})
	if err != nil {
		return 0, err
	}
	lines := logfile.NewReader(name, Meter(file, info.Size(), r.Progress))
	counts, err := lines.Import(ctx, log, func(refusal logfile.Refusal) { r.Notice(refusal.String()) })
	if err == nil && counts.Refused > 0 {
		err = fmt.Errorf("%d of its entries were refused", counts.Refused)
	}
	return counts.Imported + counts.Present, errors.Join(err, log.Close())
}

// Meter returns a reader that says how much of a known size has been read.
func Meter(r io.Reader, size int64, progress func(done, total uint64)) io.Reader {
	return &meter{in: r, total: uint64(size), progress: progress}
}

type meter struct {
	in          io.Reader
	done, total uint64
	progress    func(done, total uint64)
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.in.Read(p)
	m.done += uint64(n)
	m.progress(m.done, m.total)
	return n, err
}
