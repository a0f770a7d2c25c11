// Package textfile reads text as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and with
// any of the three line endings.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxSize is the largest file that [ReadFile] takes.
const MaxSize = 1 << 20

// NewReader returns r's text as UTF-8, with no byte-order mark and with lines that end in \n.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReaderSize(r, 64<<10)
	start, err := in.Peek(4)
	var text io.Reader = in
	if err != nil { // which Peek has consumed
		text = io.MultiReader(bytes.NewReader(start), failingReader{err})
	}
	if decoder := detect(start); decoder != nil {
		text = decoder.NewDecoder().Reader(text)
	} else if bytes.HasPrefix(start, []byte("\uFEFF")) {
		_, _ = io.CopyN(io.Discard, text, 3) // they are buffered
	}
	return transform.NewReader(text, &lineEndings{})
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// detect returns nil for UTF-8. Without a mark it goes by the zero bytes of a first character that is ASCII.
func detect(start []byte) encoding.Encoding {
	switch s := string(start); {
	case s == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case s == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM)
	case strings.HasPrefix(s, "\xff\xfe"), len(s) > 1 && s[0] != 0 && s[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case strings.HasPrefix(s, "\xfe\xff"), len(s) > 1 && s[0] == 0 && s[1] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return nil
}

// lineEndings turns \r\n and \r into \n.
type lineEndings struct{ afterCR bool }

func (l *lineEndings) Reset() { l.afterCR = false }

func (l *lineEndings) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	if len(src) > len(dst) {
		src, err = src[:len(dst)], transform.ErrShortDst
	}
	if !l.afterCR && bytes.IndexByte(src, '\r') < 0 {
		return copy(dst, src), len(src), err
	}
	for _, b := range src {
		skip := b == '\n' && l.afterCR
		if l.afterCR = b == '\r'; l.afterCR {
			b = '\n'
		}
		if !skip {
			dst[written] = b
			written++
		}
	}
	return written, len(src), err
}

// ReadFile returns the text of a small file.
func ReadFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return Read(path, file)
}

// Read is [ReadFile] for a file that is open.
func Read(name string, r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(NewReader(r), MaxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > MaxSize {
		return "", fmt.Errorf("%s: it is larger than the limit of %d bytes", name, MaxSize)
	}
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) {
			return "", fmt.Errorf("%s:%d: this is not Unicode text; save the file as UTF-8", name, i+1)
		}
	}
	return strings.TrimRight(string(data), "\x1a"), nil
}

// IsBlank reports whether a character is space, or one of the invisible marks that editors and pasting leave behind.
func IsBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' || r == '\x1a'
}

// Trim removes blanks from both ends.
func Trim(text string) string { return strings.TrimFunc(text, IsBlank) }

// HexDigits removes blanks and a leading 0x.
func HexDigits(text string) string {
	if text = Trim(text); strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") {
		return text[2:]
	}
	return text
}
