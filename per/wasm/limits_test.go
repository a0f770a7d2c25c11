package wasm

import (
	"fmt"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/per"
)

func TestModuleLimitsOnBothSides(t *testing.T) {
	times := func(n int, item string) string { return num(n) + strings.Repeat(item, n) }
	many := func(id byte, item string) func(int) string {
		return func(n int) string { return section(id, times(n, item)) }
	}
	one := func(id byte, item func(n int) string) func(int) string {
		return func(n int) string { return section(id, vec(item(n))) }
	}
	for name, c := range map[string]struct {
		limit    int
		sections func(n int) string
	}{
		"bytes":            {maxModuleSize, func(n int) string { return section(sectionCustom, strings.Repeat("\x00", n-len(header)-5)) }},
		"types":            {maxTypes, many(sectionType, "\x60\x00\x00")},
		"imports":          {maxImports, many(sectionImport, sized("wasi_snapshot_preview1")+sized("fd_read")+"\x00\x00")},
		"functions":        {maxFunctions, many(sectionFunction, "\x00")},
		"tables":           {maxTables, many(sectionTable, "\x70\x00\x00")},
		"globals":          {maxGlobals, many(sectionGlobal, "\x7f\x00"+i32(0)+end)},
		"exports":          {maxExports, many(sectionExport, sized("f")+"\x00\x00")},
		"element segments": {maxSegments, many(sectionElement, "\x01\x00\x00")},
		"data segments":    {maxSegments, many(sectionData, "\x01\x00")},
		"parameters":       {maxParams, one(sectionType, func(n int) string { return "\x60" + times(n, "\x7f") + vec() })},
		"results":          {maxResults, one(sectionType, func(n int) string { return "\x60" + vec() + times(n, "\x7f") })},
		"name":             {maxNameSize, one(sectionExport, func(n int) string { return times(n, "f") + "\x00\x00" })},
		"table slots":      {maxTableSize, one(sectionTable, func(n int) string { return "\x70\x00" + num(n) })},
		"elements":         {maxTableSize, one(sectionElement, func(n int) string { return "\x01\x00" + times(n, "\x00") })},
		"pages":            {maxMemoryPages, one(sectionMemory, func(n int) string { return "\x00" + num(n) })},
		"locals":           {maxLocals, one(sectionCode, func(n int) string { return sized(vec(num(n)+"\x7f") + end) })},
		"function bytes":   {maxBodySize, one(sectionCode, func(n int) string { return sized(vec() + strings.Repeat("\x01", n-2) + end) })},
	} {
		_, at := harden([]byte(header + c.sections(c.limit)))
		_, past := harden([]byte(header + c.sections(c.limit+1)))
		if at != nil || past == nil || !strings.Contains(past.Error(), fmt.Sprint(c.limit)) {
			t.Errorf("%s: at the limit %v; past it %v", name, at, past)
		}
	}
}

func TestOnlyAFunctionOfVeryManyBranchesIsKeptFromTheCompiler(t *testing.T) {
	calls := func(n int) string { return strings.Repeat(i32(0)+callHelper, n) }
	spread := []byte(header + section(sectionCode, num(2000)+strings.Repeat(sized(vec()+calls(200)+end), 2000)))
	for name, module := range map[string][]byte{"a function of 5,000 calls": starting(calls(5000)), "2,000 of 200": spread} {
		if h, err := harden(module); err != nil || !h.suitsCompiler() {
			t.Errorf("%s would be interpreted: effort %d, %v", name, h.effort, err)
		}
	}
	// Compiling this would outlast the load timeout many times over.
	runner := NewRunner(Config{})
	result, err := runner.Run(t.Context(), starting(calls(100_000)+emit(i32(7))), nil)
	if err != nil || result.Status != per.StatusOK || string(result.Output) != "\x07\x00\x00\x00" {
		t.Fatalf("%+v, %v", result, err)
	}
	runner.Close()
}
