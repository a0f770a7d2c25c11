//go:build unix

package crash

import (
	"bytes"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

// fixtures holds a directory for each format that has been released. Add to it, and never change what is there.
const fixtures = "../../testdata/releases"

var newFixture = flag.String("fixture", "", "first add a fixture with this `name`, made by the present code")

const fixtureConfig = `[amp]
listen = "127.0.0.1:0"

[log]
level = "warn"
`

// answers are the commands whose output a fixture keeps, by file.
func answers() map[string][]string {
	return map[string][]string{
		"status.json": {"status", "--json"}, "leaderboard.json": {"leaderboard", "--json"},
		"notes.json": {"status", "--json", "--topic", notesTopic},
	}
}

func makeFixture(t *testing.T, fixture string) {
	dir, notes := filepath.Join(t.TempDir(), "node"), filepath.Join(t.TempDir(), "notes.jsonl")
	check(t, os.Mkdir(dir, 0o700))
	check(t, os.WriteFile(filepath.Join(dir, "config.toml"), []byte(fixtureConfig), 0o600))
	p := start(t, dir)
	for _, name := range []string{"first", "second", "first"} {
		check(t, play(patient(t), p, name))
	}
	check(t, os.WriteFile(notes, linesOf(notesOf(5)), 0o600))
	run(t, dir, "import", notes, "--topic", notesTopic, "--rules", "log")
	p.stop(t)
	// Each DISCARD is a megabyte of zeros.
	for _, blank := range append(must(filepath.Glob(filepath.Join(dir, "topics/*/DISCARD"))), filepath.Join(dir, "lock")) {
		check(t, os.Remove(blank))
	}
	check(t, os.CopyFS(filepath.Join(fixture, "node"), os.DirFS(dir)))
	for file, args := range answers() {
		check(t, os.WriteFile(filepath.Join(fixture, file), run(t, dir, args...), 0o600))
	}
}

// copyOf gives the files the private modes that Git does not keep.
func copyOf(t *testing.T, fixture string) string {
	dir := t.TempDir()
	for name, data := range filesOf(filepath.Join(fixture, "node")) {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return dir
}

func filesOf(dir string) map[string][]byte {
	files := make(map[string][]byte)
	must(0, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return files
}

// covers reports whether decoded JSON has all that an earlier release gave. It may have more fields.
func covers(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		got, _ := got.(map[string]any)
		for key, value := range want {
			if !covers(got[key], value) {
				return false
			}
		}
		return true
	case []any:
		got, _ := got.([]any)
		for i := range min(len(got), len(want)) {
			if !covers(got[i], want[i]) {
				return false
			}
		}
		return len(got) == len(want)
	}
	return reflect.DeepEqual(got, want)
}

func checkAnswer(t *testing.T, fixture, file string, got []byte) {
	t.Helper()
	if want := must(os.ReadFile(filepath.Join(fixture, file))); !covers(decode[any](got), decode[any](want)) {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestEveryReleasesDirectoryOpensWhole(t *testing.T) {
	if *newFixture != "" {
		makeFixture(t, filepath.Join(fixtures, *newFixture))
	}
	for _, release := range must(os.ReadDir(fixtures)) {
		fixture := filepath.Join(fixtures, release.Name())
		dir := copyOf(t, fixture)
		p := start(t, dir)
		for file, args := range answers() {
			checkAnswer(t, fixture, file, run(t, dir, args...))
		}
		check(t, play(patient(t), p, "later")) // with the old key, on the port that the old config asks for
		run(t, dir, "verify")
		run(t, dir, "verify", "--topic", notesTopic)
		p.stop(t)
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	dir := copyOf(t, filepath.Join(fixtures, "format1"))
	for _, path := range must(filepath.Glob(filepath.Join(dir, "topics/*/log.json"))) {
		check(t, os.WriteFile(path, bytes.Replace(must(os.ReadFile(path)), []byte(`"format":1`), []byte(`"format":1000`), 1), 0o600))
	}
	before := filesOf(filepath.Join(dir, "topics"))
	for _, name := range []string{"run", "verify"} {
		_, err := try(t, dir, name)
		refusedWith(t, err, "a newer release wrote it in format 1000")
	}
	if !maps.EqualFunc(before, filesOf(filepath.Join(dir, "topics")), bytes.Equal) {
		t.Error("the stores have changed")
	}
}
