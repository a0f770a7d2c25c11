package per

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
)

// The type tags that this package gives a meaning.
const (
	TagProgram uint32 = 0x43440001
	TagPER     uint32 = 0x43440002
)

const (
	// MaxArtifactSize is the most bytes that an artifact on a log can hold.
	MaxArtifactSize = 16 << 20

	// hashSHA256 is HASH-ASL1-256, the only hash that an ArtifactID may name.
	hashSHA256 = 0x0001
)

// An Artifact is immutable bytes with an optional type tag. Both count towards its ID, and
// tag 0 is not the same as no tag.
type Artifact struct {
	Tag   *uint32 `json:"tag"`
	Bytes []byte  `json:"bytes"`
}

// Data returns an untagged artifact, the usual kind for inputs and outputs.
func Data(data []byte) Artifact { return Artifact{Bytes: data} }

// Program returns the artifact of a WASM module.
func Program(module []byte) Artifact { return Artifact{Tag: new(TagProgram), Bytes: module} }

func perArtifact(encoded []byte) Artifact { return Artifact{Tag: new(TagPER), Bytes: encoded} }

// ID returns the artifact's content address.
func (a Artifact) ID() ArtifactID {
	hash := sha256.New()
	hash.Write(a.header())
	hash.Write(a.Bytes)
	return ArtifactID(hash.Sum(binary.BigEndian.AppendUint16(nil, hashSHA256)))
}

func (a Artifact) isProgram() bool { return a.Tag != nil && *a.Tag == TagProgram }

// header is what comes before the content in ArtifactBytes, the encoding that is hashed.
func (a Artifact) header() []byte {
	header := []byte{0}
	if a.Tag != nil {
		header = binary.BigEndian.AppendUint32([]byte{1}, *a.Tag)
	}
	return binary.BigEndian.AppendUint64(header, uint64(len(a.Bytes)))
}

func (a Artifact) encode() []byte { return append(a.header(), a.Bytes...) }

func decodeArtifact(encoded []byte) (Artifact, error) {
	var a Artifact
	r := reader{rest: encoded}
	if r.uint8() != 0 {
		a.Tag = new(r.uint32())
	}
	a.Bytes = r.take(r.uint64())
	return a, r.finish()
}

// An ArtifactID is the bytes 00 01 and the SHA-256 of an artifact's encoding. As text it is
// 68 hex digits.
type ArtifactID [2 + sha256.Size]byte

// ParseArtifactID reads the text form of an ID.
func ParseArtifactID(text string) (ArtifactID, error) {
	var id ArtifactID
	if err := decodeHex(id[:], text); err != nil {
		return ArtifactID{}, fmt.Errorf("artifact ID: %w", err)
	}
	if !id.usesSHA256() {
		return ArtifactID{}, fmt.Errorf("artifact ID %s does not begin with 0001", id)
	}
	return id, nil
}

func (id ArtifactID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (id ArtifactID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ArtifactID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseArtifactID(string(text))
	return err
}

func (id ArtifactID) usesSHA256() bool { return binary.BigEndian.Uint16(id[:]) == hashSHA256 }

func (id ArtifactID) compare(other ArtifactID) int { return bytes.Compare(id[:], other[:]) }
