package gossiplog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/canvasd/canvasd/signers"
)

func TestConcurrentAppendsMakeOneChain(t *testing.T) {
	var announced []ID
	l := openLog(t, t.TempDir(), Config{OnAppend: func(e *Entry) { announced = append(announced, e.ID) }})
	var writers sync.WaitGroup
	for i := range 200 {
		writers.Go(func() {
			if e, err := l.Append(t.Context(), i); err != nil || e.Signature.PublicKey != l.Signer().PublicKey() {
				t.Error(e, err)
			}
		})
	}
	writers.Wait()
	if s := l.Status(); s.Entries != 200 || s.Clock != 201 || len(announced) != 200 || !slices.IsSortedFunc(announced, ID.Compare) {
		t.Errorf("status %v after %d announcements", s, len(announced))
	}
}

func TestRefusedAppendsDoNotBreakTheChainOfOthers(t *testing.T) {
	l := openLog(t, t.TempDir(), Config{Rules: ruleFunc(func(e *Entry, _ *Admission) error {
		if e.Payload.Bytes()[0] == 0 {
			return errors.New("zero")
		}
		return nil
	})})
	var writers sync.WaitGroup
	for i := range 300 {
		writers.Go(func() {
			signer := l.Signer()
			if i%5 == 1 {
				signer = trusting{}
			}
			if _, err := l.AppendAs(t.Context(), signer, i%5); errors.Is(err, ErrInvalid) != (i%5 < 2) {
				t.Errorf("append %d: %v", i, err)
			}
		})
	}
	writers.Wait()
	if s := must(l.Verify(t.Context(), nil)); s.Entries != 180 || s.Clock != 181 {
		t.Errorf("status %v", s)
	}
}

