package envelope

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/mr-tron/base58"

	"github.com/canvasd/canvasd/internal/ethsig"
)

const maxInteger = 1<<53 - 1

// A member ties one member of a JSON object to a Go variable, so that reading, hashing and writing cannot drift apart.
type member struct {
	name, solidity string
	form           string // for an error message
	read           func(json.RawMessage) bool
	encode         func() ethsig.Word
	value          any // as JSON has it
}

func readString(raw json.RawMessage) (s string, ok bool) {
	ok = raw[0] == '"' && json.Unmarshal(raw, &s) == nil
	return s, ok
}

func text(name string, into *string, form string, valid func(string) bool) member {
	return member{name, "string", form, func(raw json.RawMessage) bool {
		s, ok := readString(raw)
		if ok = ok && valid(s); ok {
			*into = s
		}
		return ok
	}, func() ethsig.Word { return ethsig.String(*into) }, into}
}

func anyText(name string, into *string) member {
	return text(name, into, "a string", func(string) bool { return true })
}

func sized(name string, into *string, least, most int) member {
	return text(name, into, fmt.Sprintf("a string of %d to %d bytes", least, most), func(s string) bool { return least <= len(s) && len(s) <= most })
}

func word(name string, into *string) member {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-"
	return text(name, into, `1 to 64 letters, digits, ".", "_" or "-"`, spelt(alphabet, 1, 64))
}

func spelt(alphabet string, least, most int) func(string) bool {
	return func(s string) bool { return least <= len(s) && len(s) <= most && strings.Trim(s, alphabet) == "" }
}

// isDIDKey checks the form, and not that the key is a point.
func isDIDKey(did string) bool {
	const longest = 64
	digits, ok := strings.CutPrefix(did, "did:key:z")
	if !ok || len(digits) > longest {
		return false
	}
	key, err := base58.Decode(digits)
	return err == nil && (len(key) == 2+32 && bytes.HasPrefix(key, []byte{0xed, 1}) || len(key) == 2+33 && bytes.HasPrefix(key, []byte{0xe7, 1}))
}

func integer[T uint8 | uint64](name, solidity string, into *T, most uint64) member {
	return member{name, solidity, fmt.Sprintf("a number in digits alone, up to %d", most), func(raw json.RawMessage) bool {
		n, err := strconv.ParseUint(string(raw), 10, 64)
		*into = T(n)
		return err == nil && n <= most
	}, func() ethsig.Word { return ethsig.Uint(uint64(*into)) }, into}
}

func readHex(s string, into []byte) bool {
	digits, ok := strings.CutPrefix(s, "0x")
	if !ok || len(digits) != 2*len(into) {
		return false
	}
	_, err := hex.Decode(into, []byte(digits))
	return err == nil
}

func fixedHex(name string, into []byte) member {
	return member{name: name, form: fmt.Sprintf("0x and %d hex digits", 2*len(into)), read: func(raw json.RawMessage) bool {
		s, ok := readString(raw)
		return ok && readHex(s, into)
	}}
}

func hash(name string, into *common.Hash) member {
	m := fixedHex(name, into[:])
	m.solidity, m.encode, m.value = "bytes32", func() ethsig.Word { return *into }, into
	return m
}

func signature(name string, into *hexutil.Bytes) member {
	buffer := make([]byte, 65)
	m := fixedHex(name, buffer)
	fill := m.read
	m.read = func(raw json.RawMessage) bool { *into = buffer; return fill(raw) }
	m.solidity, m.encode, m.value = "bytes", func() ethsig.Word { return ethsig.Bytes(*into) }, into
	return m
}

// number keeps the spelling, which a later check judges.
func number(name string, into *string) member {
	return member{name: name, form: "a number", read: func(raw json.RawMessage) bool {
		*into = string(raw)
		return raw[0] == '-' || '0' <= raw[0] && raw[0] <= '9'
	}}
}

type object map[string]json.RawMessage

func nested(name string, into *object) member {
	return member{name: name, form: "an object", read: func(raw json.RawMessage) bool {
		return raw[0] == '{' && json.Unmarshal(raw, into) == nil
	}}
}
