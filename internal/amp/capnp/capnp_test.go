package capnp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

// frame lays out segments that are given word by word.
func frame(segments ...[]pointer) []byte {
	b := binary.LittleEndian.AppendUint32(nil, uint32(len(segments)-1))
	for _, segment := range segments {
		b = binary.LittleEndian.AppendUint32(b, uint32(len(segment)))
	}
	b = append(b, make([]byte, len(b)%word)...)
	for _, w := range slices.Concat(segments...) {
		b = binary.LittleEndian.AppendUint64(b, uint64(w))
	}
	return b
}

func far(segment, index pointer) pointer       { return kindFar | index<<3 | segment<<32 }
func doubleFar(segment, index pointer) pointer { return far(segment, index) | 4 }

func parse(t *testing.T, frame []byte) *Message {
	t.Helper()
	m, err := Parse(frame)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestWhatIsBuiltReadsBack(t *testing.T) {
	large := bytes.Repeat([]byte("0123456"), 10_000)
	b := New(Size{2, 7})
	b.SetBool(0, true)
	b.SetUint16(2, 0xBEEF)
	b.SetUint32(4, 0xDEADBEEF)
	b.SetUint64(8, 1<<63+5)
	b.NewStruct(6, Size{})
	b.SetData(0, large)
	b.SetText(1, "8 bytes!")
	b.SetUint64s(2, []uint64{3, 1 << 60})
	b.SetCapability(3, 9)
	for i, element := range b.NewStructs(4, 2, Size{1, 1}) {
		element.SetUint64(0, uint64(i))
		element.SetText(0, "caf\xe9")
	}
	s := parse(t, b.Frame()).Root()
	index, isCapability := s.Capability(3)
	list := s.Structs(4, 2)
	for name, ok := range map[string]bool{
		"numbers":      s.Bool(0) && s.Uint16(2) == 0xBEEF && s.Uint32(4) == 0xDEADBEEF && s.Uint64(8) == 1<<63+5,
		"data":         bytes.Equal(s.Data(0), large),
		"text":         s.Text(1) == "8 bytes!",
		"words":        slices.Equal(s.Uint64s(2), []uint64{3, 1 << 60}),
		"capability":   isCapability && index == 9,
		"structs":      len(list) == 2 && list[1].Uint64(0) == 1 && list[1].Text(0) == "caf\uFFFD",
		"null":         s.Data(5) == nil && s.Text(5) == "" && s.Structs(5, 1) == nil && s.Struct(5).Struct(0).Uint64(0) == 0,
		"empty struct": s.Struct(6).depth == 2,
		"absent":       s.Uint64(16) == 0 && s.Data(7) == nil,
	} {
		if !ok || s.Err() != nil {
			t.Errorf("%s did not read back (error %v)", name, s.Err())
		}
	}
}

func TestFarPointersAndEnclose(t *testing.T) {
	one := structPointer(Size{1, 0})
	for name, frame := range map[string][]byte{
		"near":       frame([]pointer{one.withOffset(1), 0, 42}),
		"far":        frame([]pointer{far(1, 1)}, []pointer{42, one.withOffset(-2)}),
		"double far": frame([]pointer{doubleFar(1, 0)}, []pointer{far(2, 1), one}, []pointer{0, 42}),
	} {
		m := parse(t, frame)
		outer := parse(t, m.Enclose()).Root()
		if got := [3]uint64{m.Root().Uint64(0), outer.Uint64(0), outer.Struct(0).Uint64(0)}; got != [3]uint64{42, 0, 42} {
			t.Errorf("%s: read %v (%v, %v)", name, got, m.err, outer.Err())
		}
	}
}

func TestBadFrames(t *testing.T) {
	good := frame([]pointer{0})
	for want, frame := range map[string][]byte{
		"cut short":           good[:len(good)-1],
		"1 bytes follow":      append(slices.Clone(good), 0),
		"no root":             frame(nil, []pointer{0}),
		"513 segments":        frame(make([][]pointer, MaxSegments+1)...),
		"4294967296 segments": bytes.Repeat([]byte{0xFF}, 8),
		"34359738360 bytes":   {0, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF},
	} {
		if _, err := Parse(frame); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := Read(bytes.NewReader(good[:word]), 64); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a table with no content gave %v", err)
	}
}

func TestSegmentsAndDepthUpToTheirLimits(t *testing.T) {
	segments := make([][]pointer, MaxSegments)
	segments[0] = []pointer{0}
	parse(t, frame(segments...))
	for _, depth := range []int{MaxDepth, MaxDepth + 1} {
		s := parse(t, frame(append(slices.Repeat([]pointer{structPointer(Size{0, 1})}, depth), 0))).Root()
		for range depth - 1 {
			s = s.Struct(0)
		}
		if err := s.Err(); (err != nil) != (depth > MaxDepth) {
			t.Errorf("%d nested structs gave %v", depth, err)
		}
	}
}

func TestClaimedSizeIsNotAllocated(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Read(bytes.NewReader([]byte{0, 0, 0, 0, 0, 0, 0, 1, 7}), 1<<30)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, io.ErrUnexpectedEOF) || used > 1<<20 {
		t.Errorf("got %v after allocating %d bytes", err, used)
	}
}

