package per

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
)

// A Hash is a SHA-256 digest. As text it is 64 hex digits.
type Hash [sha256.Size]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hash) UnmarshalText(text []byte) error { return decodeHex(h[:], string(text)) }

// decodeHex fills into from hex digits in either case, with or without 0x.
func decodeHex(into []byte, text string) error {
	text = strings.TrimPrefix(text, "0x")
	if len(text) != 2*len(into) {
		return fmt.Errorf("want %d hex digits, not %d", 2*len(into), len(text))
	}
	_, err := hex.Decode(into, []byte(text))
	return err
}
