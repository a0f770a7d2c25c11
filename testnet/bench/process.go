package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"sync"
	"time"
)

// A process is a child that prints JSON values. It is interrupted when its context ends.
type process struct {
	cmd  *exec.Cmd
	out  *json.Decoder
	log  strings.Builder // its standard error, to be read only after wait
	wait func() error
}

func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.WaitDelay = os.Environ(), 10*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	return cmd
}

func start(cmd *exec.Cmd) (*process, error) {
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, out: json.NewDecoder(out)}
	cmd.Stderr = &p.log
	p.wait = sync.OnceValue(func() error {
		if err := cmd.Wait(); err != nil {
			log := p.log.String()
			return fmt.Errorf("%s: %w: %s", filepath.Base(cmd.Path), err, log[max(0, len(log)-2000):])
		}
		return nil
	})
	return p, cmd.Start()
}

// read takes the next value that the process prints. If there is none, it ends the process.
func read[T any](p *process) (value T, err error) {
	if err := p.out.Decode(&value); err != nil {
		return value, errors.Join(p.stop(), fmt.Errorf("reading its output: %w", err))
	}
	return value, nil
}

// result takes the last value, and waits for the process to end.
func result[T any](p *process) (T, error) {
	value, err := read[T](p)
	if err != nil {
		return value, err
	}
	return value, p.wait()
}

// stop asks the process to close cleanly, and waits. It can be repeated.
func (p *process) stop() error {
	_ = p.cmd.Process.Signal(os.Interrupt) // it may have ended already
	return p.wait()
}

// The environment makes this program serve a job.
const (
	jobVariable     = "BENCH_JOB"
	profileVariable = "BENCH_PROFILE"
)

// A job is a function that runs in a process of its own, so that no measure inherits another's heap. Its argument and
// its result travel as JSON.
type job[In, Out any] struct {
	name string
	run  func(context.Context, In) (Out, error)
}

func (j job[In, Out]) call(ctx context.Context, b *bench, in In) (out Out, err error) {
	p, err := j.start(ctx, b, in)
	if err != nil {
		return out, err
	}
	return result[Out](p)
}

func (j job[In, Out]) start(ctx context.Context, b *bench, in In) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	argument, err := json.Marshal(in)
	if err != nil {
		return nil, err
	}
	cmd := command(ctx, self)
	cmd.Env = append(cmd.Env, jobVariable+"="+j.name, profileVariable+"="+b.profile(j.name))
	cmd.Stdin = strings.NewReader(string(argument))
	return start(cmd)
}

type servable interface {
	title() string
	serve(ctx context.Context, argument io.Reader) error
}

func (j job[In, Out]) title() string { return j.name }

func (j job[In, Out]) serve(ctx context.Context, argument io.Reader) error {
	var in In
	if err := json.NewDecoder(argument).Decode(&in); err != nil {
		return err
	}
	out, err := j.run(ctx, in)
	if err != nil {
		return err
	}
	return tell(out)
}

// tell sends a value from a job to its parent.
func tell[T any](value T) error { return json.NewEncoder(os.Stdout).Encode(value) }

func serveJob(ctx context.Context, name string) error {
	if path := os.Getenv(profileVariable); path != "" {
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	for _, j := range jobs() {
		if j.title() == name {
			return j.serve(ctx, os.Stdin)
		}
	}
	return fmt.Errorf("the job %q is not listed in jobs", name)
}
