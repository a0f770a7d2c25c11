package wasm

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
)

const header = "\x00asm\x01\x00\x00\x00"

// The IDs of a module's sections.
const (
	sectionCustom byte = iota
	sectionType
	sectionImport
	sectionFunction
	sectionTable
	sectionMemory
	sectionGlobal
	sectionExport
	sectionStart
	sectionElement
	sectionCode
	sectionData
	sectionDataCount
)

// A hardened module is ready for wazero.
type hardened struct {
	module []byte
	// effort is the sum of the squares of its functions' branches, which is what the compiler's
	// time grows with.
	effort int64
}

func (h *hardened) suitsCompiler() bool {
	return h.effort <= freeEffort+effortPerByte*int64(len(h.module))
}

// harden checks every count that a module declares, because wazero allocates by them before it
// validates anything. It returns an equivalent module that has no custom sections, whose tables
// cannot grow past the limit, and whose code can always be interrupted. Whether the module is
// otherwise valid is left to wazero.
func harden(module []byte) (h hardened, err error) {
	if len(module) > maxModuleSize {
		return h, fmt.Errorf("it has %d bytes, and the limit is %d", len(module), maxModuleSize)
	}
	sections, ok := bytes.CutPrefix(module, []byte(header))
	if !ok {
		return h, errors.New("it is not a binary WASM module of version 1")
	}
	h.module = append(make([]byte, 0, len(module)), header...)
	var seen []byte
	for s := (&scanner{rest: sections, err: &err}); s.more(); {
		id, section := s.byte(), s.part("section", maxModuleSize)
		if id == sectionCustom {
			continue
		}
		if slices.Contains(seen, id) {
			s.fail("section %d is repeated", id)
		}
		seen = append(seen, id)
		content := h.section(id, section)
		h.module = appendPart(append(h.module, id), content)
		if section.more() {
			s.fail("section %d has bytes left over", id)
		}
	}
	return h, err
}

func (h *hardened) section(id byte, s *scanner) []byte {
	unchanged := s.rest
	switch id {
	case sectionType:
		s.vector("types", maxTypes, s.functionType)
	case sectionImport:
		s.vector("imports", maxImports, s.imported)
	case sectionFunction:
		s.vector("functions", maxFunctions, s.index)
	case sectionTable:
		return hardenTables(s)
	case sectionMemory:
		s.vector("memories", 1, func() { s.limits("pages of memory", maxMemoryPages) })
	case sectionGlobal:
		s.vector("globals", maxGlobals, func() { s.valueType(); s.byte(); s.constant() })
	case sectionExport:
		s.vector("exports", maxExports, func() { s.name(); s.byte(); s.index() })
	case sectionStart:
		s.fail("it has a start section, and a program must start at %s", entryPoint)
	case sectionElement:
		left := maxTableSize
		s.vector("element segments", maxSegments, func() { left -= s.elementSegment(left) })
	case sectionCode:
		return h.code(s)
	case sectionData:
		s.vector("data segments", maxSegments, s.dataSegment)
	case sectionDataCount:
		s.count("data segments", maxSegments)
	default:
		s.fail("section %d is not allowed", id)
	}
	return unchanged
}

func hardenTables(s *scanner) []byte {
	var tables []byte
	n := s.vector("tables", maxTables, func() {
		kind := s.byte()
		if !isValueType(kind) {
			s.fail("table type %#x is not allowed", kind)
		}
		low, high := s.limits("table slots", maxTableSize)
		tables = appendNumber(appendNumber(append(tables, kind, 1), low), high)
	})
	return append(appendNumber(nil, n), tables...)
}

// limits reads a starting size, which must be within limit, and a greatest size, which is cut to it.
func (s *scanner) limits(what string, limit int) (low, high int) {
	flag := s.byte()
	if flag > 1 {
		s.fail("shared or 64-bit %s are not allowed", what)
	}
	low, high = s.count(what, limit), limit
	if flag == 1 {
		high = int(min(s.uint32(), uint32(limit)))
	}
	return low, high
}

func (s *scanner) functionType() {
	if form := s.byte(); form != 0x60 {
		s.fail("type form %#x is not allowed", form)
	}
	s.vector("parameters", maxParams, s.valueType)
	s.vector("results", maxResults, s.valueType)
}

func (s *scanner) imported() {
	module, name, isFunction := s.name(), s.name(), s.byte() == 0
	if module != wasi_snapshot_preview1.ModuleName || !isFunction || !slices.Contains(allowedImports, name) {
		s.fail("the import of %.64q from %.64q is not allowed", name, module)
	}
	s.index()
}

// constant reads an expression of one instruction.
func (s *scanner) constant() {
	s.instruction()
	if s.byte() != opEnd {
		s.fail("a constant expression has more than one instruction")
	}
}

// elementSegment reads a segment of at most limit elements, and returns how many it has.
func (s *scanner) elementSegment(limit int) int {
	const passive, explicit, expressions = 1, 2, 4
	flags := s.count("element flags", passive|explicit|expressions)
	if flags&passive == 0 {
		if flags&explicit != 0 {
			s.index()
		}
		s.constant()
	}
	typed := flags&(passive|explicit) != 0
	if flags&expressions != 0 {
		if typed {
			s.valueType()
		}
		return s.vector("more elements", limit, s.constant)
	}
	if typed {
		s.byte()
	}
	return s.vector("more elements", limit, s.index)
}

func (s *scanner) dataSegment() {
	const active, explicit = 0, 2
	switch s.count("data flags", explicit) {
	case active:
		s.constant()
	case explicit:
		s.index()
		s.constant()
	}
	s.part("data", maxModuleSize)
}
