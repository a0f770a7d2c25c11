package wasm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
	"github.com/tetratelabs/wazero/sys"

	"github.com/canvasd/canvasd/per"
)

const entryPoint = "_start"

// traps are wazero's words for the traps that the WASM standard defines. It does not export
// their errors, and any other failure must not become a receipt.
var traps = []string{
	"unreachable",
	"integer divide by zero",
	"integer overflow",
	"invalid conversion to integer",
	"out of bounds memory access",
	"invalid table access",
	"indirect call type mismatch",
}

// An invalidError says why a module does not load, on any machine.
type invalidError struct{ cause error }

func (e *invalidError) Error() string { return printable(e.cause.Error()) }

// A program is a compiled module. Each has a runtime to itself, because a runtime remembers the
// function types of every module that it has seen.
type program struct {
	runtime  wazero.Runtime
	compiled wazero.CompiledModule
}

func compile(module []byte, interpret bool) (*program, error) {
	h, err := harden(module)
	if err != nil {
		return nil, &invalidError{err}
	}
	engine := wazero.NewRuntimeConfig()
	if interpret || !h.suitsCompiler() {
		engine = wazero.NewRuntimeConfigInterpreter()
	}
	p, err := compileWith(engine, h.module)
	if err != nil {
		// The compiler can fail for this machine's reasons, such as no executable memory. The
		// interpreter cannot, so its word decides whether the module is at fault.
		if _, invalid := compileWith(wazero.NewRuntimeConfigInterpreter(), h.module); invalid != nil {
			return nil, &invalidError{invalid}
		}
		return nil, fmt.Errorf("compiling: %w", err)
	}
	start := p.compiled.ExportedFunctions()[entryPoint]
	if start == nil || len(start.ParamTypes())+len(start.ResultTypes()) > 0 {
		return nil, &invalidError{errors.New("it exports no " + entryPoint + " function without parameters or results")}
	}
	if p.compiled.ExportedMemories()["memory"] == nil {
		return nil, &invalidError{errors.New(`it exports no memory named "memory"`)}
	}
	if _, err := wasi_snapshot_preview1.Instantiate(context.Background(), p.runtime); err != nil {
		return nil, fmt.Errorf("preparing WASI: %w", err)
	}
	return p, nil
}

// compileWith takes no context, because compiling cannot be interrupted and its result is shared.
func compileWith(engine wazero.RuntimeConfig, module []byte) (p *program, err error) {
	engine = engine.
		WithCoreFeatures(api.CoreFeaturesV2.SetEnabled(api.CoreFeatureSIMD, false)).
		WithMemoryLimitPages(maxMemoryPages).
		WithCloseOnContextDone(true).
		WithDebugInfoEnabled(false)
	p = &program{runtime: wazero.NewRuntimeWithConfig(context.Background(), engine)}
	p.compiled, err = p.runtime.CompileModule(context.Background(), module)
	return p, err
}

func (p *program) run(ctx context.Context, stdin io.Reader) (per.Result, error) {
	guest, stop := context.WithCancel(ctx)
	defer stop()
	stdout := &cappedBuffer{limit: maxOutputSize, onFull: stop}
	stderr := &cappedBuffer{limit: maxDetailSize, onFull: func() {}}
	config := wazero.NewModuleConfig().WithName("").WithStartFunctions().
		WithStdin(stdin).WithStdout(stdout).WithStderr(stderr)

	// No guest code runs here, so a failure is an import of the wrong type or a segment out of bounds.
	instance, err := p.runtime.InstantiateModule(context.WithoutCancel(ctx), p.compiled, config)
	if err != nil {
		return per.Result{Status: per.StatusInvalidProgram, Detail: printable(err.Error())}, nil
	}
	defer instance.Close(ctx)
	_, err = instance.ExportedFunction(entryPoint).Call(guest)

	failed := func(status per.Status, detail string) (per.Result, error) {
		if said := bytes.TrimSpace(stderr.data); len(said) > 0 {
			detail += ": " + printable(string(said))
		}
		return per.Result{Status: status, Detail: detail}, nil
	}
	exit, exited := errors.AsType[*sys.ExitError](err)
	switch cause := rootCause(err); {
	case stdout.full:
		return failed(per.StatusRuntimeFailed, fmt.Sprintf("its output passed the limit of %d bytes", maxOutputSize))
	case ctx.Err() != nil:
		// wazero reports this as an exit code, which a program could imitate.
		return per.Result{}, context.Cause(ctx)
	case err == nil, exited && exit.ExitCode() == 0:
		return per.Result{Status: per.StatusOK, Output: stdout.data}, nil
	case exited:
		return failed(per.StatusInvalidInputs, fmt.Sprintf("exit code %d", exit.ExitCode()))
	case slices.Contains(traps, cause):
		return failed(per.StatusRuntimeFailed, "trap: "+cause)
	case cause == "stack overflow":
		return per.Result{}, ErrStackOverflow
	default:
		return per.Result{}, fmt.Errorf("the WASM engine failed: %s", cause)
	}
}

func rootCause(err error) (text string) {
	for ; err != nil; err = errors.Unwrap(err) {
		text = err.Error()
	}
	return text
}

// printable makes one short, plain line of text that a module may have chosen.
func printable(text string) string {
	text = strings.ToValidUTF8(text[:min(len(text), maxDetailSize)], "?")
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
}

// frame returns a program's standard input. It is one buffer, so that the size of each read
// depends on the program alone.
func frame(inputs [][]byte) (io.Reader, error) {
	if len(inputs) > per.MaxInputs {
		return nil, fmt.Errorf("a run has %d inputs, and the limit is %d", len(inputs), per.MaxInputs)
	}
	size := 0
	for _, input := range inputs {
		if size += len(input); size > per.MaxInputSize {
			return nil, fmt.Errorf("the inputs pass the limit of %d bytes", per.MaxInputSize)
		}
	}
	framed := make([]byte, 0, size+4*len(inputs))
	for _, input := range inputs {
		framed = append(binary.BigEndian.AppendUint32(framed, uint32(len(input))), input...)
	}
	return bytes.NewReader(framed), nil
}

// A cappedBuffer keeps the first limit bytes written to it, and drops the rest.
type cappedBuffer struct {
	limit  int
	onFull func()
	data   []byte
	full   bool // something was dropped
}

func (b *cappedBuffer) Write(p []byte) (int, error) {
	kept := min(len(p), b.limit-len(b.data))
	b.data = append(b.data, p[:kept]...)
	if kept < len(p) && !b.full {
		b.full = true
		b.onFull()
	}
	return len(p), nil
}
