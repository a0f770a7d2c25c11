// Package wire has the pieces of PER's byte formats that package per and its log both need. docs/receipts.md gives
// the formats.
package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

const (
	// MaxRefs is the longest list of references.
	MaxRefs = 1024
	// PERVersion starts a PER.
	PERVersion = 1
	// HashSHA256 is HASH-ASL1-256, the only hash that a reference may name.
	HashSHA256 = 0x0001
)

// A Ref is an artifact's ID.
type Ref interface{ ~[2 + sha256.Size]byte }

// UsesSHA256 reports whether a reference starts with [HashSHA256].
func UsesSHA256[R Ref](id R) bool { return binary.BigEndian.Uint16(id[:]) == HashSHA256 }

// SplitTopic returns the name and the root's address that make up a federation's topic.
func SplitTopic(topic string) (name string, root common.Address, err error) {
	dot := strings.LastIndexByte(topic, '.')
	suffix := topic[dot+1:]
	if root = common.HexToAddress(suffix); dot < 1 || suffix != hex.EncodeToString(root[:]) {
		return "", common.Address{}, fmt.Errorf("topic %.200q is not a name, a dot and a root address in 40 lower-case hex digits", topic)
	}
	return topic[:dot], root, nil
}

// HashFor hashes data under a label, so that a hash made for one purpose is no use for another.
func HashFor(label string, data []byte) [sha256.Size]byte {
	return sha256.Sum256(append([]byte(label+"\x00"), data...))
}

// ArtifactHeader is what comes before the content in ArtifactBytes, the encoding that is hashed.
func ArtifactHeader(tag *uint32, size int) []byte {
	header := []byte{0}
	if tag != nil {
		header = binary.BigEndian.AppendUint32([]byte{1}, *tag)
	}
	return binary.BigEndian.AppendUint64(header, uint64(size))
}

// AppendSized appends a field behind its length.
func AppendSized(b, field []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(field))), field...)
}

// AppendRef appends a reference.
func AppendRef[R Ref](b []byte, id R) []byte { return AppendSized(b, id[:]) }

// AppendRefs appends a list of references behind its count.
func AppendRefs[R Ref](b []byte, ids []R) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(len(ids)))
	for _, id := range ids {
		b = AppendRef(b, id)
	}
	return b
}
