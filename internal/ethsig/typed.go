package ethsig

import (
	"encoding/binary"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
)

// A Word is one 32-byte slot of ABI or EIP-712 encoding.
type Word = common.Hash

// Uint encodes an unsigned integer of any declared width.
func Uint(u uint64) (w Word) {
	binary.BigEndian.PutUint64(w[24:], u)
	return w
}

// Int encodes a signed integer of any declared width.
func Int(i int64) (w Word) {
	if i < 0 {
		w = common.MaxHash
	}
	binary.BigEndian.PutUint64(w[24:], uint64(i))
	return w
}

// Address encodes an address.
func Address(a common.Address) Word { return common.BytesToHash(a[:]) }

// Bytes encodes an EIP-712 member of type bytes.
func Bytes(b []byte) Word { return crypto.Keccak256Hash(b) }

// String encodes an EIP-712 member of type string.
func String(s string) Word { return Bytes([]byte(s)) }

// Array encodes an EIP-712 array from its encoded items.
func Array(items ...Word) Word {
	joined := make([]byte, 0, len(items)*common.HashLength)
	for _, item := range items {
		joined = append(joined, item[:]...)
	}
	return Bytes(joined)
}

// Struct is EIP-712's hashStruct. The type string includes the types that it refers to.
func Struct(typeString string, members ...Word) Word {
	return Array(append([]Word{String(typeString)}, members...)...)
}

// NameDomain returns the separator of a domain that has only a name, which is how Canvas binds a topic.
func NameDomain(name string) Word { return Struct("EIP712Domain(string name)", String(name)) }

// TypedDigest returns what a wallet signs for a struct under a domain separator.
func TypedDigest(domain, message Word) common.Hash {
	return crypto.Keccak256Hash([]byte{0x19, 0x01}, domain[:], message[:])
}
