package gossiplog

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// killedStore returns the files that a kill leaves of a store with entries in a table, in the value log and in the
// write-ahead log. The unwritten ends of Badger's sparse files are cut short.
func killedStore(t *testing.T) (files map[string][]byte, _ Status) {
	dir := t.TempDir()
	entries := chain(testKey(), 120, func(i int) any {
		if i%50 == 10 {
			return bytes.Repeat([]byte{byte(i)}, 100<<10)
		}
		return i
	})
	l := openLog(t, dir, Config{})
	insertAll(t, l, entries[:100]...)
	must(0, l.Close())
	l = openLog(t, dir, Config{})
	for _, e := range entries[100:] {
		insertAll(t, l, e)
	}
	files = make(map[string][]byte)
	for _, file := range must(os.ReadDir(dir)) {
		data := make([]byte, 1<<20)
		f := must(os.Open(filepath.Join(dir, file.Name())))
		n, _ := f.ReadAt(data, 0)
		if must(0, f.Close()); n == len(data) {
			n = len(bytes.TrimRight(data, "\x00")) + 64
		}
		files[file.Name()] = data[:n]
	}
	return files, l.Status()
}

func writeStore(t *testing.T, files map[string][]byte) string {
	dir := t.TempDir()
	for name, data := range files {
		if data != nil {
			must(0, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		}
	}
	return dir
}

func flipped(data []byte, i int) []byte {
	if data = slices.Clone(data); len(data) > 0 {
		data[max(0, i)] ^= 0x40
	}
	return data
}

func TestADamagedFileIsNamedOrMended(t *testing.T) {
	files, want := killedStore(t)
	harmsOf := map[string][]string{
		".mem": {"missing", "halved", "flipped within"}, ".vlog": {"empty"},
		".sst":     {"missing", "empty", "halved", "flipped within", "flipped at the end"},
		"MANIFEST": {"missing", "empty", "short", "flipped at the end"}, "KEYREGISTRY": {"short"}, ".count": {"flipped within"},
	}
	outcomes := make(map[bool]int)
	for name, data := range files {
		for harm, damaged := range map[string][]byte{
			"missing": nil, "empty": {}, "halved": data[:len(data)/2], "short": data[:max(0, len(data)-3)],
			"flipped within": flipped(data, len(data)/2), "flipped at the end": flipped(data, len(data)-3),
		} {
			if !slices.Contains(harmsOf[cmp.Or(filepath.Ext(name), name)], harm) {
				continue
			}
			t.Run(name+" "+harm, func(t *testing.T) {
				files := maps.Clone(files)
				files[name] = damaged
				l, err := Open(writeStore(t, files), Config{Topic: testTopic})
				if err == nil {
					defer l.Close()
					if got := l.Status(); got.Root != want.Root || got.Entries != want.Entries {
						t.Fatalf("it opened with %d of its %d entries", got.Entries, want.Entries)
					}
					_, err = l.Verify(t.Context(), nil)
				}
				if outcomes[err == nil]++; err != nil && !errors.Is(err, ErrCorrupt) {
					t.Errorf("the error does not say that the store is damaged: %v", err)
				}
			})
		}
	}
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("%d were mended and %d named", outcomes[true], outcomes[false])
	}
}

func TestWhatIsLeftOfADamagedStoreCanBeRead(t *testing.T) {
	files, want := killedStore(t)
	for name, data := range files {
		if filepath.Ext(name) == ".mem" {
			files[name] = data[:len(data)/2]
		}
	}
	dir := writeStore(t, files)
	if _, err := Open(dir, Config{Topic: testTopic}); !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), tideFile) {
		t.Fatalf("got %v", err)
	}
	must(0, os.Remove(filepath.Join(dir, tideFile)))
	if got := must(openLog(t, dir, Config{}).Verify(t.Context(), nil)); got.Entries <= 100 || got.Entries >= want.Entries {
		t.Errorf("%d of %d entries are left", got.Entries, want.Entries)
	}
}

// Each damaged store is asked at once, while its scrub may still be at work, and again after Verify has read it all.
func TestADamagedBlockNeverLooksLikeAbsence(t *testing.T) {
	config := Config{Topic: testTopic, Signer: trusting{}, Verifier: trusting{}, Rules: ruleFunc(func(e *Entry, a *Admission) error {
		a.Mark(e.ID.String(), nil)
		return nil
	})}
	dir, entries := t.TempDir(), chain(trusting{}, 600, counter)
	l := openLog(t, dir, config)
	insertAll(t, l, entries...)
	must(0, l.Close())
	table := must(filepath.Glob(filepath.Join(dir, "*.sst")))[0]
	sound := must(os.ReadFile(table))
	for _, percent := range []int{20, 35, 60} { // entries, and then marks
		must(0, os.WriteFile(table, flipped(sound, len(sound)*percent/100), 0o600))
		l := openLog(t, dir, config)
		for range 2 {
			named := 0
			answer := func(what string, right bool, err error) {
				if errors.Is(err, ErrCorrupt) {
					named++
				} else if err != nil || !right {
					t.Fatalf("with damage at %d%%, %s gave a wrong answer: %v", percent, what, err)
				}
			}
			for _, e := range entries {
				found, err := l.Has(e.ID)
				answer("Has", found, err)
				err = l.View(func(v *View) error { found = v.AnyMark(e.ID.String(), nil); return nil })
				answer("AnyMark", found, err)
			}
			count, err := l.Count(Range{GTE: &entries[0].ID, Reverse: percent == 20})
			answer("Count", count == uint64(len(entries)), err)
			if _, err := l.Verify(t.Context(), nil); named == 0 || named > len(entries)/2 || !errors.Is(err, ErrCorrupt) {
				t.Errorf("with damage at %d%%, %d reads failed, and Verify gave %v", percent, named, err)
			}
		}
		if _, err := l.Append(t.Context(), "more"); !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), table) {
			t.Errorf("an append gave %v", err)
		}
		must(0, l.Close())
	}
}
