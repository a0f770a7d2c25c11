package perlog

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/stored"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

const (
	// pieceSize is the most content in one per.artifact entry.
	pieceSize = 16 << 10
	// maxNamedPieces keeps an error short when most of a large artifact is missing.
	maxNamedPieces = 8
)

// The args of per.artifact take three forms: an [per.Artifact] whole, pieceArgs and closingArgs.
type pieceArgs struct {
	Piece []byte `json:"piece"`
}

// closingArgs names pieces by the SHA-256 of their content, so an interrupted upload can be
// resumed, by anyone.
type closingArgs struct {
	ID     per.ArtifactID `json:"id"`
	Tag    *uint32        `json:"tag"`
	Size   uint64         `json:"size"`
	Pieces []per.Hash     `json:"pieces"`
}

func isPiece(args signers.Payload) bool   { return dagcbor.Field(args.Bytes(), "piece") != nil }
func isClosing(args signers.Payload) bool { return dagcbor.Field(args.Bytes(), "pieces") != nil }

// roleFor returns the role that an author needs to add an artifact.
func roleFor(a per.Artifact) per.Role {
	if a.IsProgram() {
		return per.Publish
	}
	return per.Produce
}

func (d *Domain) checkArtifact(author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	switch {
	case isPiece(args):
		return d.checkPiece(author, args)
	case isClosing(args):
		return d.checkClosing(author, args)
	}
	artifact, err := decodeArgs[per.Artifact](ActionArtifact, args)
	if err != nil {
		return nil, err
	}
	if len(artifact.Bytes) > pieceSize {
		return nil, gossiplog.Refuse("per.artifact.size", "an artifact of %d bytes must go in pieces of %d", len(artifact.Bytes), pieceSize)
	}
	id := artifact.ID()
	return func(admission *gossiplog.Admission) error {
		if _, err := d.authorise(admission.View, author, roleFor(artifact)); err != nil {
			return err
		}
		markArtifact(admission, id, artifact, nil)
		return nil
	}, nil
}

func (d *Domain) checkPiece(author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	piece, err := decodeArgs[pieceArgs](ActionArtifact, args)
	if err != nil {
		return nil, err
	}
	if size := len(piece.Piece); size == 0 || size > pieceSize {
		return nil, gossiplog.Refuse("per.artifact.size", "a piece has 1 to %d bytes, not %d", pieceSize, size)
	}
	key := pieceKey(sha256.Sum256(piece.Piece))
	return func(admission *gossiplog.Admission) error {
		if _, err := d.authorise(admission.View, author, Roles(ActionArtifact)...); err != nil {
			return err
		}
		admission.Mark(key, nil)
		return nil
	}, nil
}

func (d *Domain) checkClosing(author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	closing, err := decodeArgs[closingArgs](ActionArtifact, args)
	if err != nil {
		return nil, err
	}
	if closing.Size <= pieceSize || closing.Size > per.MaxArtifactSize {
		return nil, gossiplog.Refuse("per.artifact.size", "an artifact in pieces has %d to %d bytes, not %d", pieceSize+1, per.MaxArtifactSize, closing.Size)
	}
	if want := (closing.Size + pieceSize - 1) / pieceSize; uint64(len(closing.Pieces)) != want {
		return nil, gossiplog.Refuse("per.artifact.pieces", "%d bytes take %d pieces, not %d", closing.Size, want, len(closing.Pieces))
	}
	return func(admission *gossiplog.Admission) error {
		if _, err := d.authorise(admission.View, author, roleFor(per.Artifact{Tag: closing.Tag})); err != nil {
			return err
		}
		artifact, err := closing.assemble(admission.View)
		if err != nil {
			return gossiplog.Refuse("per.artifact.pieces", "%v", err)
		}
		if id := artifact.ID(); id != closing.ID {
			return gossiplog.Refuse("per.artifact.hash", "the pieces make artifact %s, not %s", id, closing.ID)
		}
		markArtifact(admission, closing.ID, artifact, nil)
		return nil
	}, nil
}

