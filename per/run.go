package per

import (
	"context"

	"github.com/canvasd/canvasd/internal/per/wire"
)

// Limits on the inputs of one run: their number, and their bytes together.
const (
	MaxInputs    = wire.MaxRefs
	MaxInputSize = 64 << 20
)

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
