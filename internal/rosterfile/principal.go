package rosterfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/per"
)

// An Ed25519 key must say so, because a private key that was pasted by mistake looks the same, and would be published.
const ed25519Prefix = "ed25519:"

// ParseKey reads a public key in hex. Its errors leave the text out, in case it is a private key.
func ParseKey(text string) (key per.PublicKey, err error) {
	digits, isEd25519 := strings.CutPrefix(strings.ToLower(textfile.Trim(text)), ed25519Prefix)
	raw, err := hex.DecodeString(textfile.HexDigits(digits))
	switch {
	case err != nil:
	case isEd25519 && len(raw) == 32:
		return key, key.UnmarshalBinary(raw)
	case !isEd25519 && len(raw) == 33:
		if _, err := crypto.DecompressPubkey(raw); err != nil {
			return key, errors.New("no key has these 66 digits; one may be mistyped")
		}
		return key, key.UnmarshalBinary(raw)
	case !isEd25519 && len(raw) == 65:
		public, err := crypto.UnmarshalPubkey(raw)
		if err != nil {
			return key, err
		}
		return key, key.UnmarshalBinary(crypto.CompressPubkey(public))
	case len(raw) == 32:
		return key, errors.New("64 hex digits may be a private key; if they are an Ed25519 public key, put " + ed25519Prefix + " before them")
	case len(raw) == 20:
		return key, errors.New("a roster lists public keys, not addresses; `canvasd keys show` prints both")
	}
	return key, errors.New("want a public key of 66 hex digits, as `canvasd keys show` prints it")
}

// ParseKeys reads public keys, and drops any that is repeated.
func ParseKeys(texts []string) (keys []per.PublicKey, err error) {
	for i, text := range texts {
		key, err := ParseKey(text)
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// ParseRoles reads roles, and gives each once.
func ParseRoles(texts []string) (roles []per.Role, err error) {
	known := []per.Role{per.Execute, per.Produce, per.Publish, per.Federate, per.Audit}
	for _, name := range texts {
		role := per.Role(strings.ToLower(textfile.Trim(name)))
		if !slices.Contains(known, role) {
			return nil, fmt.Errorf("there is no role %q, only %v", name, known)
		}
		roles = append(roles, role)
	}
	return union(roles), nil
}

func union(roles ...[]per.Role) []per.Role {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(roles...))))
}

// names reports whether a text is a key, or its address.
func names(text string, key per.PublicKey) bool {
	digits := textfile.HexDigits(text)
	if address, ok := key.Address(); ok && strings.EqualFold(digits, hex.EncodeToString(address[:])) {
		return true
	}
	parsed, err := ParseKey(text)
	return err == nil && parsed == key || strings.EqualFold(digits, key.String())
}