// assemble joins the pieces, or names those that are missing or of the wrong size.
func (c closingArgs) assemble(view *gossiplog.View) (per.Artifact, error) {
	content := make([]byte, c.Size)
	var problems []string
	for i, hash := range c.Pieces {
		if err := readPiece(view, hash, content[i*pieceSize:min((i+1)*pieceSize, len(content))]); err != nil {
			problems = append(problems, fmt.Sprintf("piece %d of %d (%s) %v", i+1, len(c.Pieces), hash, err))
		}
	}
	if more := len(problems) - maxNamedPieces; more > 0 {
		problems = append(problems[:maxNamedPieces], fmt.Sprintf("and %d more", more))
	}
	if len(problems) > 0 {
		return per.Artifact{}, fmt.Errorf("artifact %s: %s", c.ID, strings.Join(problems, "; "))
	}
	return per.Artifact{Tag: c.Tag, Bytes: content}, nil
}

func readPiece(view *gossiplog.View, hash per.Hash, into []byte) error {
	mark, ok := findMark(view, pieceKey(hash))
	if !ok {
		return errors.New("is missing")
	}
	piece, err := stored.Args[pieceArgs](view, mark.Entry)
	if err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	if len(piece.Piece) != len(into) {
		return fmt.Errorf("has %d bytes, not %d", len(piece.Piece), len(into))
	}
	copy(into, piece.Piece)
	return nil
}

// Carry records that the entry being admitted, which may be of any kind, carries an artifact.
// Receipts that descend from the entry can then name it, and [Load] finds it. The bytes go into
// a mark, so they count towards the entry's limit on marks. The caller checks the author's role.
func Carry(admission *gossiplog.Admission, artifact per.Artifact) per.ArtifactID {
	id := artifact.ID()
	markArtifact(admission, id, artifact, encodeArtifact(artifact))
	return id
}

// markArtifact indexes an artifact. An empty value means that the entry's args lead to its bytes.
func markArtifact(admission *gossiplog.Admission, id per.ArtifactID, artifact per.Artifact, value []byte) {
	admission.Mark(artifactKey(id), value)
	if artifact.IsProgram() {
		admission.Mark(programKey(id), nil)
	}
}

// Has reports whether an entry in the view carries the artifact.
func Has(view *gossiplog.View, id per.ArtifactID) bool { return view.AnyMark(artifactKey(id), nil) }

// HasProgram is like [Has], for an artifact that must be tagged as a program.
func HasProgram(view *gossiplog.View, id per.ArtifactID) bool {
	return view.AnyMark(programKey(id), nil)
}

// Load returns an artifact that an entry in the view carries. If none does, the error wraps
// [gossiplog.ErrNotFound].
func Load(view *gossiplog.View, id per.ArtifactID) (per.Artifact, error) {
	mark, ok := findMark(view, artifactKey(id))
	if !ok {
		return per.Artifact{}, fmt.Errorf("artifact %s: %w", id, gossiplog.ErrNotFound)
	}
	artifact, err := readArtifact(view, mark)
	if err == nil && artifact.ID() != id {
		err = errors.New("its bytes do not match its ID")
	}
	if err != nil {
		return per.Artifact{}, fmt.Errorf("%w: loading artifact %s: %w", gossiplog.ErrCorrupt, id, err)
	}
	return artifact, nil
}

func readArtifact(view *gossiplog.View, mark gossiplog.Mark) (per.Artifact, error) {
	if len(mark.Value) > 0 {
		return decodeArtifact(mark.Value)
	}
	args, err := stored.RawArgs(view, mark.Entry)
	if err != nil {
		return per.Artifact{}, err
	}
	if !isClosing(args) {
		var whole per.Artifact
		err := args.Decode(&whole)
		return whole, err
	}
	var closing closingArgs
	if err := args.Decode(&closing); err != nil {
		return per.Artifact{}, err
	}
	return closing.assemble(view)
}
