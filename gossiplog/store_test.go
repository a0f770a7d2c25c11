package gossiplog

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestWritesAreSynced(t *testing.T) {
	if !openLog(t, t.TempDir(), Config{}).store.Opts().SyncWrites {
		t.Error("a commit would not outlive a power cut")
	}
}

func TestStoreOpensOnlyAsWhatItIs(t *testing.T) {
	dir := t.TempDir()
	l := openLog(t, dir, Config{})
	must(l.Append(t.Context(), 1))
	if _, err := Open(dir, Config{Topic: testTopic}); !errors.Is(err, ErrInUse) {
		t.Errorf("a second opening gave %v", err)
	}
	_ = l.Close()
	refused := func(config Config, want string) {
		t.Helper()
		if _, err := Open(dir, config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused(Config{Topic: "other"}, testTopic)
	refused(Config{Topic: "no spaces"}, "' '")
	refused(Config{Topic: testTopic, Rules: ruleFunc(nil)}, `rules "log"`)
	_ = os.WriteFile(filepath.Join(dir, descriptionFile), []byte(`{"format":99}`), 0o600)
	refused(Config{Topic: testTopic}, "format 99")
	_ = os.Remove(filepath.Join(dir, descriptionFile))
	refused(Config{Topic: testTopic}, "no "+descriptionFile)
}

func TestOpensFirstTimeAfterACrashLeftEmptyFiles(t *testing.T) {
	dir := t.TempDir()
	l := openLog(t, dir, Config{})
	e := must(l.Append(t.Context(), 1))
	_ = l.Close()
	for _, name := range []string{"00009.mem", "000009.vlog"} {
		_ = os.WriteFile(filepath.Join(dir, name), nil, 0o600)
	}
	must(openLog(t, dir, Config{}).Get(e.ID))
}

func TestTruncatedValueLogIsReported(t *testing.T) {
	dir := t.TempDir()
	l := openLog(t, dir, Config{})
	e := must(l.Append(t.Context(), make([]byte, 1<<20)))
	must(l.Append(t.Context(), "head"))
	insertAll(t, l, chain(testKey(), maxUnsavedEntries, counter)...) // so that opening does not read the large one
	_ = l.Close()
	_ = os.Truncate(must(filepath.Glob(filepath.Join(dir, "*.vlog")))[0], 1000)
	if _, err := openLog(t, dir, Config{}).Get(e.ID); !errors.Is(err, ErrCorrupt) {
		t.Errorf("got %v", err)
	}
}

func TestVerifyFindsDamageToEveryKindOfRecord(t *testing.T) {
	entries := chain(testKey(), maxUnsavedEntries+8, counter)
	l := openLog(t, "", Config{Rules: ruleFunc(func(_ *Entry, a *Admission) error {
		a.Mark("key", []byte("value"))
		return nil
	})})
	insertAll(t, l, entries[:maxUnsavedEntries]...)
	insertAll(t, l, entries[maxUnsavedEntries:]...)
	write := func(key, value []byte) {
		_ = l.store.Update(func(tx txn) error {
			if value == nil {
				return tx.Delete(key)
			}
			return tx.Set(key, value)
		})
	}
	for _, key := range [][]byte{
		chainKey(0), entryKey(entries[7].ID), entryKey(entries[maxUnsavedEntries+1].ID), firstMarkKey("key"), markCountKey("key"), laterMarkKey("key", 3),
		arrivalKey(1), summaryKey(), nodeKey(1, ID{}),
	} {
		var good []byte
		_ = l.read(func(tx txn) error { good = must(tx.get(key)); return nil })
		for _, bad := range [][]byte{nil, {}, append(good[:len(good)-1:len(good)-1], ^good[len(good)-1])} {
			write(key, bad)
			if _, err := l.Verify(t.Context(), nil); !errors.Is(err, ErrCorrupt) {
				t.Errorf("%q as %x: %v", key, bad, err)
			}
		}
		write(key, good)
	}
	must(l.Verify(t.Context(), nil))
}

func TestAFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	l := openLog(t, t.TempDir(), Config{})
	first := must(l.Append(t.Context(), 1))
	var free uint64 = roomToWrite - 1
	l.store.disk = func(string) (uint64, bool) { return free, true }
	if _, err := l.Append(t.Context(), 2); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
	must(l.Get(first.ID))
	free++
	if e := must(l.Append(t.Context(), 3)); e.Clock != 2 {
		t.Errorf("the next entry has the clock %d", e.Clock)
	}
	must(l.Verify(t.Context(), nil))
}

func TestAFullDiskKeepsBadgerFromOpeningAndClosing(t *testing.T) {
	var free uint64 = roomToOpen - 1
	open := func() (*store, error) {
		return openStore(t.TempDir(), description{}, func(string) (uint64, bool) { return free, true }, slog.New(slog.DiscardHandler))
	}
	if _, err := open(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("opening gave %v", err)
	}
	free++
	s := must(open())
	defer s.Close()
	free--
	if err := s.close(); !errors.Is(err, syscall.ENOSPC) || s.IsClosed() {
		t.Errorf("closing gave %v", err)
	}
}

func TestStorageFailureIsNotARefusal(t *testing.T) {
	l := openLog(t, "", Config{Rules: ruleFunc(func(e *Entry, a *Admission) error {
		if e.Clock > 1 && !a.AnyMark("key", nil) {
			return errors.New("no mark")
		}
		a.Mark("key", nil)
		return nil
	})})
	must(l.Append(t.Context(), 1))
	_ = l.store.Update(func(tx txn) error { return tx.Set(firstMarkKey("key"), []byte{1}) })
	l.marks.reset(1)
	if _, err := l.Append(t.Context(), 2); !errors.Is(err, ErrCorrupt) || errors.Is(err, ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
