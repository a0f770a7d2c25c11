package wasm

import (
	"encoding/binary"
	"fmt"
	"math"
)

// A scanner reads the WASM binary format. After the first fault it has nothing left to read and
// every value is zero. Scanners for the parts of one module share that fault.
type scanner struct {
	rest []byte
	err  *error
}

func (s *scanner) fail(format string, args ...any) {
	if *s.err == nil {
		*s.err = fmt.Errorf(format, args...)
	}
	s.rest = nil
}

func (s *scanner) more() bool { return len(s.rest) > 0 && *s.err == nil }

// since returns what has been read since s.rest was start.
func (s *scanner) since(start []byte) []byte { return start[:len(start)-len(s.rest)] }

func (s *scanner) take(n int) []byte {
	if n > len(s.rest) {
		s.fail("it is cut short")
	}
	if *s.err != nil {
		return nil
	}
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken
}

func (s *scanner) byte() byte {
	if b := s.take(1); b != nil {
		return b[0]
	}
	return 0
}

// leb reads a LEB128 number of at most width bytes, and returns its bytes.
func (s *scanner) leb(width int) []byte {
	start := s.rest
	for range width {
		if s.byte() < 0x80 {
			return s.since(start)
		}
	}
	s.fail("a number is too long")
	return nil
}

func (s *scanner) uint32() uint32 {
	n, _ := binary.Uvarint(s.leb(5))
	if n > math.MaxUint32 {
		s.fail("a number is too large")
	}
	if *s.err != nil {
		return 0
	}
	return uint32(n)
}

// count reads a number of things, of which there may be at most limit.
func (s *scanner) count(what string, limit int) int {
	n := s.uint32()
	if uint64(n) > uint64(limit) {
		s.fail("it declares %d %s, and the limit is %d", n, what, limit)
		return 0
	}
	return int(n)
}

// vector reads a count and then that many items, and returns the count.
func (s *scanner) vector(what string, limit int, item func()) int {
	n := s.count(what, limit)
	for i := 0; i < n && *s.err == nil; i++ {
		item()
	}
	return n
}

// part returns a scanner for a run of bytes that has its length in front.
func (s *scanner) part(what string, limit int) *scanner {
	return &scanner{rest: s.take(s.count("bytes of "+what, limit)), err: s.err}
}

func (s *scanner) name() string { return string(s.part("name", maxNameSize).rest) }

func (s *scanner) index() { s.uint32() }

func (s *scanner) valueType() {
	if b := s.byte(); !isValueType(b) {
		s.fail("value type %#x is not allowed", b)
	}
}

// isValueType is true of the four numbers and the two references, and not of SIMD's v128.
func isValueType(b byte) bool { return b >= 0x7c && b <= 0x7f || b == 0x70 || b == 0x6f }

func appendNumber(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendPart(b, part []byte) []byte { return append(appendNumber(b, len(part)), part...) }
