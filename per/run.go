package per

import (
	"context"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
)

// MaxInputSize is the most bytes that the inputs of one run can hold together.
const MaxInputSize = 64 << 20

// A Runner runs programs. The same module and inputs must give the same status and output on
// every machine. A run that ends for any other reason, such as time, is an error.
type Runner interface {
	Run(ctx context.Context, module []byte, inputs [][]byte) (Result, error)
}

// A Result is how a run ended.
type Result struct {
	Status Status
	Output []byte // only if the status is OK
	Detail string // for people: why the run failed. It is no part of the receipt
}

// A Run is a finished run that no receipt need yet describe.
type Run struct {
	Result
	PER PER
}

// Evaluate loads a program and its inputs from a log and runs it. It writes nothing, and holds
// no view of the log while the program runs.
func Evaluate(ctx context.Context, log *gossiplog.Log, runner Runner, program ArtifactID, inputs ...ArtifactID) (Run, error) {
	var module []byte
	var contents [][]byte
	err := log.View(func(view *gossiplog.View) (err error) {
		if module, err = loadProgram(view, program); err == nil {
			contents, err = loadInputs(view, inputs)
		}
		return err
	})
	if err != nil {
		return Run{}, err
	}
	result, err := runner.Run(ctx, module, contents)
	if err != nil {
		return Run{}, fmt.Errorf("running program %s: %w", program, err)
	}
	run := Run{Result: result, PER: PER{Program: program, Inputs: slices.Clone(inputs), Status: result.Status}}
	if result.Status == StatusOK {
		run.PER.Outputs = []ArtifactID{Data(result.Output).ID()}
	}
	return run, nil
}

func loadProgram(view *gossiplog.View, id ArtifactID) ([]byte, error) {
	program, err := Load(view, id)
	if err == nil && !program.isProgram() {
		return nil, fmt.Errorf("artifact %s is not tagged as a program", id)
	}
	return program.Bytes, err
}

func loadInputs(view *gossiplog.View, ids []ArtifactID) ([][]byte, error) {
	if len(ids) > MaxInputs {
		return nil, fmt.Errorf("a run has %d inputs, and the limit is %d", len(ids), MaxInputs)
	}
	contents := make([][]byte, len(ids))
	total := 0
	for i, id := range ids {
		input, err := Load(view, id)
		if err != nil {
			return nil, fmt.Errorf("input %d: %w", i+1, err)
		}
		if total += len(input.Bytes); total > MaxInputSize {
			return nil, fmt.Errorf("the inputs pass the limit of %d bytes at input %d", MaxInputSize, i+1)
		}
		contents[i] = input.Bytes
	}
	return contents, nil
}

// Rerun runs a PER's program again on its inputs. If that gives another PER, it returns the run
// with a [*MismatchError]. Any other error means that nothing was learnt.
func Rerun(ctx context.Context, log *gossiplog.Log, runner Runner, claimed PER) (Run, error) {
	run, err := Evaluate(ctx, log, runner, claimed.Program, claimed.Inputs...)
	if err == nil && run.PER.ID() != claimed.ID() {
		return run, &MismatchError{Claimed: claimed, Got: run.PER}
	}
	return run, err
}

// A MismatchError is evidence against whoever signed the claimed PER. It leaves their receipt's
// [Verdict] as it was.
type MismatchError struct{ Claimed, Got PER }

func (e *MismatchError) Error() string {
	return fmt.Sprintf("%s: the receipt claims %v with outputs %v, and running it again gave %v with outputs %v",
		CodeRerunMismatch, e.Claimed.Status, e.Claimed.Outputs, e.Got.Status, e.Got.Outputs)
}
