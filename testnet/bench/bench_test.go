package main

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	if os.Getenv(jobVariable) != "" {
		main()
		return
	}
	m.Run()
}

// smoke runs sections at the smallest sizes. Each checks its own work, so what is left to see is that it gives figures.
func smoke(t *testing.T, flags ...string) string {
	t.Helper()
	var out strings.Builder
	tiny := strings.Fields("-canvas 0 -entries 200 -small 200 -large 400 -repeats 1 -samples 5 -topics 2 -interval 1ms -idle 1ms -timeout 5m")
	if err := run(t.Context(), slices.Concat(tiny, []string{"-tmp", t.TempDir()}, flags), &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	text := out.String()
	if !strings.Contains(text, "| Measure | Figure |") || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
		t.Errorf("the report lacks figures:\n%s", text)
	}
	return text
}

// The other sections need the program to be built, and are tested under the tag interop.
func TestSectionsThatEmbedANode(t *testing.T) {
	for _, only := range []string{"gap", "limits,appends,latency,sessions,topics"} {
		t.Run(only, func(t *testing.T) {
			t.Parallel()
			smoke(t, "-only", only)
		})
	}
}

func TestVerdicts(t *testing.T) {
	for want, r := range map[string]row{
		"30,000/s|Canvas: 150/s|200 ×|≥ 200 ×|met":        {"", perSecond(30_000), perSecond(150), "Canvas", target{atLeast: 200}},
		"29,000/s|Canvas: 150/s|193 ×|≥ 200 ×|**missed**": {"", perSecond(29_000), perSecond(150), "Canvas", target{atLeast: 200}},
		"29,000/s|Canvas||≥ 200 ×|not compared":           {"", perSecond(29_000), perSecond(0), "Canvas", target{atLeast: 200}},
		"257 MB|||≤ 256 MB|**missed**":                    {figure: megabytes(257e6), target: target{atMost: 256}},
		"1.25 MB|||≤ 256 MB|met":                          {figure: megabytes(1.25e6), target: target{atMost: 256}},
	} {
		if got := strings.Join(r.cells()[1:], "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestPeakHeapIsTheLargestOfAnyCollection(t *testing.T) {
	trace := "gc 1 @0.01s 2%: 0+1+0 ms clock, 30->41->20 MB, 44 MB goal\nlevel=INFO\ngc 2 @0.2s 2%: 0+1+0 ms clock, 38->39->35 MB, 50 MB goal\n"
	if rows, err := heapRows("", trace); err != nil || rows[0].figure != megabytes(35<<20) || rows[1].figure != megabytes(41<<20) {
		t.Errorf("got %v, %v", rows, err)
	}
	if _, err := heapRows("", "level=INFO\n"); err == nil {
		t.Error("a log without a trace gave a figure")
	}
}
