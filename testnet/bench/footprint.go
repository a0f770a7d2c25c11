package main

import (
	"context"
	"errors"
	"fmt"
)

func measureFootprint(ctx context.Context, b *bench) ([]row, error) {
	done, err := b.imports()
	if err != nil {
		return nil, err
	}
	rows := []row{{
		measure: fmt.Sprintf("Disk per entry of %.0f bytes, at rest", done.tupleBytes), figure: quantity{done.diskBytes, " B"},
		base: quantity{b.canvas.BytesPerEntry, " B"}, baseName: canvasName, target: target{atMost: 1.0 / 3},
	}}
	for _, idle := range []struct {
		measure string
		flags   []string
	}{
		{"Resident memory, idle", onTopic(b.path("idle"), bare)},
		{"The same with " + commas(b.entries) + " entries stored", onTopic(done.dir, bare)},
		{"The same as a federation of one", []string{"--dir", b.path("idle")}},
	} {
		d, err := b.startDaemon(ctx, "idle", nil, idle.flags)
		if err != nil {
			return rows, err
		}
		rested := pause(ctx, b.idle)
		memory, err := resident(ctx, d.cmd.Process.Pid)
		if err := errors.Join(rested, err, d.stop()); err != nil {
			return rows, err
		}
		rows = append(rows, row{
			measure: idle.measure, figure: megabytes(memory),
			base: megabytes(b.canvas.IdleRSSBytes), baseName: canvasName + ", empty", target: target{atMost: 0.5},
		})
	}
	return rows, nil
}
