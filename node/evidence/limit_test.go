package evidence

import (
	"bytes"
	"strings"
	"testing"
)

func TestFileSizeLimit(t *testing.T) {
	const limit = 4 << 20 // the real one takes seconds to read
	text := bytes.Repeat([]byte{' '}, limit+1)
	copy(text, `{"topic":"padded"}`)
	if f, err := read(bytes.NewReader(text[:limit]), limit); err != nil || f.Topic != "padded" {
		t.Errorf("the largest file gave %+v, %v", f, err)
	}
	if _, err := read(bytes.NewReader(text), limit); err == nil || !strings.Contains(err.Error(), "limit of 4 MiB") {
		t.Errorf("one byte more gave %v", err)
	}
}