func TestAppendMergesHeadsUnderAnotherSigner(t *testing.T) {
	l, key := openLog(t, "", Config{}), testKey()
	insertAll(t, l, must(Sign(key, testTopic, nil, "a")), must(Sign(key, testTopic, nil, "b")))
	heads := l.Status().Heads
	if e := must(l.AppendAs(t.Context(), key, "c")); len(heads) != 2 || !slices.Equal(e.Parents, heads) || e.Signature.PublicKey != key.PublicKey() {
		t.Errorf("appended %+v on %v", e, heads)
	}
	if _, err := l.AppendAs(t.Context(), trusting{}, "forged"); !errors.Is(err, ErrInvalid) {
		t.Errorf("an unsigned append gave %v", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := l.Append(ended, "late"); !errors.Is(err, context.Canceled) || l.Status().Entries != 3 {
		t.Errorf("a cancelled append gave %v", err)
	}
}

func TestRefusedEntryLeavesNoMarks(t *testing.T) {
	l := openLog(t, "", Config{Rules: ruleFunc(func(e *Entry, a *Admission) error {
		var word string
		_ = e.Payload.Decode(&word)
		a.Mark("word/"+word, nil)
		if word == "bad" {
			return Refuse("test.word", "no")
		}
		return nil
	})})
	for word, rule := range map[string]string{"good": "", "fine": "", "bad": "test.word", strings.Repeat("x", maxMarkKey): ruleMarks} {
		_, err := l.Append(t.Context(), word)
		if invalid, _ := errors.AsType[*InvalidError](err); (err == nil) != (rule == "") || err != nil && invalid.Rule != rule {
			t.Errorf("%.10s: %v", word, err)
		}
	}
	for after, want := range map[string]string{"": "word/fine word/good ", "word/fine": "word/good "} {
		var keys string
		for key, err := range l.MarkKeys("word/", after) {
			keys += must(key, err) + " "
		}
		if keys != want {
			t.Errorf("keys after %q: %q", after, keys)
		}
	}
}

func TestGroupTooBigForOneTransactionIsSplit(t *testing.T) {
	l := openLog(t, "", Config{Verifier: trusting{}, Rules: ruleFunc(func(_ *Entry, a *Admission) error {
		for i := range maxMarks {
			a.Mark(fmt.Sprintf("%0120d", i), nil)
		}
		return nil
	})})
	entries := chain(trusting{}, 6, counter)
	if insertAll(t, l, entries...); l.Status().Root != rootFromScratch(entries) {
		t.Error("wrong root")
	}
}

// The costliest entry is just too small for the value log, has the most marks, and sets off a save of the tree.
func TestTheCostliestEntryFitsOneTransaction(t *testing.T) {
	l := openLog(t, "", Config{Signer: trusting{}, Verifier: trusting{}, Rules: ruleFunc(func(e *Entry, a *Admission) error {
		for i := 0; i < maxMarks && len(e.Tuple) > 1000; i++ {
			a.Mark(fmt.Sprintf("%0*d", maxMarkBytes/maxMarks, i), nil)
		}
		return nil
	})})
	for range 3 {
		if _, err := l.Append(t.Context(), make([]byte, 63<<10)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestRanges(t *testing.T) {
	l, entries := unsignedLog(t), chain(trusting{}, 700, counter)
	insertAll(t, l, entries...)
	at := func(i int) *ID { return &entries[i].ID }
	for _, c := range []struct {
		Range
		want []*Entry
	}{
		{Range{}, entries},
		{Range{GT: at(126), LTE: at(600)}, entries[127:601]},
		{Range{GTE: at(255), LT: at(257)}, entries[255:257]},
		{Range{GT: at(3), GTE: at(1), LT: at(9), LTE: at(20)}, entries[4:9]},
		{Range{GT: at(5), LT: at(5)}, nil},
	} {
		for _, c.Reverse = range []bool{false, true} {
			var got []*Entry
			for e, err := range l.Entries(c.Range) {
				got = append(got, must(e, err))
			}
			if c.Reverse {
				slices.Reverse(got)
			}
			if !slices.EqualFunc(got, c.want, func(a, b *Entry) bool { return a.ID == b.ID }) || must(l.Count(c.Range)) != uint64(len(got)) {
				t.Errorf("%+v gave %d entries, want %d", c.Range, len(got), len(c.want))
			}
		}
	}
}

func TestSubscriptionResumesAndSeesLateEntries(t *testing.T) {
	dir, config := t.TempDir(), Config{Verifier: trusting{}}
	l, entries := openLog(t, dir, config), chain(trusting{}, 100, counter)
	insertAll(t, l, entries...)
	var got []*Entry
	var cursor Cursor
	for d, err := range l.Subscribe(t.Context(), 0) {
		if got, cursor = append(got, must(d, err).Entry), d.Cursor; len(got) == 40 {
			break
		}
	}
	_ = l.Close()
	l, entries = openLog(t, dir, config), append(entries, unsigned("an old clock"))
	for d, err := range l.Subscribe(t.Context(), cursor) {
		if errors.Is(err, ErrClosed) {
			break
		}
		if got = append(got, must(d, err).Entry); len(got) == 100 {
			go func() { _, _ = l.Insert(t.Context(), entries[100].Tuple) }()
		} else if len(got) == 101 {
			_ = l.Close()
		}
	}
	if !slices.EqualFunc(got, entries, func(a, b *Entry) bool { return a.ID == b.ID }) {
		t.Errorf("got %d entries, or in another order", len(got))
	}
}

func TestWaitFor(t *testing.T) {
	l, entries := unsignedLog(t), chain(trusting{}, 2, counter)
	waited := make(chan error, 2)
	for _, e := range entries {
		go func() { waited <- l.WaitFor(t.Context(), e.ID) }()
	}
	if insertAll(t, l, entries[0]); <-waited != nil {
		t.Error("the stored entry was not noticed")
	}
	if _ = l.Close(); !errors.Is(<-waited, ErrClosed) {
		t.Error("closing did not end the wait")
	}
	if _, err := l.Append(t.Context(), 1); !errors.Is(err, ErrClosed) {
		t.Errorf("an append after Close gave %v", err)
	}
}

func TestLimits(t *testing.T) {
	overhead := len(unsigned(make([]byte, 1<<20)).Tuple) - 1<<20
	source, sink := unsignedLog(t), unsignedLog(t)
	insertAll(t, source, unsigned(make([]byte, MaxEntrySize-overhead)))
	if added, err := sink.Sync(t.Context(), servedBy(t, source)); added != 1 || err != nil {
		t.Errorf("the largest entry did not sync: %v", err)
	}
	if _, err := source.Append(t.Context(), make([]byte, MaxEntrySize-overhead)); !errors.Is(err, ErrInvalid) {
		t.Errorf("a larger one gave %v", err)
	}
	deepest := must(signers.ParsePayload(append(slices.Repeat([]byte{0x81}, 1024), 0)))
	tuple := must(source.Append(t.Context(), deepest)).Tuple
	if _, err := Decode(append(slices.Clone(tuple[:len(tuple)-1]), 0x81, 0)); !errors.Is(err, ErrInvalid) {
		t.Errorf("one level deeper gave %v", err)
	}
}

func BenchmarkInsert(b *testing.B) {
	entries := chain(testKey(), b.N, counter)
	l := openLog(b, b.TempDir(), Config{})
	b.ResetTimer()
	insertAll(b, l, entries...)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "entries/s")
}

func BenchmarkSync(b *testing.B) {
	source, sink := unsignedLog(b), openLog(b, b.TempDir(), Config{})
	insertAll(b, source, chain(testKey(), b.N, counter)...)
	b.ResetTimer()
	added := must(sink.Sync(b.Context(), servedBy(b, source)))
	b.ReportMetric(float64(added)/b.Elapsed().Seconds(), "entries/s")
}

func BenchmarkAppend(b *testing.B) {
	for _, callers := range []int{1, 64} {
		b.Run(fmt.Sprint(callers, " callers"), func(b *testing.B) {
			l := openLog(b, b.TempDir(), Config{})
			var writers sync.WaitGroup
			b.ResetTimer()
			for first := range callers {
				writers.Go(func() {
					for i := first; i < b.N; i += callers {
						must(l.Append(b.Context(), i))
					}
				})
			}
			writers.Wait()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "entries/s")
		})
	}
}

func TestEntriesLeavesOutWhatStatusDoesNotCountYet(t *testing.T) {
	l := unsignedLog(t)
	first := unsigned("first")
	insertAll(t, l, first)
	earlier := l.latest.Load()
	insertAll(t, l, unsigned("second"))
	defer l.latest.Store(l.latest.Swap(earlier)) // as between a commit and its publication
	var listed []ID
	for entry, err := range l.Entries(Range{}) {
		listed = append(listed, must(entry, err).ID)
	}
	if !slices.Equal(listed, []ID{first.ID}) {
		t.Errorf("it listed %v", listed)
	}
}
