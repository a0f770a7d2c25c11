//go:build unix

package crash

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
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/daemon"
)

// patience bounds the life of every process and request.
const patience = 3 * time.Minute

// binary is the path of the command under test.
var binary string

func TestMain(m *testing.M) {
	dir := must(os.MkdirTemp("", "canvasd-crash-"))
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "canvasd")
	out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", binary, "../../cmd/canvasd").CombinedOutput()
	if err != nil {
		panic(fmt.Sprintf("building canvasd: %v\n%s", err, out))
	}
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// A process is one run of the command. Its logs may be read once it has ended.
type process struct {
	*exec.Cmd
	daemon.Ready
	logs bytes.Buffer
}

// command keeps the caller's CANVASD_ settings from the process, and its temporary files with the test's.
func command(t *testing.T, dir string, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(patient(t), binary, append(args, "--dir", dir)...)}
	p.Dir, p.Stderr = t.TempDir(), &p.logs
	p.Env = []string{"TMPDIR=" + p.Dir}
	t.Cleanup(func() { _ = p.Wait() }) // the end of its context has killed it
	return p
}

// try runs a command to its end. The error has the logs.
func try(t *testing.T, dir string, args ...string) ([]byte, error) {
	p := command(t, dir, args...)
	out, err := p.Output()
	if err != nil {
		err = fmt.Errorf("canvasd %s: %w: %s", strings.Join(args, " "), err, &p.logs)
	}
	return out, err
}

func run(t *testing.T, dir string, args ...string) []byte {
	t.Helper()
	out, err := try(t, dir, args...)
	check(t, err)
	return out
}

// refusedWith wants exit code 1, which a panic does not give, and a text in the message.
func refusedWith(t *testing.T, err error, text string) {
	t.Helper()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 || !strings.Contains(err.Error(), text) {
		t.Errorf("got %.2000v, want a refusal with %q", err, text)
	}
}

// tryStart runs a node, and returns once it is ready.
func tryStart(t *testing.T, dir string, args ...string) (*process, error) {
	p := command(t, dir, append([]string{"run", "--json"}, args...)...)
	out := must(p.StdoutPipe())
	check(t, p.Start())
	line, err := bufio.NewReader(out).ReadBytes('\n')
	if err != nil {
		return nil, fmt.Errorf("canvasd run: %w: %s", p.Wait(), &p.logs)
	}
	return p, json.Unmarshal(line, &p.Ready)
}

func start(t *testing.T, dir string, args ...string) *process {
	t.Helper()
	p, err := tryStart(t, dir, args...)
	check(t, err)
	return p
}

// kill is kill -9. The process must have lived until then.
func (p *process) kill(t *testing.T) {
	t.Helper()
	_ = p.Process.Kill()
	if err := p.Wait(); p.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
		t.Fatalf("the process had ended by itself, with %v:\n%s", err, &p.logs)
	}
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	if err := errors.Join(p.Process.Signal(syscall.SIGTERM), p.Wait()); err != nil {
		t.Fatalf("%v:\n%s", err, &p.logs)
	}
}

// request returns the body of a good answer from the node's API.
func (p *process) request(method, path string, cbor []byte) ([]byte, error) {
	r := must(http.NewRequest(method, p.API+path, bytes.NewReader(cbor)))
	r.Header.Set("Content-Type", "application/cbor")
	response, err := (&http.Client{Timeout: patience}).Do(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusBadRequest {
		return nil, answerError{response.StatusCode, string(body)}
	}
	return body, err
}

// An answerError is a refusal, where any other error of a request is the lack of an answer.
type answerError struct {
	status int
	text   string
}

func (r answerError) Error() string { return fmt.Sprint(r.status, " ", r.text) }

func decode[T any](data []byte) (value T) {
	must(0, json.Unmarshal(data, &value))
	return value
}
