//go:build interop

package main

import (
	"strings"
	"testing"
)

func TestSectionsThatRunTheProgramAndCanvas(t *testing.T) {
	text := smoke(t, "-only", "catch-up,import,footprint,matches,growth,heap", "-shapes", "line,session", "-canvas", "20", "-profile", t.TempDir())
	if strings.Contains(text, "not compared") {
		t.Errorf("some of Canvas's figures are missing:\n%s", text)
	}
}