func TestBadPointers(t *testing.T) {
	nested := func(s Struct) { s.Struct(0) }
	data := func(s Struct) { s.Data(0) }
	structs := func(s Struct) { s.Structs(0, 100) }
	repeat := func(read func(Struct) Struct) func(Struct) {
		return func(s Struct) {
			for range MaxDepth {
				s = read(s)
			}
		}
	}
	self := structPointer(Size{0, 1}).withOffset(-1)
	for name, test := range map[string]struct {
		words []pointer // the root's one pointer, and what follows it
		read  func(Struct)
		want  string
	}{
		"struct past the end":     {[]pointer{structPointer(Size{1, 0})}, nested, "out of bounds"},
		"struct before the start": {[]pointer{structPointer(Size{1, 0}).withOffset(-3)}, nested, "out of bounds"},
		"bytes past the end":      {[]pointer{listPointer(elementByte, 9), 0}, data, "out of bounds"},
		"missing segment":         {[]pointer{far(1, 0)}, nested, "out of bounds"},
		"far to far":              {[]pointer{far(0, 1)}, nested, "landing pad"},
		"double far to itself":    {[]pointer{doubleFar(0, 1), 0}, nested, "landing pad"},
		"half a landing pad":      {[]pointer{doubleFar(0, 2), far(0, 0)}, nested, "out of bounds"},
		"list for a struct":       {[]pointer{listPointer(elementByte, 1), 0}, nested, "not a struct"},
		"words for bytes":         {[]pointer{listPointer(elementWord, 1), 0}, data, "not Data"},
		"bytes for structs":       {[]pointer{listPointer(elementByte, 1), 0, 0}, structs, "not a list of structs"},
		"unterminated text":       {[]pointer{listPointer(elementByte, 1), 'a'}, func(s Struct) { s.Text(0) }, "zero byte"},
		"reserved pointer":        {[]pointer{7}, func(s Struct) { s.Capability(0) }, "reserved"},
		"tag beyond its list":     {[]pointer{listPointer(elementStruct, 1), structPointer(Size{1, 0}).withOffset(2), 0}, structs, "its tag"},
		"endless empty structs":   {[]pointer{listPointer(elementStruct, 0), pointer(0).withOffset(1 << 28)}, structs, "limit is 100"},
		"cycle":                   {[]pointer{self}, repeat(func(s Struct) Struct { return s.Struct(0) }), "deeper than 64"},
		"shared target": {
			append([]pointer{listPointer(elementByte, 800)}, make([]pointer, 100)...),
			repeat(func(s Struct) Struct { s.Data(0); return s }), "unfold",
		},
	} {
		root := parse(t, frame(append([]pointer{structPointer(Size{0, 1})}, test.words...))).Root()
		test.read(root)
		if err := root.Err(); !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", name, err, test.want)
		}
	}
}

// explore reads every pointer in every way, and returns how many bytes that gave.
func explore(s Struct) (size int) {
	for slot := range min(s.pointerCount, 16) {
		for _, read := range []func() int{
			func() int { return len(s.Data(slot)) },
			func() int { return len(s.Text(slot)) / 3 },
			func() int { return word * len(s.Uint64s(slot)) },
			func() int { s.Capability(slot); return 0 },
			func() int { return explore(s.Struct(slot)) },
			func() (size int) {
				for _, element := range s.Structs(slot, 64) {
					size += explore(element)
				}
				return size
			},
		} {
			s.msg.err = nil
			size += read()
		}
	}
	return size + len(s.data)
}

func FuzzRead(f *testing.F) {
	type file struct {
		Messages, Frames []struct{ Framed vectors.Hex }
	}
	for _, v := range append(vectors.Load[file](f, "amp/capnp.json").Messages, vectors.Load[file](f, "amp/rpc-frames.json").Frames...) {
		f.Add([]byte(v.Framed))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m, err := Read(bytes.NewReader(frame), 1<<16)
		if err != nil {
			return
		}
		if size := explore(m.Root()); size > traversalFactor*m.Size()+traversalSlack {
			t.Errorf("a message of %d bytes gave %d", m.Size(), size)
		}
		parse(t, m.Enclose())
	})
}
