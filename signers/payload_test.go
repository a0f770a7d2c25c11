package signers_test

import (
	"bytes"
	"math"
	"math/big"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/signers"
)

type valueVector struct {
	Name       string
	CBOR, JSON vectors.Hex
}

func valueVectors(tb testing.TB) []valueVector {
	return vectors.Load[struct{ Canonical []valueVector }](tb, "canvas/values.json").Canonical
}

func TestValuesSurviveGoAndJSON(t *testing.T) {
	for _, v := range valueVectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			payload := must(signers.ParsePayload(v.CBOR))
			var value any
			if err := payload.Decode(&value); err != nil {
				t.Fatal(err)
			}
			if got := must(signers.NewPayload(value)); !bytes.Equal(got.Bytes(), v.CBOR) {
				t.Errorf("through %#v it became %s", value, got)
			}
			var parsed signers.Payload
			if err := parsed.UnmarshalJSON(v.JSON); err != nil || parsed.String() != string(v.JSON) {
				t.Errorf("through JSON it became %s, %v", parsed, err)
			}
			// dag-json cannot tell a link or bytes from a map of the same shape.
			if !strings.Contains(v.Name, "looks like") && !bytes.Equal(parsed.Bytes(), v.CBOR) {
				t.Errorf("through JSON it became %x", parsed.Bytes())
			}
		})
	}
}

func TestStructRoundTrip(t *testing.T) {
	type post struct {
		Text   string          `json:"text"`
		Score  float64         `cbor:"score"`
		Hash   [2]byte         `json:"hash"`
		Link   cid.Cid         `json:"link"`
		Later  signers.Payload `json:"later"`
		Unset  signers.Payload `json:"unset"`
		At     time.Time       `json:"at"`
		Tags   []string        `json:"tags"`
		Hidden string          `json:"hidden,omitempty"`
	}
	link := must(cid.Decode("bafkqaaa"))
	in := post{
		Text: "hi", Score: 3, Hash: [2]byte{1, 2}, Link: link,
		Later: must(signers.NewPayload([]cid.Cid{link})), At: time.Unix(1, 5e8).UTC(),
	}
	payload := must(signers.NewPayload(in))
	const want = `{"at":"1970-01-01T00:00:01.5Z","hash":{"/":{"bytes":"AQI"}},"later":[{"/":"bafkqaaa"}],` +
		`"link":{"/":"bafkqaaa"},"score":3,"tags":[],"text":"hi","unset":null}`
	if payload.String() != want {
		t.Errorf("NewPayload = %s", payload)
	}
	var out post
	in.Tags = []string{}
	if err := payload.DecodeExact(&out); err != nil || !reflect.DeepEqual(in, out) {
		t.Errorf("DecodeExact = %+v, %v", out, err)
	}
	if got := must(signers.NewPayload(must(payload.Node()))); got.String() != want {
		t.Errorf("through a node it became %s", got)
	}
}

func TestNewPayloadRefuses(t *testing.T) {
	var deep any
	for range 1025 {
		deep = []any{deep}
	}
	for cause, value := range map[string]any{
		"NaN":             math.NaN(),
		"Inf":             math.Inf(1),
		"tag 2":           new(big.Int).Lsh(big.NewInt(1), 64),
		"UTF-8":           []string{"\xff"},
		"byte order mark": map[string]int{"\ufeffa": 1},
		"reserved":        map[string]int{"constructor": 1},
		"key is not text": map[int]int{1: 1},
		"1024 deep":       deep,
		"chan":            make(chan int),
		"CID":             cid.Undef,
	} {
		if _, err := signers.NewPayload(value); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("NewPayload = %v, want an error that says %q", err, cause)
		}
	}
}

func TestDecodeExactNamesTheFault(t *testing.T) {
	const id = `"id":{"/":{"bytes":"AQI"}}`
	for text, cause := range map[string]string{
		`{` + id + `,"n":1,"more":1}`:       `unexpected field "more"`,
		`{` + id + `,"N":1}`:                `unexpected field "N"`,
		`{` + id + `}`:                      `lacks the field "n"`,
		`{"n":1}`:                           `lacks the field "id"`,
		`{` + id + `,"n":null}`:             `"n" is null`,
		`{"id":{"/":{"bytes":"AQ"}},"n":1}`: `"id" has the wrong length`,
		`{"id":[1,2],"n":1}`:                `"id" is a list`,
	} {
		var payload signers.Payload
		if err := payload.UnmarshalJSON([]byte(text)); err != nil {
			t.Fatal(err)
		}
		var into struct {
			ID [2]byte `cbor:"id"`
			N  int     `cbor:"n"`
		}
		if err := payload.DecodeExact(&into); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("DecodeExact(%s) = %v, want %s", text, err, cause)
		}
	}
}

func TestUnmarshalJSONRefuses(t *testing.T) {
	for _, text := range []string{
		``, `1 2`, `{"a":1,"a":2}`, `18446744073709551616`, `1e999`, "\"\xff\"", `{"/":"no CID"}`, `{"/":{"bytes":"!"}}`,
		`{"/":"z` + strings.Repeat("z", 1<<20) + `"}`, strings.Repeat("[", 1<<20),
	} {
		var payload signers.Payload
		if err := payload.UnmarshalJSON([]byte(text)); err == nil {
			t.Errorf("%.40q was read as %s", text, payload)
		}
	}
}

func FuzzUnmarshalJSON(f *testing.F) {
	for _, v := range valueVectors(f) {
		f.Add([]byte(v.JSON))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var first, second signers.Payload
		if first.UnmarshalJSON(text) != nil {
			return
		}
		if err := second.UnmarshalJSON([]byte(first.String())); err != nil || !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Fatalf("%s is read back as %s, %v", first, second, err)
		}
	})
}
