package dagcbor

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"
)

// Normalize gives Canvas's verdict on b, which must be exactly one value nested at most [MaxDepth] deep, and
// returns the bytes that Canvas would encode it to. If b is canonical it returns b itself and allocates nothing.
func Normalize(b []byte) (canonical []byte, err error) { return NormalizeDepth(b, MaxDepth) }

// NormalizeDepth is [Normalize] with another nesting limit: MaxDepth+1 for the tuple around a payload.
func NormalizeDepth(b []byte, maxDepth int) (canonical []byte, err error) {
	canonical = b
	c := checker{data: b, maxDepth: maxDepth}
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("dag-cbor, byte %d: %w", c.at, err)
	}
	if c.needsRepair {
		// Sorting brings repeated keys together and repair can make two values equal, so check again.
		canonical = repair(b)
		c = checker{data: canonical, maxDepth: maxDepth}
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("dag-cbor: %w", err)
		}
	}
	return canonical, nil
}

// A checker walks a value once, refusing what Canvas refuses and noting whether the rest is canonical.
type checker struct {
	data        []byte
	at          int
	maxDepth    int
	needsRepair bool
}

func (c *checker) check() error {
	if err := c.value(0); err != nil {
		return err
	}
	if c.at < len(c.data) {
		return errors.New("bytes follow the value")
	}
	return nil
}

func (c *checker) next() (token, error) {
	t, err := readToken(c.data, c.at)
	if err == nil {
		c.at = t.end
	}
	return t, err
}

func (c *checker) value(depth int) error {
	t, err := c.next()
	if err != nil {
		return err
	}
	switch t.major() {
	case majorText:
		c.needsRepair = c.needsRepair || !utf8.Valid(t.content(c.data))
	case majorList, majorMap:
		if depth >= c.maxDepth {
			return fmt.Errorf("lists and maps nest more than %d deep", c.maxDepth)
		}
		if t.major() == majorMap {
			return c.pairs(t.arg, depth+1)
		}
		for range t.arg {
			if err := c.value(depth + 1); err != nil {
				return err
			}
		}
	case majorTag:
		return c.link(t)
	case majorSimple:
		return c.simple(t)
	}
	return nil
}

func (c *checker) pairs(n uint64, depth int) error {
	var previous, slash []byte
	for i := range n {
		t, err := c.next()
		if err != nil {
			return err
		}
		if t.major() != majorText {
			return errors.New("a map key is not text")
		}
		key := t.content(c.data)
		if isObjectMember(key) {
			return fmt.Errorf("the map key %q is reserved by JavaScript", key)
		}
		order := compareKeys(previous, key)
		if i > 0 && order == 0 {
			return fmt.Errorf("the map key %.64q is repeated", key)
		}
		c.needsRepair = c.needsRepair || order > 0 || !utf8.Valid(key)
		previous = key

		start := c.at
		if err := c.value(depth); err != nil {
			return err
		}
		switch value := c.data[start:c.at]; string(key) {
		case "/":
			slash = value
		case "bytes":
			if isPrimitive(slash) && bytes.Equal(slash, value) {
				return errors.New(`a map with equal "/" and "bytes" values is mistaken for a link by JavaScript`)
			}
		}
	}
	return nil
}

func (c *checker) link(tag token) error {
	if tag.arg != LinkTag {
		return fmt.Errorf("tag %d is not allowed", tag.arg)
	}
	t, err := c.next()
	if err != nil {
		return err
	}
	if t.major() != majorBytes {
		return errLink
	}
	link, err := canonicalLink(t.content(c.data))
	c.needsRepair = c.needsRepair || len(link) != int(t.arg)
	return err
}

func (c *checker) simple(t token) error {
	switch {
	case t.isFloat():
		f := t.float()
		if math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Errorf("the number %v is not allowed", f)
		}
		c.needsRepair = c.needsRepair || t.first != firstFloat64 || isSafeInt(f)
	case t.first == firstUndefined:
		c.needsRepair = true
	case t.first < firstFalse || t.first > firstNull:
		return fmt.Errorf("simple value %d is not allowed", t.arg)
	}
	return nil
}

// compareKeys is dag-cbor's key order.
func compareKeys(a, b []byte) int {
	if len(a) != len(b) {
		return cmp.Compare(len(a), len(b))
	}
	return bytes.Compare(a, b)
}

// isPrimitive reports whether JavaScript compares a value by content.
func isPrimitive(value []byte) bool {
	switch KindOf(value) {
	case Int, Float, Text, Bool:
		return true
	}
	return false
}

// isObjectMember reports whether every JavaScript object has this key, which Canvas then takes for a repeat.
func isObjectMember(key []byte) bool {
	switch string(key) {
	case "constructor", "toString", "toLocaleString", "valueOf", "hasOwnProperty", "isPrototypeOf",
		"propertyIsEnumerable", "__proto__", "__defineGetter__", "__defineSetter__", "__lookupGetter__",
		"__lookupSetter__":
		return true
	}
	return false
}

// CheckWritable refuses text that [Normalize] accepts but that a writer should not produce: invalid UTF-8, which
// would be altered, and a leading byte order mark, which some JavaScript peers drop before checking a signature.
func CheckWritable(b []byte) error {
	for _, t := range tokens(b) {
		if t.major() != majorText {
			continue
		}
		switch text := t.content(b); {
		case !utf8.Valid(text):
			return fmt.Errorf("the text %.64q is not valid UTF-8; store it as bytes", text)
		case bytes.HasPrefix(text, []byte("\ufeff")):
			return fmt.Errorf("the text %.64q starts with a byte order mark, which some peers drop", text)
		}
	}
	return nil
}

// HasBigInt reports whether a value holds an integer of magnitude over [MaxSafeInt] anywhere.
func HasBigInt(canonical []byte) bool {
	for _, t := range tokens(canonical) {
		if t.major() == majorUint && t.arg > MaxSafeInt || t.major() == majorNegative && t.arg >= MaxSafeInt {
			return true
		}
	}
	return false
}
