package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingAndLineEndingReadsAlike(t *testing.T) {
	want := strings.Repeat("a = 'café 🎲'\n\n", 500)
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with a mark":  unicode.UTF8BOM,
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, unmarked": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":           utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":           utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			saved, err := e.NewEncoder().String(strings.ReplaceAll(want, "\n", ending))
			if err != nil {
				t.Fatal(err)
			}
			for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
				if got, err := Read("f", r); got != want || err != nil {
					t.Errorf("%s with %q gave %.40q, %v", name, ending, got, err)
				}
			}
		}
	}
}

func TestShortFiles(t *testing.T) {
	for saved, want := range map[string]string{"": "", "a": "a", "abc": "abc", "\uFEFF": "", "\xff\xfe": ""} {
		if got, err := Read("f", strings.NewReader(saved)); got != want || err != nil {
			t.Errorf("%q gave %q, %v", saved, got, err)
		}
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	for want, r := range map[string]io.Reader{
		"f:2: this is not Unicode": strings.NewReader("a\ncaf\xe9\n"),
		"larger than the limit":    strings.NewReader(strings.Repeat("a", MaxSize+1)),
		"the disk failed":          io.MultiReader(strings.NewReader("ab"), iotest.ErrReader(errors.New("the disk failed"))),
	} {
		if _, err := Read("f", r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
