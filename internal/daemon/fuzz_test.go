package daemon

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/federation"
)

// plainZip packs files with neither compression nor checksums, so that a changed byte reaches what reads them.
func plainZip(files ...smallFile) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, f := range files {
		size := uint64(len(f.data))
		must(must(archive.CreateRaw(&zip.FileHeader{Name: f.name, CompressedSize64: size, UncompressedSize64: size})).Write(f.data))
	}
	check(archive.Close())
	return out.Bytes()
}

// An archive is refused and leaves no topic, or it gives a directory whose every topic verifies. Either way nothing is
// written outside the directory.
func FuzzRestore(f *testing.F) {
	const topic = "notes.example.com"
	log := must(gossiplog.Open("", gossiplog.Config{Topic: topic}))
	lines := logfile.AppendLine(nil, must(log.Append(f.Context(), "first")))
	lines = logfile.AppendLine(lines, must(log.Append(f.Context(), "second")))
	check(log.Close())
	var backup bytes.Buffer
	source := newClient(f)
	source.Input, source.Output = bytes.NewReader(lines), &backup
	must(Import.Call(f.Context(), source, ImportArgs{Terms: Terms{Rules: "log"}}))
	source.Input = nil
	must(Backup.Call(f.Context(), source, true))
	topics := func(list string) smallFile { return smallFile{memoryFile, []byte(`{"topics":[` + list + `]}`)} }
	terms, entries := `{"topic":"`+topic+`","rules":"log"}`, smallFile{backupLog(0), lines}
	plain := plainZip(topics(terms), entries, smallFile{"keys/a.key", []byte("key")}, smallFile{"../beside.key", []byte("key")})
	for _, seed := range [][]byte{
		backup.Bytes(), plain, plain[:len(plain)/2], plainZip(topics(terms)), plainZip(topics("")),
		plainZip(topics(terms+","+terms), entries, smallFile{backupLog(1), lines}),
		plainZip(topics(`{"topic":"`+topic+`","rules":"other"}`), smallFile{name: backupLog(0)}),
		plainZip(topics(`{"topic":"league.`+strings.Repeat("ab", 20)+`","rules":"log"}`), smallFile{name: backupLog(0)}),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, archive []byte) {
		c := newClient(t)
		around := string(c.Config.Dir)
		file, dir := filepath.Join(around, "backup.zip"), filepath.Join(around, "nodes", "restored")
		c.Config.Dir = config.Path(dir)
		check(os.WriteFile(file, archive, 0o600))
		contents, err := Restore(t.Context(), c, file)
		check(filepath.WalkDir(around, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && path != file && !strings.HasPrefix(path, dir+string(filepath.Separator)) {
				t.Errorf("it wrote %s", path)
			}
			return err
		}))
		held := must(recall(dir))
		if err != nil {
			if len(held.Topics) > 0 || bytes.Equal(archive, plain) || bytes.Equal(archive, backup.Bytes()) {
				t.Errorf("it gave %v, and left the topics %v", err, held.names())
			}
			return
		}
		if len(held.Topics) == 0 || held.VotesFrom.IsZero() || !slices.Equal(held.names(), contents.Topics) {
			t.Fatalf("it restored %+v, and the directory remembers %+v", contents, held)
		}
		for i, terms := range held.Topics {
			if held.index(terms.Topic) != i || !slices.Contains([]string{"log", "app", "federation"}, terms.Rules) ||
				federation.IsTopic(terms.Topic) != (terms.Rules == "federation") {
				t.Fatalf("no node could have left the topics %+v", held.Topics)
			}
			c.Config.Name = config.TopicName(terms.Topic)
			if _, err := Verify.Call(t.Context(), c, None{}); err != nil {
				t.Errorf("verifying %q: %v", terms.Topic, err)
			}
		}
	})
}
