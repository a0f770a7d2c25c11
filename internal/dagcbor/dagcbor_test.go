package dagcbor

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

type valueVectors struct {
	Canonical []struct {
		Name       string
		CBOR, JSON vectors.Hex
	}
	Reencode []struct {
		Input vectors.Hex
		JS    *vectors.Hex
	}
}

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestCanonicalVectors(t *testing.T) {
	for _, v := range vectors.Load[valueVectors](t, "canvas/values.json").Canonical {
		t.Run(v.Name, func(t *testing.T) {
			var got []byte
			var err error
			allocations := testing.AllocsPerRun(10, func() { got, err = Normalize(v.CBOR) })
			if err != nil || !bytes.Equal(got, v.CBOR) || allocations > 0 {
				t.Errorf("Normalize = %x, %v with %v allocations", got, err, allocations)
			}
			if got, err := AppendJSON(nil, v.CBOR); err != nil || !bytes.Equal(got, v.JSON) {
				t.Errorf("AppendJSON = %s, %v; want %s", got, err, v.JSON)
			}
		})
	}
}

func TestReencodeVectors(t *testing.T) {
	for _, v := range vectors.Load[valueVectors](t, "canvas/values.json").Reencode {
		got, err := Normalize(v.Input)
		if (err != nil) != (v.JS == nil) || err == nil && !bytes.Equal(got, *v.JS) {
			t.Errorf("Normalize(%x) = %x, %v; want %x", v.Input, got, err, v.JS)
		}
	}
}

func TestNormalizeEdges(t *testing.T) {
	const refused = ""
	for name, c := range map[string]struct{ in, want string }{
		"a cut character is one replacement":    {"64 f09f98 61", "64 efbfbd 61"},
		"a cut character at the end":            {"62 e282", "63 efbfbd"},
		"an overlong form is one for each byte": {"62 c080", "66 efbfbd efbfbd"},
		"a repaired key moves":                  {"a2 61ff 01 626161 02", "a2 626161 02 63efbfbd 01"},
		"keys equal once repaired":              {"a2 61fe 01 61ff 02", refused},
		"a repeat that is not adjacent":         {"a3 6161 01 6162 02 6161 03", refused},
		"the empty key twice":                   {"a2 60 01 60 02", refused},
		"link look-alike":                       {"a2 612f 01 656279746573 01", refused},
		"link look-alike once repaired":         {"a2 656279746573 f93c00 612f 01", refused},
		"null is no link look-alike":            {"a2 612f f6 656279746573 f6", "a2 612f f6 656279746573 f6"},
		"a padded varint in a link":             {"d82a 47 00 8100 55 00 01 aa", "d82a 46 00 01 55 00 01 aa"},
		"a link with a short digest":            {"d82a 46 00 01 55 00 02 aa", refused},
		"a link of version 2":                   {"d82a 46 00 02 55 00 01 aa", refused},
		"a link to text":                        {"d82a 6100", refused},
		"a simple value in two bytes":           {"f8 14", refused},
		"a count beyond the data":               {"9b ffffffffffffffff", refused},
	} {
		got, err := Normalize(unhex(t, c.in))
		if (err != nil) != (c.want == refused) || !bytes.Equal(got, unhex(t, c.want)) {
			t.Errorf("%s: Normalize = %x, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestDepthLimit(t *testing.T) {
	for _, level := range []string{"\x81", "\xa1\x60"} {
		nested := func(depth int) []byte { return []byte(strings.Repeat(level, depth-1) + "\x80") }
		if _, err := Normalize(nested(MaxDepth)); err != nil {
			t.Errorf("at the limit: %v", err)
		}
		if _, err := Normalize(nested(MaxDepth + 1)); err == nil {
			t.Error("a value past the limit was accepted")
		}
		if _, err := NormalizeDepth(nested(MaxDepth+1), MaxDepth+1); err != nil {
			t.Errorf("at a tuple's limit: %v", err)
		}
	}
}

func TestHasBigInt(t *testing.T) {
	for n, want := range map[int64]bool{MaxSafeInt: false, -MaxSafeInt: false, MaxSafeInt + 1: true, -MaxSafeInt - 1: true} {
		if got := HasBigInt(AppendInt(AppendList(nil, 1), n)); got != want {
			t.Errorf("HasBigInt([%d]) = %v", n, got)
		}
	}
}

func TestReader(t *testing.T) {
	inner := AppendInt(AppendText(AppendMap(nil, 1), "n"), math.MinInt64)
	b := AppendBytes(AppendText(AppendMap(nil, 2), "a"), []byte{7})
	b = append(AppendText(b, "b"), inner...)
	if got := NewReader(Field(b, "b", "n")).Int(); got != math.MinInt64 {
		t.Errorf("b.n = %d", got)
	}
	if Field(b, "c") != nil || Field(b, "a", "n") != nil {
		t.Error("an absent field was found")
	}
	r := NewReader(b)
	if r.Map() != 2 || r.Text() != "a" || r.Err() != nil {
		t.Fatalf("the start was misread: %v", r.Err())
	}
	if r.Uint(); len(r.Bytes()) > 0 || r.Raw() != nil {
		t.Error("reading went on after an error")
	}
	if got, want := r.Err().Error(), "expected an integer, found bytes"; got != want {
		t.Errorf("Err = %q, want %q", got, want)
	}
}

func FuzzNormalize(f *testing.F) {
	seeds := vectors.Load[valueVectors](f, "canvas/values.json")
	for _, v := range seeds.Canonical {
		f.Add([]byte(v.CBOR))
	}
	for _, v := range seeds.Reencode {
		f.Add([]byte(v.Input))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		// These take any bytes without panicking.
		Field(b, "a", "b")
		NewReader(b).Link()
		MapLinks(b, bytes.Clone)

		canonical, err := Normalize(b)
		if err != nil {
			return
		}
		if again, err := Normalize(canonical); err != nil || !bytes.Equal(again, canonical) {
			t.Fatalf("%x normalises again to %x, %v", canonical, again, err)
		}
		if raw := NewReader(canonical).Raw(); !bytes.Equal(raw, canonical) {
			t.Fatalf("Raw = %x, want %x", raw, canonical)
		}
		if text, err := AppendJSON(nil, canonical); err != nil || !json.Valid(text) {
			t.Fatalf("AppendJSON = %s, %v", text, err)
		}
	})
}

// BenchmarkUnsortedMaps shows that reordering a large value costs the same at any depth.
func BenchmarkUnsortedMaps(b *testing.B) {
	for name, depth := range map[string]int{"shallow": 1, "deep": MaxDepth - 1} {
		value := AppendList([]byte(strings.Repeat("\xa2\x61b", depth)), 1<<20)
		value = append(append(value, make([]byte, 1<<20)...), strings.Repeat("\x61a\x00", depth)...)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Normalize(value); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
