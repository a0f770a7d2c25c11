package doctest_test

import (
	"errors"
	"fmt"
	"go/doc"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/doctest"
)

const root = "../.."

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func read(path string) string { return string(must(os.ReadFile(filepath.Join(root, path)))) }

// sources gives the text of every Go file, by its path from the root.
var sources = sync.OnceValue(func() map[string]string {
	files := map[string]string{}
	check(fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != "." && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		} else if strings.HasSuffix(path, ".go") {
			files[path] = read(path)
		}
		return err
	}))
	return files
})

func TestEveryBlockIsCovered(t *testing.T) {
	var untested []string
	for _, page := range doctest.Pages(t, root) {
		for _, block := range page.Blocks {
			var err error
			switch language, detail, _ := strings.Cut(block.Kind, " "); {
			case block.Kind == "sh" || block.Kind == "console":
				err = checkTooling(block.Commands()) // cmd/canvasd runs the others
			case block.Kind == "sh anvil": // internal/devchain runs it
			case block.Kind == "sh untested":
				untested = append(untested, page.Path+"#"+anchor(block.Section))
			case block.Kind == "go":
				err = checkExcerpt(block.Text)
			case language == "json":
				err = checkSample(t, detail, block.Text)
			case block.Kind == "toml":
				err = checkConfig(t, block.Text)
			case block.Kind == "text" && !regexp.MustCompile(`(?m)^\W*(canvasd|go) `).MatchString(block.Text):
			default:
				err = fmt.Errorf("no test covers this %q block; CONTRIBUTING.md lists the kinds", block.Kind)
			}
			if err != nil {
				t.Errorf("%s: %v", block.Place, err)
			}
		}
	}
	for _, section := range untested {
		if !strings.Contains(read("CONTRIBUTING.md"), "("+section+")") {
			t.Errorf("CONTRIBUTING.md does not list %s as untested", section)
		}
	}
}

// checkExcerpt wants whole lines, however indented, from a file of examples that all run.
func checkExcerpt(snippet string) error {
	flush := func(code string) string { return "\n" + regexp.MustCompile(`(?m)^\t+`).ReplaceAllString(code, "") }
	for path, source := range sources() {
		if filepath.Base(path) != "example_test.go" || !strings.Contains(flush(source), flush(snippet)) {
			continue
		}
		for _, example := range doc.Examples(must(parser.ParseFile(token.NewFileSet(), path, source, parser.ParseComments))) {
			if example.Output == "" {
				return fmt.Errorf("Example%s in %s has no output, so it does not run", example.Name, path)
			}
		}
		return nil
	}
	return errors.New("no example_test.go has these lines")
}

func checkConfig(t *testing.T, text string) error {
	file := filepath.Join(t.TempDir(), config.FileName)
	check(os.WriteFile(file, []byte(text), 0o600))
	_, err := config.Load(config.Sources{File: file, Getenv: func(string) string { return "" }})
	return err
}
