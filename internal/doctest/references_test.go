package doctest_test

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/doctest"
)

// anchor is what a link calls a heading.
func anchor(heading string) string {
	return strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
}

func exists(file string) bool {
	_, err := os.Stat(filepath.Join(root, file))
	return err == nil
}

func TestLinksResolve(t *testing.T) {
	pages, anchors := doctest.Pages(t, root), map[string]bool{}
	for _, page := range pages {
		for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page.Prose, -1) {
			anchors[page.Path+"#"+anchor(heading[1])] = true
		}
		if path.Dir(page.Path) == "docs" && !strings.Contains(read("README.md"), "]("+page.Path+") |") {
			t.Errorf("README.md's table lacks %s", page.Path)
		}
	}
	for _, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`).FindAllStringSubmatch(page.Prose, -1) {
			target := page.Path
			if link[1] != "" {
				target = path.Join(path.Dir(page.Path), link[1])
			}
			if !exists(target) || link[2] != "" && !anchors[target+link[2]] {
				t.Errorf("%s links to %s%s, which is not there", page.Path, link[1], link[2])
			}
		}
	}
}

func TestCitedTestsAndFilesExist(t *testing.T) {
	functions := regexp.MustCompile(`\nfunc \w+`).FindAllString(code("./..."), -1)
	test := regexp.MustCompile(`^(Test|Benchmark|Fuzz|Example)[A-Z]\w*$`)
	file := regexp.MustCompile(`^(\.ci|cmd|deploy|docs|examples|internal|node|testdata|testnet)/[\w./-]+$`)
	for _, page := range doctest.Pages(t, root) {
		for _, span := range page.Spans() {
			if test.MatchString(span) && !slices.Contains(functions, "\nfunc "+span) || file.MatchString(span) && !exists(span) && span != "testdata/fuzz" {
				t.Errorf("%s cites %s, which is not there", page.Path, span)
			}
		}
	}
}

// A name such as node.Config.Dir must be in api.txt, if its package is.
func TestCitedGoNamesAreExported(t *testing.T) {
	packages, names := map[string]bool{}, map[string]bool{}
	declaration := regexp.MustCompile(`(?m)^(\S+): \w+ (\w+)(?:.*? (?:field|method) (\w+))?`)
	for _, found := range declaration.FindAllStringSubmatch(read("api.txt"), -1) {
		name := path.Base(found[1])
		packages[name], names[name+"."+found[2]], names[name+"."+found[2]+"."+found[3]] = true, true, true
	}
	for _, page := range doctest.Pages(t, root) {
		for _, found := range regexp.MustCompile(`\b([a-z]\w+)(\.[A-Z]\w*){1,2}`).FindAllStringSubmatch(strings.Join(page.Spans(), " "), -1) {
			if packages[found[1]] && !names[found[0]] {
				t.Errorf("%s cites %s, which is not exported", page.Path, found[0])
			}
		}
	}
}
