package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/canvasd/canvasd/internal/logfile"
)

// imports are the runs of `canvasd import`. The last one's directory serves later sections.
type imports struct {
	took       time.Duration
	dir        string
	tupleBytes float64
	diskBytes  float64 // per entry, when the import had ended
}

func measureImport(_ context.Context, b *bench) ([]row, error) {
	done, err := b.imports()
	if err != nil {
		return nil, err
	}
	return []row{{
		measure: "Import of " + commas(b.entries) + " signed entries, from the program's start to its exit",
		figure:  perSecond(float64(b.entries) / done.took.Seconds()),
		base:    perSecond(b.canvas.InsertsPerSec), baseName: canvasName, target: target{atLeast: 300},
	}}, nil
}

func runImports(ctx context.Context, b *bench) (done imports, err error) {
	file := b.path("entries")
	if done.tupleBytes, err = writeLine(ctx, file, b.entries); err != nil {
		return done, err
	}
	done.took, err = medianOf(b.repeats, func() (time.Duration, error) {
		done.dir = b.path("import")
		cmd, err := b.canvasd(ctx, "import", append([]string{"import", file}, onTopic(done.dir, bare)...)...)
		if err != nil {
			return 0, err
		}
		began := time.Now()
		p, err := start(cmd)
		if err != nil {
			return 0, err
		}
		counts, err := result[logfile.Counts](p)
		return time.Since(began), errors.Join(err, expect("the import", counts, logfile.Counts{Imported: uint64(b.entries)}))
	})
	if err != nil {
		return done, err
	}
	size, err := diskUse(done.dir)
	done.diskBytes = float64(size) / float64(b.entries)
	return done, err
}

// writeLine makes a file of one author's entries, and returns their mean size.
func writeLine(ctx context.Context, path string, entries int) (tupleBytes float64, err error) {
	a, err := newAuthor(ctx, bare)
	if err != nil {
		return 0, err
	}
	var text []byte
	for range entries {
		entry, err := a.extend()
		if err != nil {
			return 0, err
		}
		text, tupleBytes = logfile.AppendLine(text, entry), tupleBytes+float64(len(entry.Tuple))
	}
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	_, err = file.Write(text)
	// Synced, so that its way to disk does not hold up the import's commits.
	return tupleBytes / float64(entries), errors.Join(err, file.Sync(), file.Close())
}

// measureImportMemory pipes a directory's export into a new one.
func measureImportMemory(ctx context.Context, b *bench, from string, want contents) (_ []row, err error) {
	dir := b.path("import")
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	export, err := b.canvasd(ctx, "export", "export", "--dir", from)
	if err != nil {
		return nil, err
	}
	cmd, err := b.canvasd(ctx, "import-large", append([]string{"import", "-"}, onTopic(dir, bare)...)...)
	if err != nil {
		return nil, err
	}
	lines, err := export.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stdin, cmd.Env = lines, append(cmd.Env, traceCollections)
	if err := export.Start(); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, export.Wait()) }()
	p, err := start(cmd)
	if err := errors.Join(err, lines.Close()); err != nil {
		return nil, err
	}
	stopWatching := watchResident(ctx, cmd.Process.Pid)
	counts, err := result[logfile.Counts](p)
	all, own := stopWatching()
	rows, noTrace := heapRows("Import of "+commas(b.large), p.log.String())
	if err := errors.Join(err, noTrace, expect("the import", counts, logfile.Counts{Imported: want.Entries})); err != nil {
		return nil, err
	}
	rows = append(rows, row{measure: "Peak resident memory in that", figure: megabytes(all)})
	if own > 0 {
		rows = append(rows, row{measure: "The same without mapped files, which the system can drop", figure: megabytes(own)})
	}
	return rows, nil
}
