package wasm

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/per"
)

const (
	growMemory = "\x40\x00"
	growTable  = "\xfc\x0f\x00"
	nullRef    = "\xd0\x70"
)

func onBothEngines(t *testing.T, config Config, test func(*testing.T, *Runner)) {
	for name, interpret := range map[string]bool{"compiler": false, "interpreter": true} {
		t.Run(name, func(t *testing.T) {
			config.Interpret = interpret
			runner := NewRunner(config)
			defer runner.Close() // which hangs if a run was left going
			test(t, runner)
		})
	}
}

func TestResults(t *testing.T) {
	const failed, declined = per.StatusRuntimeFailed, per.StatusInvalidInputs
	mebibytes := func(n int) string {
		return i32(16) + growMemory + drop + strings.Repeat(transfer(callWrite, 1, i32(1<<20)), n)
	}
	cases := map[string]struct {
		module         []byte
		status         per.Status
		output, detail string
	}{
		"framed inputs":        {module: echo(), output: "\x00\x00\x00\x02hi\x00\x00\x00\x00"},
		"no output":            {module: starting("")},
		"exit 0":               {module: starting(emit(i32(7)) + i32(0) + callExit + unreachable), output: "\x07\x00\x00\x00"},
		"fresh memory":         {module: starting(emit(i32(buffer) + load + i32(1) + add)), output: "\x01\x00\x00\x00"},
		"custom section":       {module: append(starting(""), section(sectionCustom, sized("name")+"\x01\x05"+num(1<<31-1))...)},
		"memory to the limit":  {module: starting(emit(i32(maxMemoryPages-1) + growMemory)), output: "\x01\x00\x00\x00"},
		"memory past it":       {module: starting(emit(i32(maxMemoryPages) + growMemory)), output: "\xff\xff\xff\xff"},
		"table to the limit":   {module: starting(emit(nullRef + i32(maxTableSize-2) + growTable)), output: "\x02\x00\x00\x00"},
		"table past it":        {module: starting(emit(nullRef + i32(maxTableSize-1) + growTable)), output: "\xff\xff\xff\xff"},
		"output to the limit":  {module: starting(mebibytes(16)), output: string(make([]byte, maxOutputSize))},
		"output past it":       {module: starting(mebibytes(16) + emit(i32(0))), status: failed, detail: "output passed the limit"},
		"endless output":       {module: starting(forever(transfer(callWrite, 1, i32(60000)))), status: failed, detail: "output passed the limit"},
		"exit 3":               {module: starting(emit(i32(7)) + i32(3) + callExit), status: declined, detail: "exit code 3"},
		"imitated timeout":     {module: starting(i32(-0x10000001) + callExit), status: declined, detail: "exit code 4026531839"},
		"unreachable":          {module: starting(emit(i32(7)) + unreachable), status: failed, detail: "unreachable"},
		"division by zero":     {module: starting(emit(i32(1) + i32(0) + "\x6d")), status: failed, detail: "divide by zero"},
		"overflow":             {module: starting(emit(i32(-1<<31) + i32(-1) + "\x6d")), status: failed, detail: "integer overflow"},
		"NaN to integer":       {module: starting(emit("\x43\x00\x00\xc0\x7f\xa8")), status: failed, detail: "invalid conversion"},
		"load out of bounds":   {module: starting(emit(i32(1<<16) + load)), status: failed, detail: "out of bounds"},
		"empty table slot":     {module: starting(i32(1) + "\x11\x00\x00"), status: failed, detail: "invalid table access"},
		"call with wrong type": {module: starting(i32(0) + "\x11\x00\x00"), status: failed, detail: "type mismatch"},
		"standard error": {
			module: command{data: "bad\x1b[2J\ninput", start: transfer(callWrite, 2, i32(13)) + i32(1) + callExit}.module(),
			status: declined, detail: "exit code 1: bad [2J input",
		},
	}
	onBothEngines(t, Config{Timeout: time.Minute}, func(t *testing.T, runner *Runner) {
		for name, want := range cases {
			for range 2 { // compiled, then cached
				got, err := runner.Run(t.Context(), want.module, [][]byte{[]byte("hi"), nil})
				if err != nil || got.Status != want.status || string(got.Output) != want.output || !strings.Contains(got.Detail, want.detail) {
					t.Errorf("%s: got %v, output %.40q, detail %q, error %v", name, got.Status, got.Output, got.Detail, err)
				}
			}
		}
	})
}

func TestRandomSourceIsFixed(t *testing.T) {
	module := starting(i32(buffer) + i32(16) + callRandom + drop + transfer(callWrite, 1, i32(16)))
	outputs := map[string]bool{}
	onBothEngines(t, Config{}, func(t *testing.T, runner *Runner) {
		for range 2 {
			result, err := runner.Run(t.Context(), module, nil)
			if err != nil || len(result.Output) != 16 {
				t.Fatal(result, err)
			}
			outputs[string(result.Output)] = true
		}
	})
	if len(outputs) != 1 {
		t.Errorf("the runs saw %d different random sources", len(outputs))
	}
}

