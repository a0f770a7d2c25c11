package per

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/canvasd/canvasd/internal/per/wire"
)

// The type tags that this package gives a meaning.
const (
	TagProgram uint32 = 0x43440001
	TagPER     uint32 = 0x43440002
)

// MaxArtifactSize is the most bytes that an artifact on a log can hold.
const MaxArtifactSize = 16 << 20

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

// ID returns the artifact's content address.
func (a Artifact) ID() ArtifactID {
	hash := sha256.New()
	hash.Write(wire.ArtifactHeader(a.Tag, len(a.Bytes)))
	hash.Write(a.Bytes)
	return ArtifactID(hash.Sum(binary.BigEndian.AppendUint16(nil, wire.HashSHA256)))
}

// IsProgram reports whether the artifact is tagged as a program.
func (a Artifact) IsProgram() bool { return a.Tag != nil && *a.Tag == TagProgram }

// An ArtifactID is the bytes 00 01 and the SHA-256 of an artifact's encoding. As text it is
// 68 hex digits.
type ArtifactID [2 + sha256.Size]byte

// ParseArtifactID reads the text form of an ID.
func ParseArtifactID(text string) (ArtifactID, error) {
	var id ArtifactID
	if err := decodeHex(id[:], text); err != nil {
		return ArtifactID{}, fmt.Errorf("artifact ID: %w", err)
	}
	if !wire.UsesSHA256(id) {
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
