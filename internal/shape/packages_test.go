package shape

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/canvasd/canvasd/"
	root   = "../.."
)

// listed is what `go list` says of a package.
type listed struct {
	ImportPath, Name, Dir, Doc, Export string
	Imports, GoFiles                   []string
}

// list runs `go list` on the whole module.
func list(t *testing.T, flags ...string) (packages []listed) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", slices.Concat([]string{"list", "-json=ImportPath,Name,Dir,Doc,Export,Imports,GoFiles"}, flags, []string{"./..."})...)
	cmd.Dir, cmd.Stderr = root, t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
		if !p.ours() {
			continue
		}
		// go test caches a result until a file that the test itself looked at has changed.
		for _, file := range append(p.GoFiles, ".") {
			if _, err := os.Stat(filepath.Join(p.Dir, file)); err != nil {
				t.Fatal(err)
			}
		}
	}
	return packages
}

func (p listed) ours() bool { return strings.HasPrefix(p.ImportPath, module) }

func (p listed) path() string { return strings.TrimPrefix(p.ImportPath, module) }

func isInternal(importPath string) bool {
	return slices.Contains(strings.Split(importPath, "/"), "internal")
}

func TestEveryPackageSaysWhatItIsFor(t *testing.T) {
	for _, p := range list(t) {
		if len(p.GoFiles) > 0 && p.Doc == "" {
			t.Errorf("%s has no package comment", p.path())
		}
	}
}
