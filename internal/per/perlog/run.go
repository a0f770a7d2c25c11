package perlog

import (
	"context"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
)

// Evaluate loads a program and its inputs from a log and runs it. It writes nothing, and holds
// no view of the log while the program runs.
func Evaluate(ctx context.Context, log *gossiplog.Log, runner per.Runner, program per.ArtifactID, inputs ...per.ArtifactID) (per.Run, error) {
	var module []byte
	var contents [][]byte
	err := log.View(func(view *gossiplog.View) (err error) {
		if module, err = loadProgram(view, program); err == nil {
			contents, err = loadInputs(view, inputs)
		}
		return err
	})
	if err != nil {
		return per.Run{}, err
	}
	result, err := runner.Run(ctx, module, contents)
	if err != nil {
		return per.Run{}, fmt.Errorf("running program %s: %w", program, err)
	}
	run := per.Run{Result: result, PER: per.PER{Program: program, Inputs: slices.Clone(inputs), Status: result.Status}}
	if result.Status == per.StatusOK {
		run.PER.Outputs = []per.ArtifactID{per.Data(result.Output).ID()}
	}
	return run, nil
}

func loadProgram(view *gossiplog.View, id per.ArtifactID) ([]byte, error) {
	program, err := Load(view, id)
	if err == nil && !program.IsProgram() {
		return nil, fmt.Errorf("artifact %s is not tagged as a program", id)
	}
	return program.Bytes, err
}

func loadInputs(view *gossiplog.View, ids []per.ArtifactID) ([][]byte, error) {
	if len(ids) > per.MaxInputs {
		return nil, fmt.Errorf("a run has %d inputs, and the limit is %d", len(ids), per.MaxInputs)
	}
	contents := make([][]byte, len(ids))
	total := 0
	for i, id := range ids {
		input, err := Load(view, id)
		if err != nil {
			return nil, fmt.Errorf("input %d: %w", i+1, err)
		}
		if total += len(input.Bytes); total > per.MaxInputSize {
			return nil, fmt.Errorf("the inputs pass the limit of %d bytes at input %d", per.MaxInputSize, i+1)
		}
		contents[i] = input.Bytes
	}
	return contents, nil
}

// Rerun runs a PER's program again on its inputs. If that gives another PER, it returns the run
// with a [*per.MismatchError]. Any other error means that nothing was learnt.
func Rerun(ctx context.Context, log *gossiplog.Log, runner per.Runner, claimed per.PER) (per.Run, error) {
	run, err := Evaluate(ctx, log, runner, claimed.Program, claimed.Inputs...)
	if err == nil && run.PER.ID() != claimed.ID() {
		return run, &per.MismatchError{Claimed: claimed, Got: run.PER}
	}
	return run, err
}