func TestEndlessProgramsAreStopped(t *testing.T) {
	deeper := argument + i32(-1) + add + callHelper
	fill := i32(0) + i32(1) + i32(32<<20) + "\xfc\x0b\x00"
	onBothEngines(t, Config{Timeout: 30 * time.Millisecond, Concurrency: 1}, func(t *testing.T, runner *Runner) {
		for name, module := range map[string][]byte{
			"a loop":                     starting(forever("")),
			"2^60 calls and no loop":     command{start: i32(60) + callHelper, helper: when(argument, deeper+deeper)}.module(),
			"bulk operations, no loop":   starting(i32(512) + growMemory + drop + strings.Repeat(fill, 1000)),
			"a flood of standard errors": starting(forever(transfer(callWrite, 2, i32(60000)))),
		} {
			// With one turn, each run also shows that the one before it really ended.
			if result, err := runner.Run(t.Context(), module, nil); !errors.Is(err, ErrTimeout) || !strings.Contains(err.Error(), "running") {
				t.Errorf("%s: got %v, %v", name, result, err)
			}
		}
	})
}

func TestStackOverflowGivesNoResult(t *testing.T) {
	module := command{start: i32(0) + callHelper, helper: argument + callHelper}.module()
	onBothEngines(t, Config{Timeout: time.Minute}, func(t *testing.T, runner *Runner) {
		if result, err := runner.Run(t.Context(), module, nil); !errors.Is(err, ErrStackOverflow) {
			t.Errorf("got %v, %v", result, err)
		}
	})
}

func TestStuckWorkKeepsItsTurnButNotItsCaller(t *testing.T) {
	runner := NewRunner(Config{Concurrency: 1})
	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	_, err := runner.inTurn(ctx, func() (per.Result, error) {
		cancel()
		<-release
		panic("the engine has a bug")
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the stuck run's caller got %v", err)
	}

	runner.config.LoadTimeout = time.Millisecond
	if _, err := runner.Run(t.Context(), echo(), nil); !errors.Is(err, ErrTimeout) {
		t.Errorf("with no turn free, got %v", err)
	}
	close(release)
	runner.config.LoadTimeout = time.Minute
	if _, err := runner.Run(t.Context(), echo(), nil); err != nil {
		t.Errorf("with the turn free again, got %v", err)
	}
	runner.Close()
	if _, err := runner.Run(t.Context(), echo(), nil); !errors.Is(err, ErrClosed) {
		t.Errorf("after Close, got %v", err)
	}
}

func TestInputLimits(t *testing.T) {
	runner := NewRunner(Config{})
	defer runner.Close()
	half := make([]byte, per.MaxInputSize/2)
	for _, inputs := range [][][]byte{make([][]byte, per.MaxInputs+1), {half, half, {0}}} {
		if _, err := runner.Run(t.Context(), echo(), inputs); err == nil || !strings.Contains(err.Error(), "limit") {
			t.Errorf("%d inputs: got %v", len(inputs), err)
		}
	}
}

func TestCache(t *testing.T) {
	compiles := 0
	var failure error
	c := &cache{compile: func([]byte) (*program, error) { compiles++; return nil, failure }}
	expect := func(why string, want int, modules ...[]byte) {
		t.Helper()
		compiles = 0
		for _, module := range modules {
			if _, err := c.load(module); !errors.Is(err, failure) {
				t.Fatal(err)
			}
		}
		if compiles != want {
			t.Errorf("%s: %d compiles, want %d", why, compiles, want)
		}
	}
	for i := range byte(cachedPrograms) {
		expect("new, then cached", 1, []byte{i}, []byte{i})
	}
	expect("a lately used one outlives an insertion", 1, []byte{0}, []byte{255}, []byte{0})
	expect("the oldest does not", 1, []byte{1})
	expect("nor does anything outlive a full load of bytes", 2, make([]byte, cachedBytes), []byte{1})
	failure = errors.New("out of executable memory")
	expect("the machine's faults are not kept", 2, []byte{254}, []byte{254})
	failure = &invalidError{failure}
	expect("the module's faults are", 1, []byte{254}, []byte{254})
}

func TestProgramWrittenInGo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "words.wasm")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", path, "./testdata/words")
	build.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	module, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var outputs [][]byte
	onBothEngines(t, Config{Timeout: time.Minute, LoadTimeout: 5 * time.Minute}, func(t *testing.T, runner *Runner) {
		result, err := runner.Run(t.Context(), module, [][]byte{[]byte("a b c d e f g h i j"), []byte("a k")})
		if err != nil || !bytes.HasPrefix(result.Output, []byte("11 words, no files: ")) {
			t.Fatalf("got %+v, %v", result, err)
		}
		outputs = append(outputs, result.Output)
	})
	if len(outputs) == 2 && !bytes.Equal(outputs[0], outputs[1]) {
		t.Errorf("map order or the clock differs between runs: %q", outputs)
	}
}
