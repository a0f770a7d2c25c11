package main

import (
	"context"
	"path/filepath"
	"strconv"
)

const canvasName = "Canvas"

// canvasFigures are the stock JS peer's.
type canvasFigures struct {
	canvasRates
	Node         string
	LatencyMs    struct{ P50, P99 float64 }
	IdleRSSBytes int64
}

type canvasRates struct {
	AppendsPerSec, InsertsPerSec, SyncPerSec float64
	TupleBytes, BytesPerEntry                float64
}

// measureCanvas runs the JS peer's own benchmark, which checks that its logs end with equal roots.
func measureCanvas(ctx context.Context, b *bench) (canvasFigures, error) {
	root, err := goTool(ctx, "list", "-m", "-f", "{{.Dir}}", module)
	if err != nil {
		return canvasFigures{}, err
	}
	p, err := start(command(ctx, "node", filepath.Join(root, "testnet", "interop", "jspeer", "bench.mjs"),
		"--sizes", strconv.Itoa(b.canvasEntries), "--samples", strconv.Itoa(b.samples), "--tmp", b.scratch))
	if err != nil {
		return canvasFigures{}, err
	}
	printed, err := result[struct {
		canvasFigures
		Sizes map[int]canvasRates
	}](p)
	printed.canvasRates = printed.Sizes[b.canvasEntries]
	return printed.canvasFigures, err
}
