package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/canvasd/canvasd/internal/daemon"
)

// patience bounds the life of any node that a script starts.
const patience = 2 * time.Minute

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"canvasd": main}) }

func TestScripts(t *testing.T) { runScripts(t, "testdata") }

// A node is a running `canvasd run`.
type node struct {
	*exec.Cmd
	logs bytes.Buffer
}

type nodesKey struct{}

func runScripts(t *testing.T, dir string, variables ...string) {
	t.Helper()
	repository, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: dir, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, variables...)
			env.Setenv("REPO", repository)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[nodesKey{}] = make(map[string]*node)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"start": startNode, "halt": haltNode, "exits": exits, "capture": capture, "get": get, "mode": mode,
			"play": play, "follow": follow, "until": until, "contest": contest,
		},
	})
}

// start NAME ARGS… runs a node until it is ready, and sets NAME_TOPIC, NAME_ADDR, NAME_API, NAME_AMP and NAME_METRICS.
func startNode(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	n := &node{Cmd: exec.Command("canvasd", append([]string{"run", "--json"}, args[1:]...)...)}
	n.Dir, n.Stderr = ts.MkAbs("."), &n.logs
	for _, variable := range strings.Fields("TMPDIR GORACE GOCOVERDIR " + ts.Getenv("PASS")) {
		n.Env = append(n.Env, variable+"="+ts.Getenv(variable))
	}
	stdout, err := n.StdoutPipe()
	ts.Check(err)
	ts.Check(n.Start())
	limit := time.AfterFunc(patience, func() { _ = n.Process.Kill() })
	ts.Defer(func() {
		limit.Stop()
		_ = n.Process.Kill()
		_ = n.Wait()
	})
	ts.Value(nodesKey{}).(map[string]*node)[name] = n

	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	if err != nil {
		ts.Fatalf("the node ended with %v:\n%s", n.Wait(), &n.logs)
	}
	var ready daemon.Ready
	ts.Check(json.Unmarshal(line, &ready))
	for suffix, value := range map[string]string{"TOPIC": ready.Topic, "ADDR": ready.Addrs[0], "API": ready.API, "AMP": ready.AMP, "METRICS": ready.Metrics} {
		ts.Setenv(name+"_"+suffix, value)
	}
	_, _ = ts.Stdout().Write(line)
}

// halt NAME sends SIGTERM, wants exit code 0 and gives the node's logs as stderr. With ! it kills the node instead.
func haltNode(ts *testscript.TestScript, kill bool, args []string) {
	n := ts.Value(nodesKey{}).(map[string]*node)[args[0]]
	signal := syscall.SIGTERM
	if kill {
		signal = syscall.SIGKILL
	}
	ts.Check(n.Process.Signal(signal))
	if err := n.Wait(); err != nil && !kill {
		ts.Fatalf("the node ended with %v:\n%s", err, &n.logs)
	}
	_, _ = ts.Stderr().Write(n.logs.Bytes())
}

// exits CODE ARGS… runs canvasd, and wants that exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec("canvasd", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// capture NAME FILE PATTERN sets a variable to the pattern's first group.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	found := regexp.MustCompile("(?m)" + args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if found == nil {
		ts.Fatalf("no match for %q in %s", args[2], args[1])
	}
	ts.Setenv(args[0], found[1])
}

// get STATUS URL wants that status, and gives the body as stdout.
func get(ts *testscript.TestScript, _ bool, args []string) {
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get(args[1])
	ts.Check(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if ts.Check(err); strconv.Itoa(response.StatusCode) != args[0] {
		ts.Fatalf("status %d, want %s: %s", response.StatusCode, args[0], body)
	}
	_, _ = ts.Stdout().Write(append(bytes.TrimSpace(body), '\n'))
}

// mode OCTAL FILE wants those permissions.
func mode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if got := strconv.FormatUint(uint64(info.Mode().Perm()), 8); got != args[0] {
		ts.Fatalf("%s has mode %s, want %s", args[1], got, args[0])
	}
}

// follow COUNT ARGS… runs `canvasd log --follow --all` until it has given that many entries, and interrupts it.
func follow(ts *testscript.TestScript, _ bool, args []string) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "canvasd", append([]string{"log", "--follow", "--all"}, args[1:]...)...)
	cmd.Dir = ts.MkAbs(".")
	stdout, err := cmd.StdoutPipe()
	ts.Check(errors.Join(err, cmd.Start()))
	lines, count := bufio.NewScanner(stdout), 0
	for strconv.Itoa(count) != args[0] && lines.Scan() {
		count++
	}
	ts.Check(errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()))
}

// until PATTERN ARGS… runs canvasd again and again, until its output matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if ts.Check(ts.Exec("canvasd", args[1:]...)); regexp.MustCompile(args[0]).MatchString(ts.ReadFile("stdout")) {
			return
		}
	}
	ts.Fatalf("no match for %q", args[0])
}
