// Package wasm runs the programs behind execution receipts.
//
// A program is a WASI preview 1 command. Its inputs arrive on standard input, each behind a
// big-endian 32-bit length, and standard output is its one output. It has no files, arguments,
// environment or network, and its clock and random source are fixed.
//
// The limits that can decide a receipt are constants, the same on every node. Running out of
// time or of host stack depends on the machine, so it is an error and never a result.
package wasm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/canvasd/canvasd/per"
)

// The reasons for which a run can end without a result.
var (
	ErrTimeout       = errors.New("the program ran out of time")
	ErrStackOverflow = errors.New("the program overflowed the host's stack")
	ErrClosed        = errors.New("the runner is closed")
)

// Config holds the settings that may differ between nodes. The zero value is ready to use.
type Config struct {
	// Timeout limits one run. The default is 5 s.
	Timeout time.Duration
	// LoadTimeout limits what comes before a run: waiting for a turn, and compiling. The
	// default is a minute.
	LoadTimeout time.Duration
	// Concurrency limits the programs being compiled or run at once, including any whose caller
	// has given up. The default is half the processors, at least 1 and at most 4.
	Concurrency int
	// Interpret uses the interpreter even where there is a compiler for this processor.
	Interpret bool
}

// A Runner is a [per.Runner]. It is safe for concurrent use.
type Runner struct {
	config   Config
	programs *cache
	turns    chan struct{} // holds one token for each worker
	closed   chan struct{}
	close    sync.Once
}

// NewRunner returns a runner. Settings below zero count as unset.
func NewRunner(config Config) *Runner {
	config.Timeout = cmp.Or(max(config.Timeout, 0), 5*time.Second)
	config.LoadTimeout = cmp.Or(max(config.LoadTimeout, 0), time.Minute)
	config.Concurrency = cmp.Or(max(config.Concurrency, 0), min(max(runtime.GOMAXPROCS(0)/2, 1), 4))
	return &Runner{
		config:   config,
		programs: &cache{compile: func(module []byte) (*program, error) { return compile(module, config.Interpret) }},
		turns:    make(chan struct{}, config.Concurrency),
		closed:   make(chan struct{}),
	}
}

// Close refuses new runs and waits for those under way.
func (r *Runner) Close() {
	r.close.Do(func() {
		close(r.closed)
		for range cap(r.turns) {
			r.turns <- struct{}{}
		}
	})
}

// Run runs a module in a fresh instance. It returns as soon as ctx ends or a time limit passes,
// even if the work cannot be stopped at once, so the caller must not change module or inputs
// afterwards. An error means that there is no result, and says nothing about the program.
func (r *Runner) Run(ctx context.Context, module []byte, inputs [][]byte) (per.Result, error) {
	stdin, err := frame(inputs)
	if err != nil {
		return per.Result{}, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	limit := func(d time.Duration, what string) *time.Timer {
		return time.AfterFunc(d, func() { cancel(fmt.Errorf("%w: %s took more than %v", ErrTimeout, what, d)) })
	}
	loading := limit(r.config.LoadTimeout, "waiting and compiling")
	defer loading.Stop()

	return r.inTurn(ctx, func() (per.Result, error) {
		program, err := r.programs.load(module)
		if invalid, ok := errors.AsType[*invalidError](err); ok {
			return per.Result{Status: per.StatusInvalidProgram, Detail: invalid.Error()}, nil
		} else if err != nil {
			return per.Result{}, err
		}
		loading.Stop()
		defer limit(r.config.Timeout, "running").Stop()
		return program.run(ctx, stdin)
	})
}

// inTurn does work on a goroutine of its own, which keeps its turn until the work ends, whether
// or not anyone is still waiting for it.
func (r *Runner) inTurn(ctx context.Context, work func() (per.Result, error)) (per.Result, error) {
	select {
	case r.turns <- struct{}{}:
	case <-r.closed:
		return per.Result{}, ErrClosed
	case <-ctx.Done():
		return per.Result{}, context.Cause(ctx)
	}
	var result per.Result
	done := make(chan error, 1)
	go func() {
		defer func() { <-r.turns }()
		done <- guard(func() (err error) {
			result, err = work()
			return err
		})
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return per.Result{}, context.Cause(ctx)
	}
}

// guard turns a panic into an error, so that a module which trips the engine cannot end the node.
func guard(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the WASM engine failed: %v", cause)
		}
	}()
	return work()
}
