package wasm

// The opcodes that have names here. The rest are told apart only by their operands.
const (
	opBlock        = 0x02
	opLoop         = 0x03
	opIf           = 0x04
	opElse         = 0x05
	opEnd          = 0x0b
	opBr           = 0x0c
	opBrIf         = 0x0d
	opBrTable      = 0x0e
	opCall         = 0x10
	opCallIndirect = 0x11
	opTypedSelect  = 0x1c
	opI32Const     = 0x41
	opI64Const     = 0x42
	opF32Const     = 0x43
	opF64Const     = 0x44
	opRefNull      = 0xd0
	opRefFunc      = 0xd2
	opExtended     = 0xfc
	opSIMD         = 0xfd

	emptyBlockType = 0x40
)

// checkpoint is an empty loop. wazero looks at its deadline, and lets Go's scheduler in, only at
// the head of a loop. Without these a program that only recurses could not be stopped, and would
// freeze the whole process at the next garbage collection. One goes at the start of each function
// and after each call and bulk operation, so at most one body's plain instructions lie between two.
const checkpoint = "\x03\x40\x0b"

// code bounds each function's size and locals, and adds checkpoints to it.
func (h *hardened) code(s *scanner) []byte {
	var bodies []byte
	totalLocals := 0
	n := s.vector("functions", maxFunctions, func() {
		body, locals, branches := hardenBody(s.part("function", maxBodySize))
		bodies = appendPart(bodies, body)
		h.effort += int64(branches) * int64(branches)
		if totalLocals += locals; totalLocals > maxTotalLocals {
			s.fail("its functions have more than %d locals in all", maxTotalLocals)
		}
	})
	return append(appendNumber(nil, n), bodies...)
}

func hardenBody(s *scanner) (body []byte, locals, branches int) {
	start := s.rest
	s.vector("groups of locals", maxLocals, func() {
		locals += s.count("more locals", maxLocals-locals)
		s.valueType()
	})
	body = append(append(body, s.since(start)...), checkpoint...)
	for s.more() {
		start = s.rest
		added, slow := s.instruction()
		body = append(body, s.since(start)...)
		branches += added
		if slow {
			body = append(body, checkpoint...)
			branches++
		}
	}
	if int64(locals)*int64(branches) > maxComplexity {
		s.fail("a function has %d locals and %d branches, and the limit on their product is %d", locals, branches, maxComplexity)
	}
	return body, locals, branches
}

// instruction reads one instruction of WASM 2.0 without SIMD. It returns the branches that it
// adds, and whether it can take long.
func (s *scanner) instruction() (branches int, slow bool) {
	switch op := s.byte(); op {
	case opBlock, opLoop, opIf:
		s.blockType()
		return 1, false
	case opBr, opBrIf:
		s.index()
		return 1, false
	case opBrTable:
		branches = s.vector("branch targets", maxBodySize, s.index)
		s.index()
		return branches + 1, false
	case opCallIndirect:
		s.index()
		fallthrough
	case opCall:
		s.index()
		return 0, true
	case opExtended:
		return 0, s.extended()
	default:
		s.operands(op)
		return 0, false
	}
}

func (s *scanner) operands(op byte) {
	switch {
	case op <= 0x01, op == opElse, op == opEnd, op == 0x0f: // unreachable, nop, return
	case op == 0x1a, op == 0x1b, op >= 0x45 && op <= 0xc4, op == 0xd1: // drop, select, arithmetic, ref.is_null
	case op >= 0x20 && op <= 0x26, op == opRefFunc: // locals, globals, table slots
		s.index()
	case op >= 0x28 && op <= 0x3e: // loads and stores
		s.count("as an alignment", 3)
		s.index()
	case op == 0x3f, op == 0x40: // memory.size, memory.grow
		s.memoryIndex()
	case op == opTypedSelect:
		if s.byte() != 1 {
			s.fail("select must have one result")
		}
		s.valueType()
	case op == opRefNull:
		s.valueType()
	case op == opI32Const:
		s.leb(5)
	case op == opI64Const:
		s.leb(10)
	case op == opF32Const:
		s.take(4)
	case op == opF64Const:
		s.take(8)
	case op == opSIMD:
		s.fail("SIMD instructions are not allowed")
	default:
		s.fail("opcode %#x is not allowed", op)
	}
}

// extended reads what follows opExtended, and reports whether it is a bulk operation.
func (s *scanner) extended() (bulk bool) {
	switch op := s.byte(); op {
	case 0, 1, 2, 3, 4, 5, 6, 7: // saturating conversions
		return false
	case 9, 13, 16: // data.drop, elem.drop, table.size
		s.index()
		return false
	case 8: // memory.init
		s.index()
		s.memoryIndex()
	case 10: // memory.copy
		s.memoryIndex()
		s.memoryIndex()
	case 11: // memory.fill
		s.memoryIndex()
	case 12, 14: // table.init, table.copy
		s.index()
		s.index()
	case 15, 17: // table.grow, table.fill
		s.index()
	default:
		s.fail("opcode %#x %#x is not allowed", opExtended, op)
	}
	return true
}

func (s *scanner) memoryIndex() {
	if s.byte() != 0 {
		s.fail("there is only one memory")
	}
}

// blockType reads a signed number: a type's index, or if negative a one-byte type.
func (s *scanner) blockType() {
	const signBit = 0x40
	encoded := s.leb(5)
	if len(encoded) == 0 || encoded[len(encoded)-1]&signBit == 0 {
		return
	}
	if len(encoded) > 1 || encoded[0] != emptyBlockType && !isValueType(encoded[0]) {
		s.fail("block type %#x is not allowed", encoded)
	}
}
