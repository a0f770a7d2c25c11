// Package vectors gives tests the known-answer files under testdata at the module's root.
package vectors

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Hex is a byte string that a vector file spells in hex, with or without 0x.
type Hex []byte

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(strings.TrimPrefix(string(text), "0x"))
	return err
}

// Path returns the absolute path of a vector file, such as "canvas/clock.json".
func Path(tb testing.TB, name string) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(dir, "testdata", filepath.FromSlash(name))
		}
	}
	tb.Fatal("the test is not running inside the module")
	return ""
}

// Load decodes a JSON vector file.
func Load[T any](tb testing.TB, name string) T {
	tb.Helper()
	return Lines[T](tb, name)[0]
}

// Lines decodes every JSON value in a vector file. There is at least one.
func Lines[T any](tb testing.TB, name string) []T {
	tb.Helper()
	data, err := os.ReadFile(Path(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	var values []T
	for decoder := json.NewDecoder(bytes.NewReader(data)); decoder.More() || values == nil; {
		var value T
		if err := decoder.Decode(&value); err != nil {
			tb.Fatalf("%s: %v", name, err)
		}
		values = append(values, value)
	}
	return values
}
