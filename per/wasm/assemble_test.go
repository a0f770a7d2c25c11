package wasm

import (
	"strings"
)

// A tiny assembler, so that the tests need nothing but Go. Code is spelt as byte strings.

func num(n int) string           { return string(appendNumber(nil, n)) }
func sized(s string) string      { return num(len(s)) + s }
func vec(items ...string) string { return num(len(items)) + strings.Join(items, "") }

func section(id byte, content string) string { return string([]byte{id}) + sized(content) }

// i32 is i32.const.
func i32(n int32) string {
	code := []byte{opI32Const}
	for ; n < -64 || n > 63; n >>= 7 {
		code = append(code, byte(n)|0x80)
	}
	return string(append(code, byte(n)&0x7f))
}

const (
	callRead    = "\x10\x00"
	callWrite   = "\x10\x01"
	callExit    = "\x10\x02"
	callRandom  = "\x10\x03"
	callHelper  = "\x10\x05"
	drop        = "\x1a"
	load        = "\x28\x02\x00"
	store       = "\x36\x02\x00"
	unreachable = "\x00"
	argument    = "\x20\x00"
	add         = "\x6a"
	end         = "\x0b"
	buffer      = 16 // after one iovec and the count of bytes moved
)

func forever(code string) string    { return "\x03\x40" + code + "\x0c\x00" + end }
func when(test, code string) string { return test + "\x04\x40" + code + end }

// transfer reads or writes size bytes at buffer, and leaves the count at address 8.
func transfer(call string, fd int32, size string) string {
	return i32(0) + i32(buffer) + store + i32(4) + size + store + i32(fd) + i32(0) + i32(1) + i32(8) + call + drop
}

// emit writes the 32-bit value of an expression to standard output.
func emit(value string) string { return i32(buffer) + value + store + transfer(callWrite, 1, i32(4)) }

// A command is a module with _start, a helper that takes one i32, a page of memory and a table
// of two slots, the first of which holds the helper.
type command struct{ start, helper, locals, data string }

func (c command) module() []byte {
	wasi := func(name string, kind int) string {
		return sized("wasi_snapshot_preview1") + sized(name) + "\x00" + num(kind)
	}
	if c.locals == "" {
		c.locals = vec()
	}
	return []byte(header +
		section(sectionType, vec("\x60\x00\x00", "\x60\x01\x7f\x00", "\x60\x04\x7f\x7f\x7f\x7f\x01\x7f", "\x60\x02\x7f\x7f\x01\x7f")) +
		section(sectionImport, vec(wasi("fd_read", 2), wasi("fd_write", 2), wasi("proc_exit", 1), wasi("random_get", 3))) +
		section(sectionFunction, vec(num(0), num(1))) +
		section(sectionTable, vec("\x70\x00\x02")) +
		section(sectionMemory, vec("\x00\x01")) +
		section(sectionExport, vec(sized("_start")+"\x00\x04", sized("memory")+"\x02\x00")) +
		section(sectionElement, vec("\x00"+i32(0)+end+vec(num(5)))) +
		section(sectionCode, vec(sized(c.locals+c.start+end), sized(vec()+c.helper+end))) +
		section(sectionData, vec("\x00"+i32(buffer)+end+sized(c.data))))
}

func starting(code string) []byte { return command{start: code}.module() }

func echo() []byte {
	return starting(transfer(callRead, 0, i32(1000)) + transfer(callWrite, 1, i32(8)+load))
}
