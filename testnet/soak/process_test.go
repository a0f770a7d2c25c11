//go:build linux

package soak

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"syscall"

	"github.com/canvasd/canvasd/internal/daemon"
)

// A site is the folder that holds the command and each node's directory.
type site string

func (s site) build(ctx context.Context) error {
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", filepath.Join(string(s), "canvasd"), "../../cmd/canvasd")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building canvasd: %w\n%s", err, out)
	}
	return nil
}

// A process is one run of the command. The end of its context kills it.
type process struct {
	*exec.Cmd
	daemon.Ready
	name string
	logs bytes.Buffer
}

func (s site) command(ctx context.Context, name string, args ...string) *process {
	p := &process{name: name, Cmd: exec.CommandContext(ctx, filepath.Join(string(s), "canvasd"), append(args, "--json", "--dir", name)...)}
	p.Dir, p.Env, p.Stderr = string(s), []string{"TMPDIR=" + string(s)}, &p.logs
	return p
}

// failure adds the logs of a process that has ended.
func (p *process) failure(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%v: %w\n%s", p.Args[1:], err, &p.logs)
}

// run runs a command to its end.
func (s site) run(ctx context.Context, name string, args ...string) ([]byte, error) {
	p := s.command(ctx, name, args...)
	out, err := p.Output()
	return out, p.failure(err)
}

// start runs a node, and returns once it is ready.
func (s site) start(ctx context.Context, name string, args ...string) (*process, error) {
	p := s.command(ctx, name, append([]string{"run", "--log-level", "warn"}, args...)...)
	out, err := p.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.Start(); err != nil {
		return nil, err
	}
	line, err := bufio.NewReader(out).ReadBytes('\n')
	if err != nil {
		return nil, p.failure(errors.Join(err, p.Wait()))
	}
	return p, json.Unmarshal(line, &p.Ready)
}

func (p *process) stop() error {
	return p.failure(errors.Join(p.Process.Signal(syscall.SIGTERM), p.Wait()))
}

func (p *process) kill() {
	_ = p.Process.Kill()
	_ = p.Wait()
}

// get reads a route of the API, on a connection of its own.
func (p *process) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, p.API+path, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("GET %s: %s: %s", path, response.Status, body)
	}
	return body, err
}

// A gauge is something that must level off. Its source is a metric, or a line of the kernel's status of the process.
type gauge struct {
	name, source string
	unit, slack  float64
}

// Resident memory leaves out the store's mapped files, which are the system's cache and grow with the log.
var gauges = []gauge{
	{"live heap, MiB", "go_gc_heap_live_bytes", 1 << 20, 2},
	{"anonymous resident memory, MiB", "RssAnon:", 1 << 10, 24}, // a memtable's pages become resident as it fills
	{"goroutines", "go_goroutines", 1, 8},
	{"open files", "process_open_fds", 1, 4},
}

// sample reads each of the gauges.
func (p *process) sample(ctx context.Context) ([]float64, error) {
	metrics, err := p.get(ctx, "/metrics")
	if err != nil {
		return nil, err
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	if err != nil {
		return nil, err
	}
	text, values := slices.Concat(metrics, status), make([]float64, len(gauges))
	for i, g := range gauges {
		found := regexp.MustCompile(`(?m)^` + g.source + `\s+(\S+)`).FindSubmatch(text)
		if found == nil {
			return nil, fmt.Errorf("%s does not report %s", p.name, g.source)
		}
		if values[i], err = strconv.ParseFloat(string(found[1]), 64); err != nil {
			return nil, err
		}
		values[i] /= g.unit
	}
	return values, nil
}
