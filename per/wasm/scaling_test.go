package wasm

import (
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/scaling"
	"github.com/canvasd/canvasd/per"
)

// BenchmarkTenTimesTheInput reports how many times longer it takes to check, compile and run ten times the module.
func BenchmarkTenTimesTheInput(b *testing.B) {
	increment := i32(0) + i32(0) + load + i32(1) + add + store
	repeated := func(code string, n int) func(int) []byte {
		return func(scale int) []byte { return starting(strings.Repeat(code, n*scale)) }
	}
	for name, module := range map[string]func(scale int) []byte{
		"functions": func(scale int) []byte {
			times := func(item string) string { return num(2000*scale) + strings.Repeat(item, 2000*scale) }
			return []byte(header + section(sectionType, vec("\x60\x00\x00")) + section(sectionFunction, times(num(0))) +
				section(sectionMemory, vec("\x00\x01")) +
				section(sectionExport, vec(sized("_start")+"\x00\x00", sized("memory")+"\x02\x00")) +
				section(sectionCode, times(sized(vec()+increment+end))))
		},
		"instructions in one function": repeated(increment, 2000),
		"few calls in one function":    repeated(i32(0)+callHelper, 500),
		// These two are past what the compiler is given.
		"many calls in one function":    repeated(i32(0)+callHelper, 25_000),
		"many branches in one function": repeated(when(i32(0)+load, ""), 10_000),
	} {
		b.Run(name, func(b *testing.B) {
			scaling.Report(b, func(scale int) time.Duration {
				runner, program := NewRunner(Config{}), module(scale)
				defer runner.Close()
				return scaling.Time(func() {
					if result, err := runner.Run(b.Context(), program, nil); err != nil || result.Status != per.StatusOK {
						b.Fatalf("%+v, %v", result, err)
					}
				})
			})
		})
	}
}
