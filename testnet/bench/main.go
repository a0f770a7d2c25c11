// Command bench measures canvasd, the stock Canvas JS peer and the machine's own limits in one run, and prints
// Markdown tables of figures, ratios and targets. Everything runs on loopback, in real processes with disk stores.
//
//	testnet/bench/run                                   all of it, after installing the JS peer
//	go run ./testnet/bench -canvas 0 -only import       one section, without Node.js
//	go run ./testnet/bench -canvas 0 -only catch-up -profile /tmp/profiles
//
// It must run inside the repository. It exits with 1 if a measure could not be taken or did not do its work; a missed
// target only shows in the table.
//
// To add a row, write a section's function and list it in sections. Work that needs the Go API is a [job], which runs
// in a process of its own and is listed in jobs.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

// A section takes some measures, and gives their rows.
type section struct {
	name    string
	table   table
	measure func(context.Context, *bench) ([]row, error)
}

func sections() []section {
	return []section{
		{"limits", limitsTable, measureLimits},
		{"catch-up", speedTable, measureCatchUp},
		{"import", speedTable, measureImport},
		{"appends", speedTable, measureAppends},
		{"latency", speedTable, measureLatency},
		{"footprint", speedTable, measureFootprint},
		{"sessions", speedTable, measureSessions},
		{"matches", speedTable, measureMatches},
		{"growth", growthTable, measureGrowth},
		{"heap", growthTable, measureHeap},
		{"gap", growthTable, measureGap},
		{"topics", topicsTable, measureTopics},
	}
}

func jobs() []servable {
	return []servable{limitsJob, appendsJob, senderJob, receiverJob, insertsJob, growthJob, gapJob, topicsJob, verifierJob}
}

// options are the flags.
type options struct {
	only, shapes            string
	entries, canvasEntries  int
	small, large            int
	repeats, samples        int
	topics                  int
	interval, idle, timeout time.Duration
	binary, profiles, tmp   string
}

func parseOptions(args []string, usage io.Writer) (o options, err error) {
	var names, shapeNames []string
	for _, s := range sections() {
		names = append(names, s.name)
	}
	for _, s := range shapes() {
		shapeNames = append(shapeNames, s.name)
	}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&o.only, "only", strings.Join(names, ","), "the `sections` to run")
	flags.StringVar(&o.shapes, "shapes", strings.Join(shapeNames, ","), "the `shapes` of log for growth and heap")
	flags.IntVar(&o.entries, "entries", 100_000, "entries to catch up on and import; the other rates use a share of this")
	flags.IntVar(&o.canvasEntries, "canvas", 5000, "entries for the JS peer; 0 leaves it out")
	flags.IntVar(&o.small, "small", 10_000, "entries in the small log of growth")
	flags.IntVar(&o.large, "large", 1_000_000, "entries in the large log of growth and heap")
	flags.IntVar(&o.repeats, "repeats", 3, "runs of each measure, of which the median counts")
	flags.IntVar(&o.samples, "samples", 200, "appends whose latency is timed")
	flags.IntVar(&o.topics, "topics", 32, "topics on one node")
	flags.DurationVar(&o.interval, "interval", 50*time.Millisecond, "pause between canvasd's timed appends; the JS peer's is 50ms")
	flags.DurationVar(&o.idle, "idle", 2*time.Second, "how long a node rests before its memory is read")
	flags.DurationVar(&o.timeout, "timeout", 30*time.Minute, "when to give up")
	flags.StringVar(&o.binary, "canvasd", "", "the `program` to measure (default one built from this tree)")
	flags.StringVar(&o.profiles, "profile", "", "write a CPU profile of each process to this `directory`")
	flags.StringVar(&o.tmp, "tmp", "", "a `directory` on the disk to measure (default the system's temporary one)")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("%q is not a flag", flags.Arg(0))
	case min(o.entries, o.small, o.large) < 200:
		return o, errors.New("-entries, -small and -large must be 200 or more")
	case min(o.repeats, o.samples) < 1 || o.canvasEntries < 0 || o.topics < 2:
		return o, errors.New("-repeats and -samples must be 1 or more, -topics 2 or more, and -canvas 0 or more")
	}
	return o, errors.Join(checkNames("section", o.only, names), checkNames("shape", o.shapes, shapeNames))
}

func checkNames(kind, list string, known []string) error {
	for name := range strings.SplitSeq(list, ",") {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no %s %q; choose from %s", kind, name, strings.Join(known, ", "))
		}
	}
	return nil
}

func listed(list, name string) bool { return slices.Contains(strings.Split(list, ","), name) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if name := os.Getenv(jobVariable); name != "" {
		err = serveJob(ctx, name)
	} else {
		err = run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	}
	if stop(); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// run goes on past a section that fails, so that a long run is not lost.
func run(ctx context.Context, args []string, out, progress io.Writer) (err error) {
	o, err := parseOptions(args, progress)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, o.timeout)
	defer cancel()
	b, err := newBench(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.scratch)) }()

	report, began := report{machine: describeMachine(), rows: make(map[table][]row)}, time.Now()
	if o.canvasEntries > 0 {
		fmt.Fprintln(progress, "measuring Canvas")
		if b.canvas, err = measureCanvas(ctx, b); err != nil {
			return fmt.Errorf("the JS peer, which testnet/bench/run installs and -canvas 0 leaves out: %w", err)
		}
	}
	for _, s := range sections() {
		if !listed(o.only, s.name) || ctx.Err() != nil {
			continue
		}
		fmt.Fprintf(progress, "measuring %s, after %v\n", s.name, time.Since(began).Round(time.Second))
		rows, failure := s.measure(ctx, b)
		if report.rows[s.table] = append(report.rows[s.table], rows...); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", s.name, failure))
		}
	}
	report.took = time.Since(began)
	_, failure := io.WriteString(out, report.markdown(b))
	return errors.Join(err, failure, ctx.Err())
}
