package perlog

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

func noise(size int) []byte {
	b := make([]byte, size)
	must(rand.NewChaCha8([32]byte{byte(size)}).Read(b))
	return b
}

func (f federation) load(id per.ArtifactID) (artifact per.Artifact, err error) {
	err = f.log.View(func(view *gossiplog.View) error { artifact, err = Load(view, id); return err })
	return artifact, err
}

func TestArtifactsComeBack(t *testing.T) {
	f := newFederation(t)
	for _, test := range []struct {
		author   wallet
		artifact per.Artifact
		entries  int
	}{
		{alice, per.Data(nil), 1},
		{alice, per.Artifact{Tag: new(uint32(0))}, 1},
		{alice, per.Data(noise(pieceSize)), 1},
		{bob, per.Data(noise(pieceSize)), 0},
		{alice, per.Data(noise(pieceSize + 1)), 3},
		{root, per.Program(noise(pieceSize + 1)), 1},
		{alice, per.Data(make([]byte, per.MaxArtifactSize)), 2},
	} {
		before := f.log.Status().Entries
		id := must(f.writer(test.author).Put(t.Context(), test.artifact))
		got, added := must(f.load(id)), int(f.log.Status().Entries-before)
		isProgram := look(f, func(view *gossiplog.View) bool { return HasProgram(view, id) })
		if got.ID() != test.artifact.ID() || added != test.entries || isProgram != test.artifact.IsProgram() {
			t.Errorf("%d bytes came back as %d, in %d entries, want %d", len(test.artifact.Bytes), len(got.Bytes), added, test.entries)
		}
	}
	if _, err := f.load(per.Data([]byte("absent")).ID()); !errors.Is(err, gossiplog.ErrNotFound) {
		t.Errorf("an absent artifact gave %v", err)
	}
}

func TestAnyEntryCanCarryAnArtifact(t *testing.T) {
	f := newFederation(t)
	must(f.write(f.heads(), alice, "carry", "moves"))
	want := must(signers.NewPayload("moves")).Bytes()
	if got := must(f.load(per.Data(want).ID())); !bytes.Equal(got.Bytes, want) {
		t.Errorf("loaded %q", got.Bytes)
	}
}

func TestRefusedPutLeavesNoPieces(t *testing.T) {
	f := newFederation(t)
	before := f.log.Status().Entries
	for _, artifact := range []per.Artifact{per.Program(noise(3 * pieceSize)), per.Data(make([]byte, per.MaxArtifactSize+1))} {
		if _, err := f.writer(alice).Put(t.Context(), artifact); err == nil || f.log.Status().Entries != before {
			t.Errorf("%d bytes gave %v and %d entries", len(artifact.Bytes), err, f.log.Status().Entries-before)
		}
	}
}

func TestArtifactRefusals(t *testing.T) {
	f := newFederation(t)
	old, content := f.heads(), noise(pieceSize+10)
	good := closingArgs{ID: per.Data(content).ID(), Size: uint64(len(content))}
	for piece := range slices.Chunk(content, pieceSize) {
		must(f.write(f.heads(), alice, ActionArtifact, pieceArgs{piece}))
		good.Pieces = append(good.Pieces, sha256.Sum256(piece))
	}
	closing := func(spoil func(*closingArgs)) closingArgs {
		c := good
		c.Pieces = slices.Clone(c.Pieces)
		spoil(&c)
		return c
	}
	for _, test := range []struct {
		author      wallet
		args        any
		rule, words string
	}{
		{alice, per.Program(nil), "per.role", "publish"},
		{root, per.Data(nil), "per.role", "produce"},
		{stranger, per.Data(nil), "per.role", "produce"},
		{carol, pieceArgs{[]byte{1}}, "per.role", "produce"},
		{alice, closing(func(c *closingArgs) { c.Tag, c.ID = new(per.TagProgram), per.Program(content).ID() }), "per.role", "publish"},
		{alice, per.Data(content), "per.artifact.size", "in pieces"},
		{alice, pieceArgs{}, "per.artifact.size", "not 0"},
		{alice, pieceArgs{content}, "per.artifact.size", "a piece has"},
		{alice, closing(func(c *closingArgs) { c.Size = pieceSize }), "per.artifact.size", "not 16384"},
		{alice, closing(func(c *closingArgs) { c.Size = per.MaxArtifactSize + 1 }), "per.artifact.size", "not 16777217"},
		{alice, closing(func(c *closingArgs) { c.Pieces = c.Pieces[:1] }), "per.artifact.pieces", "take 2 pieces"},
		{alice, closing(func(c *closingArgs) { c.Pieces[1][0]++ }), "per.artifact.pieces", "piece 2 of 2"},
		{alice, closing(func(c *closingArgs) { c.Size++ }), "per.artifact.pieces", "has 10 bytes, not 11"},
		{alice, closing(func(c *closingArgs) { c.Size, c.Pieces = 20*pieceSize, make([]per.Hash, 20) }), "per.artifact.pieces", "and 12 more"},
		{alice, closing(func(c *closingArgs) { c.Tag = new(uint32(0)) }), "per.artifact.hash", "the pieces make"},
	} {
		f.refuses(f.heads(), test.author, ActionArtifact, test.args, test.rule, test.words)
	}
	// The pieces are in the log, but only ancestors count.
	f.refuses(old, bob, ActionArtifact, good, "per.artifact.pieces", "is missing")
	must(f.write(f.heads(), bob, ActionArtifact, good))
}
