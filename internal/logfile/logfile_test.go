package logfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/canvasd/canvasd/gossiplog"
)

const topic = "notes.example.com"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newLog(t testing.TB) *gossiplog.Log {
	t.Helper()
	log := must(gossiplog.Open("", gossiplog.Config{Topic: topic}))
	t.Cleanup(func() { log.Close() })
	return log
}

// chain returns entries of which each is the parent of the next.
func chain(t testing.TB, length int) (entries []*gossiplog.Entry) {
	t.Helper()
	signer := newLog(t).Signer()
	var parents []gossiplog.ID
	for i := range length {
		entries = append(entries, must(gossiplog.Sign(signer, topic, parents, i)))
		parents = []gossiplog.ID{entries[i].ID}
	}
	return entries
}

func lines(entries ...*gossiplog.Entry) (text string) {
	var out []byte
	for _, entry := range entries {
		out = AppendLine(out, entry)
	}
	return string(out)
}

func load(t *testing.T, log *gossiplog.Log, text string) (counts Counts, refusals []string) {
	t.Helper()
	r := NewReader("f", strings.NewReader(text))
	if got := must(r.Topic()); got != topic {
		t.Errorf("the topic is %q", got)
	}
	counts = must(r.Import(t.Context(), log, func(r Refusal) { refusals = append(refusals, fmt.Sprintf("%s:%d %s", r.File, r.Line, r.Rule)) }))
	return counts, refusals
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	entries := chain(t, groupLines+100)
	clean := lines(entries...)
	shuffled, reversed := slices.Clone(entries), slices.Clone(entries)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	slices.Reverse(reversed)
	for name, text := range map[string]string{
		"clean":               clean,
		"no last line ending": strings.TrimSpace(clean),
		"UTF-16 and CRLF":     must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))),
		"two files joined":    "\uFEFF" + lines(entries[:5]...) + "\uFEFF" + lines(entries[5:]...),
		"blanks":              strings.NewReplacer("\n", " \t\n\n\u00a0", `":"`, `" : " `).Replace(clean),
		"upper case":          strings.ToUpper(clean),
		"0x":                  strings.ReplaceAll(clean, `"tuple":"`, `"tuple":"0x`),
		"shuffled":            lines(shuffled...),
		"reversed":            lines(reversed...),
	} {
		t.Run(name, func(t *testing.T) {
			log := newLog(t)
			if counts, refusals := load(t, log, text); counts != (Counts{Imported: uint64(len(entries))}) {
				t.Fatalf("%+v, refusing %v", counts, refusals[:min(3, len(refusals))])
			}
			var out bytes.Buffer
			if must(Export(t.Context(), log, &out, func(_, _ uint64) {})); out.String() != clean {
				t.Error("the export is not the clean file")
			}
		})
	}
}

func TestImportReadsOnPastRefusedLines(t *testing.T) {
	log, e := newLog(t), chain(t, 5)
	forged := slices.Clone(e[3].Tuple)
	forged[len(forged)-1]++
	text := lines(must(gossiplog.Sign(log.Signer(), "another.example.com", nil, 0)), e[1]) +
		"\n" +
		"not JSON\n" +
		`{"id":"x"}` + "\n" +
		`{"tuple":"0g"}` + "\n" +
		strings.Replace(lines(e[2]), e[2].ID.String(), e[1].ID.String(), 1) +
		strings.Repeat("x", maxLine+1) + "\n" +
		lines(must(gossiplog.Decode(forged)), e[4], e[0], e[0])
	counts, refusals := load(t, log, text)
	want := []string{
		"f:1 entry.topic", "f:4 file.line", "f:5 file.line", "f:6 file.line", "f:7 file.id", "f:8 file.line",
		"f:9 entry.signature", "f:10 file.parents",
	}
	if counts != (Counts{Imported: 2, Present: 1, Refused: 8}) || !slices.Equal(refusals, want) {
		t.Errorf("%+v, refusing %q", counts, refusals)
	}
}

func TestAFailedReadIsNotARefusedLine(t *testing.T) {
	text, failure := lines(chain(t, 2)...), errors.New("the disk failed")
	r := NewReader("f", io.MultiReader(strings.NewReader(text[:len(text)-9]), iotest.ErrReader(failure)))
	counts, err := r.Import(t.Context(), newLog(t), func(Refusal) {})
	if !errors.Is(err, failure) || counts != (Counts{Imported: 1}) {
		t.Errorf("%+v, %v", counts, err)
	}
}

func TestExportLeavesOutWhatArrivesMeanwhile(t *testing.T) {
	log, entries := newLog(t), chain(t, 3000)
	load(t, log, lines(entries...))
	var out bytes.Buffer
	must(Export(t.Context(), log, &out, func(done, _ uint64) {
		if done == 10 { // a branch that starts behind the export and ends ahead of it
			behind := must(gossiplog.Sign(log.Signer(), topic, nil, "late"))
			ahead := must(gossiplog.Sign(log.Signer(), topic, []gossiplog.ID{behind.ID, entries[2900].ID}, "late"))
			must(log.Insert(t.Context(), behind.Tuple))
			must(log.Insert(t.Context(), ahead.Tuple))
		}
	}))
	if out.String() != lines(entries...) {
		t.Error("the export is not the log as it was")
	}
}
