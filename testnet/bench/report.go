package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A table is named by its heading.
type table string

const (
	speedTable  table = "Speed"
	limitsTable table = "The machine's limits"
	growthTable table = "Growth"
	topicsTable table = "One node with many topics"
)

// A row sets a figure beside a base of the same unit. Base and target are optional.
type row struct {
	measure  string
	figure   quantity
	base     quantity // zero if it was not measured
	baseName string
	target   target
}

// A target bounds the ratio of a row's figure to its base, or the figure itself if the row names no base.
type target struct{ atLeast, atMost float64 }

type quantity struct {
	value float64
	unit  string
}

func perSecond(rate float64) quantity   { return quantity{rate, "/s"} }
func rateOf(each time.Duration) float64 { return 1 / each.Seconds() }
func micros(d time.Duration) quantity   { return quantity{d.Seconds() * 1e6, " µs"} }
func millis(d time.Duration) quantity   { return quantity{d.Seconds() * 1e3, " ms"} }
func megabytes(bytes int64) quantity    { return quantity{float64(bytes) / 1e6, " MB"} }

// String gives three significant digits, or all those before the point.
func (q quantity) String() string {
	if math.Abs(q.value) < 100 {
		return strconv.FormatFloat(q.value, 'g', 3, 64) + q.unit
	}
	return commas(int(math.Round(q.value))) + q.unit
}

func commas(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", commas(n/1000), n%1000)
}

func (r row) cells() []string {
	judged, base, ratio := r.figure, "", ""
	if r.baseName != "" {
		judged, base = quantity{r.figure.value / r.base.value, " ×"}, r.baseName
		if r.base.value > 0 {
			base, ratio = base+": "+r.base.String(), judged.String()
		}
	}
	var goal, verdict string
	switch t := r.target; {
	case t.atLeast > 0:
		goal, verdict = "≥ "+quantity{t.atLeast, judged.unit}.String(), metIf(judged.value >= t.atLeast)
	case t.atMost > 0:
		goal, verdict = "≤ "+quantity{t.atMost, judged.unit}.String(), metIf(judged.value <= t.atMost)
	}
	if goal != "" && r.baseName != "" && ratio == "" {
		verdict = "not compared"
	}
	return []string{r.measure, r.figure.String(), base, ratio, goal, verdict}
}

func metIf(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

type report struct {
	machine string
	took    time.Duration
	rows    map[table][]row
}

func (r report) markdown(b *bench) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\nThe run took %v. Rates are medians of %d runs.\n", r.machine, r.took.Round(time.Second), b.repeats)
	if c := b.canvas; c.Node != "" {
		fmt.Fprintf(&text, "Canvas ran once, under Node.js %s, on %s entries of %.0f bytes.\n", c.Node, commas(b.canvasEntries), c.TupleBytes)
	}
	for _, t := range []table{speedTable, limitsTable, growthTable, topicsTable} {
		if rows := r.rows[t]; len(rows) > 0 {
			fmt.Fprintf(&text, "\n## %s\n\n", t)
			writeTable(&text, rows)
		}
	}
	return text.String()
}

// writeTable leaves out the last columns if no row fills them.
func writeTable(text *strings.Builder, rows []row) {
	lines := [][]string{{"Measure", "Figure", "Compared with", "Ratio", "Target", "Verdict"}, {"---", "--:", "---", "--:", "--:", "---"}}
	width := 0
	for _, r := range rows {
		cells := r.cells()
		for i, cell := range cells {
			if cell != "" {
				width = max(width, i+1)
			}
		}
		lines = append(lines, cells)
	}
	for _, cells := range lines {
		fmt.Fprintf(text, "| %s |\n", strings.Join(cells[:width], " | "))
	}
}
