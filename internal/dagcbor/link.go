package dagcbor

import (
	"bytes"
	"encoding/binary"
	"errors"
)

// LinkTag is the only CBOR tag allowed. Its content is a zero byte and a binary CID.
const LinkTag = 42

const (
	// sha256Code starts a version 0 CID, which is a bare multihash.
	sha256Code = 0x12
	// maxCIDv0 keeps base58, whose cost is quadratic, cheap. Real ones have 34 bytes.
	maxCIDv0 = 256
	// maxVarint is the length at which JavaScript's varint arithmetic overflows.
	maxVarint = 147
)

var errLink = errors.New("tag 42 does not hold a zero byte and a CID")

// Uvarint reads a multiformats varint as JavaScript does, padding allowed, and returns the bytes after it.
func Uvarint(b []byte) (value uint64, rest []byte, ok bool) {
	for i, c := range b[:min(len(b), maxVarint)] {
		if i >= 8 && c&0x7f != 0 {
			break
		}
		value |= uint64(c&0x7f) << (7 * i)
		if c < 0x80 {
			return value, b[i+1:], value <= MaxSafeInt
		}
	}
	return 0, nil, false
}

// canonicalLink checks the content of a link tag. It returns link itself, or a shorter spelling of it.
func canonicalLink(link []byte) ([]byte, error) {
	if len(link) < 2 || link[0] != 0 {
		return nil, errLink
	}
	var version, codec uint64
	multihash := link[1:]
	if link[1] != sha256Code {
		// A bad varint leaves no bytes, so the multihash check fails.
		version, multihash, _ = Uvarint(multihash)
		codec, multihash, _ = Uvarint(multihash)
	}
	_, rest, _ := Uvarint(multihash)
	size, digest, ok := Uvarint(rest)
	if !ok || size != uint64(len(digest)) || version > 1 || codec > MaxSafeInt {
		return nil, errLink
	}
	prefix := make([]byte, 1, 2+binary.MaxVarintLen64)
	if version == 1 {
		prefix = binary.AppendUvarint(append(prefix, 1), codec)
	} else if multihash[0] != sha256Code || len(multihash) > maxCIDv0 {
		return nil, errLink
	}
	if len(prefix)+len(multihash) == len(link) {
		return link, nil
	}
	return append(bytes.Clone(prefix), multihash...), nil
}

// MapLinks replaces the content of each link tag in b. If there is none it may return b itself.
func MapLinks(b []byte, replace func(link []byte) []byte) []byte {
	if !bytes.Contains(b, []byte{majorTag | 24, LinkTag}) {
		return b
	}
	out := make([]byte, 0, len(b))
	copied, tagged := 0, false
	for at, t := range tokens(b) {
		if tagged && t.major() == majorBytes {
			out = AppendBytes(append(out, b[copied:at]...), replace(t.content(b)))
			copied = t.end
		}
		tagged = t.major() == majorTag && t.arg == LinkTag
	}
	return append(out, b[copied:]...)
}
