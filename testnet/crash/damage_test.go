//go:build unix

package crash

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/node"
)

// damaged returns a copy of the first fixture, with the files that match a pattern changed.
func damaged(t *testing.T, pattern string, harm func([]byte) []byte) string {
	dir := copyOf(t, filepath.Join(fixtures, "format1"))
	paths := must(filepath.Glob(filepath.Join(dir, pattern)))
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		check(t, os.WriteFile(path, harm(must(os.ReadFile(path))), 0o600))
	}
	return dir
}

func emptied([]byte) []byte     { return nil }
func halved(data []byte) []byte { return data[:len(data)/2] }

// The tests of gossiplog go through Badger's own files.
func TestADamagedFileIsNamed(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"topics.json", "peer.key", "keys/verifier.key", "topics/*/log.json", "topics/*/000001.sst"} {
		for _, harm := range []func([]byte) []byte{emptied, halved} {
			_, err := tryStart(t, damaged(t, pattern, harm))
			refusedWith(t, err, filepath.Base(pattern))
		}
	}
}

func TestADamagedSessionIsNamed(t *testing.T) {
	t.Parallel()
	p := start(t, damaged(t, "topics/*/sessions/*", halved))
	if err := play(patient(t), p, "later"); err == nil || !strings.Contains(err.Error(), "the stored session") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedCacheGivesNoWrongRating(t *testing.T) {
	t.Parallel()
	fixture := filepath.Join(fixtures, "format1")
	dir := copyOf(t, fixture)
	cache := must(filepath.Glob(filepath.Join(dir, "topics/*/ratings.cache")))[0]
	check(t, os.Remove(cache))
	run(t, dir, "leaderboard") // which writes it in the present format
	data, address := must(os.ReadFile(cache)), gobBytes(fedtest.Named("first0").Address)
	if !bytes.Contains(data, address) {
		t.Fatal("the cache does not hold the player")
	}
	other := bytes.Clone(address)
	other[len(other)-1] ^= 1
	check(t, os.WriteFile(cache, bytes.ReplaceAll(data, address, other), 0o600))
	checkAnswer(t, fixture, "leaderboard.json", run(t, dir, "leaderboard", "--json"))
}

// gobBytes spells an array as encoding/gob does.
func gobBytes(address [20]byte) (spelled []byte) {
	for _, b := range address {
		if b >= 0x80 {
			spelled = append(spelled, 0xff)
		}
		spelled = append(spelled, b)
	}
	return spelled
}

func TestAnExportWithAGapFails(t *testing.T) {
	t.Parallel()
	dir, file := t.TempDir(), filepath.Join(t.TempDir(), "notes.jsonl")
	notes := notesOf(200)
	check(t, os.WriteFile(file, linesOf(notes), 0o600))
	run(t, dir, "import", file, "--rules", "log")
	table := filepath.Join(node.StoreDir(dir, notesTopic), "000001.sst")
	data := must(os.ReadFile(table))
	data[bytes.Index(data, notes[100].Tuple)] ^= 1
	check(t, os.WriteFile(table, data, 0o600))
	for _, name := range []string{"export", "verify"} {
		_, err := try(t, dir, name)
		refusedWith(t, err, gossiplog.ErrCorrupt.Error())
	}
}

func TestANodeWithNoRoomForItsFilesSaysSo(t *testing.T) {
	t.Parallel()
	fixture := filepath.Join(fixtures, "format1")
	dir := copyOf(t, fixture)
	p := command(t, dir, "run")
	p.Path, p.Args = must(exec.LookPath("sh")), append([]string{"sh", "-c", `ulimit -f 64 && exec "$@"`, "sh"}, p.Args...)
	err := p.Run()
	refusedWith(t, errors.Join(err, errors.New(p.logs.String())), "file too large")
	checkAnswer(t, fixture, "status.json", run(t, dir, "status", "--json"))
}

// Moving the store away lets writes go on to its open files, and fails the first that needs a new one.
func TestAFailedWriteIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	trial := &trial{T: t, dir: t.TempDir(), tally: new(tally), entries: map[gossiplog.ID]bool{}}
	p, store := start(t, trial.dir, "--topic", notesTopic, "--rules", "log"), node.StoreDir(trial.dir, notesTopic)
	check(t, os.Rename(store, store+".away"))
	for i, failures := 0, 0; failures < 3; i++ {
		e := note([]any{i, make([]byte, 60<<10)})
		err := p.post(e)
		if answer, ok := errors.AsType[answerError](err); ok && answer.status >= http.StatusInternalServerError {
			failures++
		} else if trial.entries[e.ID] = true; err != nil || i == 1000 {
			_ = p.Process.Kill()
			t.Fatalf("entry %d gave %v, and the node %v:\n%.3000s", i, err, p.Wait(), &p.logs)
		}
	}
	if p.kill(t); strings.Contains(p.logs.String(), "panic") || !strings.Contains(p.logs.String(), "no such file or directory") {
		t.Errorf("the logs are:\n%.3000s", &p.logs)
	}
	check(t, os.Rename(store+".away", store))
	trial.audit(notesTopic)
}
