package signers

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"unicode/utf8"

	"github.com/ipfs/go-cid"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

const (
	// maxIntegerText is the length of the longest integer that CBOR holds, -2^64.
	maxIntegerText = 21
	// maxBase58Link bounds a link in any base but 32, as most others take quadratic time to read.
	maxBase58Link = 512
)

// MarshalJSON returns the value as dag-json, byte for byte as Canvas writes it.
func (p Payload) MarshalJSON() ([]byte, error) { return dagcbor.AppendJSON(nil, p.Bytes()) }

// String returns the value as dag-json.
func (p Payload) String() string {
	text, _ := p.MarshalJSON() // every Payload has one
	return string(text)
}

// UnmarshalJSON reads dag-json. It keeps integers exact, and refuses repeated keys.
func (p *Payload) UnmarshalJSON(text []byte) error {
	if !utf8.Valid(text) {
		return errors.New("dag-json: the text is not UTF-8")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return fmt.Errorf("dag-json: %w", err)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	value, err := readJSON(decoder)
	if err != nil {
		return fmt.Errorf("dag-json: %w", err)
	}
	// Not NewPayload: a signed message that arrives as JSON gets the same verdict as its CBOR.
	encoded, err := marshal(value)
	if err == nil {
		*p, err = ParsePayload(encoded)
	}
	return err
}

// readJSON reads the next value of a text that encoding/json has found well formed, which bounds its depth.
func readJSON(decoder *json.Decoder) (any, error) {
	token, err := decoder.Token()
	if number, ok := token.(json.Number); ok {
		return readJSONNumber(number)
	}
	switch token {
	case json.Delim('['):
		return readJSONList(decoder)
	case json.Delim('{'):
		return readJSONMap(decoder)
	}
	return token, err
}

func readJSONNumber(number json.Number) (any, error) {
	if strings.ContainsAny(string(number), ".eE") {
		return number.Float64()
	}
	if len(number) <= maxIntegerText {
		n, _ := new(big.Int).SetString(string(number), 10)
		if n.IsUint64() || new(big.Int).Not(n).IsUint64() {
			return n, nil
		}
	}
	return nil, fmt.Errorf("the integer %.32s does not fit 64 bits", number)
}

func readJSONList(decoder *json.Decoder) (any, error) {
	var items []any
	for decoder.More() {
		item, err := readJSON(decoder)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	_, err := decoder.Token()
	return items, err
}

func readJSONMap(decoder *json.Decoder) (any, error) {
	pairs := make(map[string]any)
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string)
		if _, repeated := pairs[key]; repeated {
			return nil, fmt.Errorf("the map key %.64q is repeated", key)
		}
		if pairs[key], err = readJSON(decoder); err != nil {
			return nil, err
		}
	}
	if _, err := decoder.Token(); err != nil || len(pairs) != 1 {
		return pairs, err
	}
	switch inner := pairs["/"].(type) {
	case string:
		if len(inner) > maxBase58Link && inner[0] != 'b' {
			return nil, fmt.Errorf("a link of over %d characters must be in base32", maxBase58Link)
		}
		return cid.Decode(inner)
	case map[string]any:
		if text, ok := inner["bytes"].(string); ok && len(inner) == 1 {
			return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
		}
	}
	return pairs, nil
}
