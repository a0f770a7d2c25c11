package wasm

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/per"
)

func TestInvalidPrograms(t *testing.T) {
	only := func(id byte, content string) []byte { return []byte(header + section(id, content)) }
	edited := func(old, with string) []byte { return bytes.Replace(echo(), []byte(old), []byte(with), 1) }
	locals := func(n int) string { return vec(num(n) + "\x7f") }
	huge := num(1<<31 - 1)
	manyLocals := sized(locals(maxLocals) + end)
	const tooMany = maxTotalLocals/maxLocals + 1

	// Each module is keyed by what its refusal must say.
	cases := map[string][]byte{
		"not a binary WASM module": []byte("(module)"),
		"bytes, and the limit":     make([]byte, maxModuleSize+1),
		"cut short":                echo()[:60],
		"left over":                only(sectionType, vec()+"\x00"),
		"repeated":                 append(only(sectionType, vec()), section(sectionType, vec())...),
		"section 13":               only(13, vec()),
		"start section":            only(sectionStart, num(0)),
		" types":                   only(sectionType, huge),
		" parameters":              only(sectionType, vec("\x60"+huge)),
		" results":                 only(sectionType, vec("\x60\x00"+huge)),
		" imports":                 only(sectionImport, huge),
		"bytes of name":            only(sectionImport, vec(huge)),
		" functions":               only(sectionFunction, huge),
		" tables":                  only(sectionTable, huge),
		"table slots":              only(sectionTable, vec("\x70\x00"+num(maxTableSize+1))),
		"pages of memory":          only(sectionMemory, vec("\x00"+num(maxMemoryPages+1))),
		"shared":                   only(sectionMemory, vec("\x03\x01\x01")),
		" globals":                 only(sectionGlobal, huge),
		" exports":                 only(sectionExport, huge),
		"element segments":         only(sectionElement, huge),
		"more elements":            only(sectionElement, vec("\x01\x00"+huge)),
		"bytes of function":        only(sectionCode, vec(huge)),
		"locals in all":            only(sectionCode, num(tooMany)+strings.Repeat(manyLocals, tooMany)),
		"data segments":            only(sectionData, huge),
		"bytes of data":            only(sectionData, vec("\x01"+huge)),
		"more locals":              command{locals: locals(maxLocals + 1)}.module(),
		"their product":            command{locals: locals(maxLocals), start: strings.Repeat(when(i32(0), ""), 500)}.module(),
		"branch targets":           starting(i32(0) + "\x0e" + huge),
		"SIMD":                     starting("\xfd\x0c" + strings.Repeat("\x00", 16) + drop),
		"value type 0x7b":          command{locals: vec("\x01\x7b")}.module(),
		"opcode 0xfe":              starting("\xfe\x03\x00"),
		`import of "sock_send"`:    edited("proc_exit", "sock_send"),
		`from "wasi_snapshot_prev`: edited("preview1", "preview2"),
		"signature mismatch":       edited("proc_exit", "path_open"),
		"no _start":                edited("_start", "_other"),
		"no memory":                edited("memory", "memoir"),
		"invalid function":         starting(add),
		"out of bounds":            command{data: strings.Repeat("x", 1<<16)}.module(),
	}
	onBothEngines(t, Config{}, func(t *testing.T, runner *Runner) {
		for want, module := range cases {
			got, err := runner.Run(t.Context(), module, nil)
			if err != nil || got.Status != per.StatusInvalidProgram || !strings.Contains(got.Detail, want) {
				t.Errorf("want a refusal with %q, got %v, %q, error %v", want, got.Status, got.Detail, err)
			}
		}
	})
}

// FuzzEnginesAgree checks that no module harms the process, and that where both engines give a
// result it has one status.
func FuzzEnginesAgree(f *testing.F) {
	f.Add(echo())
	f.Add(command{start: i32(3) + callHelper, helper: when(argument, emit(argument)+argument+i32(-1)+add+callHelper)}.module())
	f.Add(starting(emit(nullRef + i32(9) + growTable)))
	compiler := NewRunner(Config{Timeout: 50 * time.Millisecond})
	interpreter := NewRunner(Config{Timeout: 50 * time.Millisecond, Interpret: true})
	f.Cleanup(compiler.Close)
	f.Cleanup(interpreter.Close)
	f.Fuzz(func(t *testing.T, module []byte) {
		compiled, err1 := compiler.Run(t.Context(), module, nil)
		interpreted, err2 := interpreter.Run(t.Context(), module, nil)
		if errors.Join(err1, err2) == nil && compiled.Status != interpreted.Status {
			t.Errorf("compiled: %+v\ninterpreted: %+v", compiled, interpreted)
		}
	})
}
