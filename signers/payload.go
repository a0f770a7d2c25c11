package signers

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/ipld/go-ipld-prime"
	ipldcbor "github.com/ipld/go-ipld-prime/codec/dagcbor"
	"github.com/ipld/go-ipld-prime/datamodel"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

// A Payload is an immutable IPLD value, held as the canonical dag-cbor that Canvas signs. The zero value is null.
// As in JavaScript, a whole number up to 2^53-1 is an integer however it was written.
type Payload struct {
	cbor []byte
}

// NewPayload encodes a [datamodel.Node], or a Go value much as encoding/json would: structs follow their `cbor`
// or `json` tags, map keys are strings, byte slices and byte arrays are bytes, nil slices and maps are empty, a
// time.Time is RFC 3339 text, and a cid.Cid is a link. A Payload may stand anywhere inside; a Node may not.
//
// It refuses what Canvas peers cannot read back alike: NaN and infinities, integers beyond 64 bits, invalid UTF-8,
// text that starts with U+FEFF, map keys such as "constructor", and nesting deeper than 1,024.
func NewPayload(v any) (Payload, error) {
	encoded, err := encode(v)
	if err == nil {
		err = dagcbor.CheckWritable(encoded)
	}
	if err != nil {
		return Payload{}, fmt.Errorf("encode a payload: %w", err)
	}
	return ParsePayload(encoded)
}

func encode(v any) ([]byte, error) {
	switch v := v.(type) {
	case Payload:
		return v.Bytes(), nil
	case datamodel.Node:
		return ipld.Encode(v, ipldcbor.Encode)
	}
	return marshal(v)
}

// ParsePayload reads exactly one dag-cbor value, accepting the non-canonical forms that Canvas accepts.
// The payload may alias cbor, which must not change afterwards.
func ParsePayload(cbor []byte) (Payload, error) {
	canonical, err := dagcbor.Normalize(cbor)
	if err != nil || dagcbor.KindOf(canonical) == dagcbor.Null {
		return Payload{}, err
	}
	return Payload{cbor: canonical}, nil
}

// Bytes returns the canonical dag-cbor. The caller must not change it.
func (p Payload) Bytes() []byte {
	if p.cbor == nil {
		return dagcbor.AppendNull(nil)
	}
	return p.cbor
}

// Decode stores the value in what into points to, undoing [NewPayload] and ignoring unknown fields. An interface
// gets nil, bool, int64, big.Int, float64, string, []byte, cid.Cid, []any or map[string]any.
func (p Payload) Decode(into any) error { return unmarshal(p.Bytes(), into) }

// DecodeExact is [Payload.Decode] for rules that every peer must apply alike. Encoding the result must give this
// payload again, so it refuses unknown, missing or mis-cased fields, null for a value, and short byte arrays.
func (p Payload) DecodeExact(into any) error {
	if err := p.Decode(into); err != nil {
		return err
	}
	again, err := marshal(into)
	if err == nil && !bytes.Equal(again, p.Bytes()) {
		again, err = dagcbor.Normalize(again)
	}
	if err == nil && !bytes.Equal(again, p.Bytes()) {
		err = errors.New(difference("the payload", p.Bytes(), again))
	}
	return err
}

// difference names the first place where a canonical value differs from the one expected.
func difference(place string, got, want []byte) string {
	gotKind, wantKind := dagcbor.KindOf(got), dagcbor.KindOf(want)
	if gotKind != wantKind {
		return fmt.Sprintf("%s is %s, not %s", place, gotKind, wantKind)
	}
	if gotKind != dagcbor.Map {
		return place + " has the wrong length or form"
	}
	wanted := dagcbor.NewReader(want)
	found := dagcbor.NewReader(got)
	wantLeft, gotLeft := wanted.Map(), found.Map()
	for ; wantLeft > 0 && gotLeft > 0; wantLeft, gotLeft = wantLeft-1, gotLeft-1 {
		key, wantKey := found.Text(), wanted.Text()
		if key != wantKey && dagcbor.Field(want, key) == nil {
			return fmt.Sprintf("%s has the unexpected field %.64q", place, key)
		} else if key != wantKey {
			return fmt.Sprintf("%s lacks the field %.64q", place, wantKey)
		}
		if value, wantValue := found.Raw(), wanted.Raw(); !bytes.Equal(value, wantValue) {
			return difference(fmt.Sprintf("the field %.64q", key), value, wantValue)
		}
	}
	if gotLeft > 0 {
		return fmt.Sprintf("%s has the unexpected field %.64q", place, found.Text())
	}
	return fmt.Sprintf("%s lacks the field %.64q", place, wanted.Text())
}

// Node returns the value as a go-ipld-prime node.
func (p Payload) Node() (datamodel.Node, error) { return ipld.Decode(p.Bytes(), ipldcbor.Decode) }

// MarshalCBOR lets a Payload stand inside a value given to [NewPayload].
func (p Payload) MarshalCBOR() ([]byte, error) { return bytes.Clone(p.Bytes()), nil }

// UnmarshalCBOR lets a Payload stand inside a value given to [Payload.Decode], to put off decoding that part.
func (p *Payload) UnmarshalCBOR(cbor []byte) (err error) {
	*p, err = ParsePayload(dagcbor.MapLinks(bytes.Clone(cbor), addLinkPrefix))
	return err
}
