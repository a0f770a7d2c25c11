package dagcbor

import (
	"cmp"
	"encoding/base32"
	"encoding/base64"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/mr-tron/base58"
)

// AppendJSON appends the dag-json form of a value, byte for byte as Canvas signs it.
func AppendJSON(out, value []byte) ([]byte, error) {
	canonical, err := Normalize(value)
	if err != nil {
		return nil, err
	}
	return newOutline(canonical).appendJSON(out, 0), nil
}

func (o outline) appendJSON(out []byte, at int) []byte {
	switch t := o.token(at); t.major() {
	case majorUint:
		return strconv.AppendUint(out, t.arg, 10)
	case majorNegative:
		n := new(big.Int).SetUint64(t.arg)
		return n.Not(n).Append(out, 10)
	case majorBytes:
		out = base64.RawStdEncoding.AppendEncode(append(out, `{"/":{"bytes":"`...), t.content(o.data))
		return append(out, `"}}`...)
	case majorText:
		return AppendJSONText(out, t.content(o.data))
	case majorList:
		out = append(out, '[')
		for item := t.end; item < int(o.ends[at]); item = int(o.ends[item]) {
			if item > t.end {
				out = append(out, ',')
			}
			out = o.appendJSON(out, item)
		}
		return append(out, ']')
	case majorMap:
		out = append(out, '{')
		for i, p := range o.sortedPairs(t, compareUTF16) {
			if i > 0 {
				out = append(out, ',')
			}
			out = o.appendJSON(append(AppendJSONText(out, p.key), ':'), p.valueAt)
		}
		return append(out, '}')
	case majorTag:
		return append(out, `{"/":"`+cidText(o.token(t.end).content(o.data)[1:])+`"}`...)
	default:
		return appendJSONSimple(out, t)
	}
}

func cidText(cid []byte) string {
	if cid[0] == sha256Code {
		return base58.Encode(cid)
	}
	return "b" + strings.ToLower(base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(cid))
}

func appendJSONSimple(out []byte, t token) []byte {
	switch t.first {
	case firstNull:
		return append(out, "null"...)
	case firstFalse, firstTrue:
		return strconv.AppendBool(out, t.first == firstTrue)
	}
	number := FormatNumber(t.float())
	if !strings.ContainsAny(number, ".e") {
		number += ".0"
	}
	return append(out, number...)
}

// FormatNumber writes a finite number as JavaScript does.
func FormatNumber(f float64) string {
	if size := math.Abs(f); size == 0 || 1e-6 <= size && size < 1e21 {
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
	return strings.Replace(strconv.FormatFloat(f, 'e', -1, 64), "e-0", "e-", 1)
}

// AppendJSONText appends valid UTF-8 as a JSON string, escaped as JavaScript does.
func AppendJSONText[T string | []byte](out []byte, text T) []byte {
	const (
		escaped = "\"\\\b\f\n\r\t"
		letters = `"\bfnrt`
		digits  = "0123456789abcdef"
	)
	out = append(out, '"')
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			out = append(out, c)
		} else if short := strings.IndexByte(escaped, c); short >= 0 {
			out = append(out, '\\', letters[short])
		} else {
			out = append(out, '\\', 'u', '0', '0', digits[c>>4], digits[c&15])
		}
	}
	return append(out, '"')
}

// compareUTF16 orders UTF-8 texts by their UTF-16 code units. That is byte order, except that U+E000 to U+FFFF,
// which start with ee or ef, come after the characters that need surrogates, which start with f0 to f4.
func compareUTF16(a, b []byte) int {
	rank := func(c byte) int {
		if c == 0xee || c == 0xef {
			return int(c) + 0x100
		}
		return int(c)
	}
	return slices.CompareFunc(a, b, func(x, y byte) int { return cmp.Compare(rank(x), rank(y)) })
}
