package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
)

const module = "github.com/canvasd/canvasd"

// A bench holds what sections share. Each part is made when it is first needed.
type bench struct {
	options
	scratch string
	names   int
	canvas  canvasFigures // zero if Canvas is left out

	program func() (string, error) // the canvasd binary
	limits  func() (limits, error)
	imports func() (imports, error)
	grown   map[string]grown // by shape
}

func newBench(ctx context.Context, o options) (b *bench, err error) {
	if o.profiles != "" {
		if err := os.MkdirAll(o.profiles, 0o755); err != nil {
			return nil, err
		}
	}
	b = &bench{options: o, grown: make(map[string]grown)}
	b.program = sync.OnceValues(func() (string, error) { return b.build(ctx) })
	b.limits = sync.OnceValues(func() (limits, error) { return limitsJob.call(ctx, b, b.workload(b.entries/10)) })
	b.imports = sync.OnceValues(func() (imports, error) { return runImports(ctx, b) })
	b.scratch, err = os.MkdirTemp(o.tmp, "canvasd-bench-")
	return b, err
}

func (b *bench) build(ctx context.Context) (string, error) {
	if b.binary != "" {
		return b.binary, nil
	}
	path := filepath.Join(b.scratch, "canvasd.exe")
	_, err := goTool(ctx, "build", "-o", path, module+"/cmd/canvasd")
	return path, err
}

func goTool(ctx context.Context, args ...string) (string, error) {
	out, err := exec.CommandContext(ctx, "go", args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("go %s: %w: %s", args[0], err, out)
	}
	return strings.TrimSpace(string(out)), nil
}

func (b *bench) unique(name string) string {
	b.names++
	return fmt.Sprintf("%s-%d", name, b.names)
}

// path returns a name in the scratch directory that nothing has used.
func (b *bench) path(name string) string { return filepath.Join(b.scratch, b.unique(name)) }

// profile returns the file for a process's CPU profile, or nothing if none is wanted.
func (b *bench) profile(name string) string {
	if b.profiles == "" {
		return ""
	}
	return filepath.Join(b.profiles, b.unique(name)+".pprof")
}

// A workload is what most jobs need to know.
type workload struct {
	Dir              string
	Entries, Repeats int
}

func (b *bench) workload(entries int) workload {
	return workload{Dir: b.path("job"), Entries: entries, Repeats: b.repeats}
}

// contents say what a log holds, as `canvasd status` does.
type contents struct {
	Entries uint64 `json:"entries"`
	Root    string `json:"root"`
}

func contentsOf(log *gossiplog.Log) contents {
	status := log.Status()
	return contents{status.Entries, status.Root.String()}
}

// expect is how a measure shows that it did its work.
func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s: got %+v, want %+v", what, got, want)
	}
	return nil
}

func quantile[T cmp.Ordered](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[min(len(values)-1, int(q*float64(len(values))))]
}

func median[T cmp.Ordered](values []T) T { return quantile(values, 0.5) }

func medianOf[T cmp.Ordered](repeats int, measure func() (T, error)) (_ T, err error) {
	values := make([]T, repeats)
	for i := range values {
		if values[i], err = measure(); err != nil {
			return values[i], err
		}
	}
	return median(values), nil
}

// timeEach returns the mean time of n calls.
func timeEach(n int, call func(i int) error) (time.Duration, error) {
	began := time.Now()
	for i := range n {
		if err := call(i); err != nil {
			return 0, err
		}
	}
	return time.Since(began) / time.Duration(n), nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
