package logfile

import (
	"errors"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/signers"
)

func sampleLine() string {
	return lines(must(gossiplog.Sign(must(signers.ImportKey(signers.Ed25519, make([]byte, 32))), topic, nil, "hello")))
}

func TestLineLimit(t *testing.T) {
	longest := strings.Repeat(" ", maxLine-len(sampleLine())) + sampleLine()
	group := NewReader("f", strings.NewReader(longest+" "+longest)).readGroup()
	if len(group) != 2 || group[0].err != nil || group[1].err == nil || !strings.Contains(group[1].err.Error(), "longer than the limit") {
		t.Errorf("got %+v", group)
	}
}

// Every line gives an entry that can be exported again, or a refusal.
func FuzzLines(f *testing.F) {
	f.Add(sampleLine() + "\r\n" + `{"tuple":"0x80"}`)
	f.Fuzz(func(t *testing.T, file string) {
		for _, l := range NewReader("f", strings.NewReader(file)).readGroup() {
			if errors.Is(l.err, gossiplog.ErrInvalid) {
				continue
			}
			if l.err != nil {
				t.Fatalf("line %d: %v", l.number, l.err)
			}
			if again, err := parseLine(AppendLine(nil, l.entry)); err != nil || again.ID != l.entry.ID {
				t.Errorf("line %d does not read back: %v", l.number, err)
			}
		}
	})
}

// The short way takes what export writes, and nothing that the long way reads otherwise.
func FuzzExportedLines(f *testing.F) {
	line := strings.TrimSpace(sampleLine())
	if parseExported([]byte(line)) == nil {
		f.Fatal("an exported line takes the long way")
	}
	for _, seed := range []string{line, line[1:], line[:len(line)-2], line + "}", strings.Replace(line, `"0`, `"1`, 1), strings.Replace(line, `"}`, `0"}`, 1)} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if short := parseExported(text); short != nil {
			if long, err := parseJSON(text); err != nil || long.ID != short.ID {
				t.Errorf("as JSON it gives %v, %v", long, err)
			}
		}
	})
}
