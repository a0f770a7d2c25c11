// Package doctest holds the tables of the docs against the code that they describe.
package doctest

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// Table checks the rows of the Markdown table that has a header, or with update rewrites them.
func Table(t *testing.T, path, header string, rows []string, update bool) {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	place := regexp.MustCompile(regexp.QuoteMeta(header) + `\n.*\n((?:\|.*\n)*)`).FindSubmatchIndex(page)
	if place == nil {
		t.Fatalf("%s has no table under %s", path, header)
	}
	want := string(page[:place[2]]) + strings.Join(rows, "\n") + "\n" + string(page[place[3]:])
	switch {
	case want == string(page):
	case !update:
		t.Errorf("%s: the table under %s is out of date; run this test with -update", path, header)
	default:
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
