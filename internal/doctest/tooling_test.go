package doctest_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/doctest"
)

func checkTooling(commands []doctest.Command) (failures error) {
	for _, command := range commands {
		if !command.IsTooling() {
			continue
		}
		if err := checkNames(strings.Fields(strings.ReplaceAll(command.Line, "'", ""))); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", command.Line, err))
		}
	}
	return failures
}

// checkNames wants every script, package, flag, test, benchmark and fuzz target in a command to exist.
func checkNames(words []string) error {
	switch program := words[0]; {
	case program == "go" || program == "golangci-lint":
		return checkArguments(words[2:])
	case program == "testnet/bench/run":
		return checkArguments(append(words[1:], "./testnet/bench"))
	case program == "testnet/fuzz" && len(words) > 2:
		return checkPattern(words[2], "Fuzz", code("./..."))
	case program == "testnet/fuzz", program == ".ci/run", strings.Contains(read(".ci/run"), "\nstep "+program+"\n"):
		_, err := fs.Stat(os.DirFS(root), program)
		return err
	}
	return errors.New(".ci/run does not call this")
}

func checkArguments(words []string) (failures error) {
	var source string
	for _, word := range words {
		if strings.HasPrefix(word, "./") {
			if code(word) == "" {
				return fmt.Errorf("there is no package %s", word)
			}
			source += code(word)
		}
	}
	goFlags := strings.Fields("v count race tags timeout benchtime benchmem cpu cpuprofile memprofile fuzztime help")
	for i, word := range words {
		name, isFlag := strings.CutPrefix(word, "-")
		name, value, joined := strings.Cut(name, "=")
		if !joined && i+1 < len(words) {
			value = words[i+1]
		}
		switch prefix := map[string]string{"run": "Test", "bench": "Benchmark", "fuzz": "Fuzz"}[name]; {
		case !isFlag || slices.Contains(goFlags, name) || value == "^$":
		case prefix != "":
			failures = errors.Join(failures, checkPattern(value, prefix, source))
		case !regexp.MustCompile(`\bflags?\.\w+\((&[\w.]+, )?"` + regexp.QuoteMeta(name) + `", .+, `).MatchString(source):
			failures = errors.Join(failures, fmt.Errorf("there is no flag -%s", name))
		}
	}
	return failures
}

// code joins the Go files of a package, or of all that a pattern with /... names.
func code(pattern string) string {
	dir, recursive := strings.CutSuffix(pattern, "/...")
	var all strings.Builder
	for file, source := range sources() {
		if path.Dir(file) == path.Clean(dir) || recursive && strings.HasPrefix("./"+file, dir+"/") {
			all.WriteString(source)
		}
	}
	return all.String()
}

// checkPattern wants each alternative to match a function, so that one live name cannot hide a dead one.
func checkPattern(pattern, prefix, source string) error {
	functions := regexp.MustCompile(`\nfunc (`+prefix+`\w*)\(`).FindAllStringSubmatch(source, -1)
	top, _, _ := strings.Cut(pattern, "/")
	for alternative := range strings.SplitSeq(top, "|") {
		wanted, err := regexp.Compile(strings.NewReplacer("(", "", ")", "").Replace(alternative))
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(functions, func(found []string) bool { return wanted.MatchString(found[1]) }) {
			return fmt.Errorf("no %s function matches %s", prefix, alternative)
		}
	}
	return nil
}

func TestAStaleCommandIsNoticed(t *testing.T) {
	for line, want := range map[string]string{
		"go test ./absent":                          "no package",
		"go test ./gossiplog -run 'Damage|Absent'":  "no Test function matches Absent",
		"go test ./gossiplog -run '^$' -bench Soak": "no Benchmark function",
		"go test ./gossiplog -seeds 2":              "no flag -seeds",
		"testnet/bench/run -absent":                 "no flag -absent",
		"testnet/fuzz 1m Absent":                    "no Fuzz function",
		"testnet/absent/run":                        "does not call",
	} {
		if err := checkTooling([]doctest.Command{{Line: line}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
