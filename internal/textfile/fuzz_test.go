package textfile

import (
	"bytes"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

func TestSizeLimit(t *testing.T) {
	for size, fits := range map[int]bool{MaxSize: true, MaxSize + 1: false} {
		if text, err := Read("f", strings.NewReader(strings.Repeat("a", size))); (err == nil && len(text) == size) != fits {
			t.Errorf("%d bytes gave %d, %v", size, len(text), err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"\uFEFFa\r\nb\r", "\xff\xfea\x00\r\x00\n\x00", "\x00\x00\xfe\xff\x00\x00\x00a", "\x00a\xd8\x3c\xdf\xb2"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		whole, err := Read("f", bytes.NewReader(file))
		bytewise, errBytewise := Read("f", iotest.OneByteReader(bytes.NewReader(file)))
		if whole != bytewise || (err == nil) != (errBytewise == nil) || !utf8.ValidString(whole) || strings.Contains(whole, "\r") {
			t.Errorf("read whole: %q, %v; byte by byte: %q, %v", whole, err, bytewise, errBytewise)
		}
	})
}
