package perlog

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/fault"
	"github.com/canvasd/canvasd/per"
)

// A Writer adds one wallet's per.* entries to a federation's log. Every field is required. It
// is safe for concurrent use if Act is.
type Writer struct {
	Domain *Domain
	Log    *gossiplog.Log
	Author common.Address
	// Act appends an action to Log, on its heads, under a session of Author.
	Act func(ctx context.Context, name string, args any) (*gossiplog.Entry, error)
}

// PublishRoster logs a roster and returns its entry's ID. A snapshot follows if the roster
// gives the author [per.Publish]; if not, a principal who has that role must call [Writer.SealRoster]
// before new members' receipts can validate.
func (w *Writer) PublishRoster(ctx context.Context, signed per.SignedManifest) (gossiplog.ID, error) {
	entry, err := w.Act(ctx, ActionRoster, signed)
	if err != nil {
		return gossiplog.ID{}, err
	}
	return entry.ID, w.SealRoster(ctx)
}

// Snapshot seals the log's present heads and returns the snapshot's ID.
func (w *Writer) Snapshot(ctx context.Context) (gossiplog.ID, error) {
	entry, err := w.Act(ctx, ActionSnapshot, snapshotArgs{})
	if err != nil {
		return gossiplog.ID{}, err
	}
	return entry.ID, nil
}

// SealRoster makes a snapshot if the roster in force has none and the author may.
func (w *Writer) SealRoster(ctx context.Context) error {
	due := false
	err := w.Log.View(func(view *gossiplog.View) error {
		roster, _ := w.Domain.Roster(view)
		due = roster.Has(w.Author, per.Publish) && !IsSealed(view, roster)
		return nil
	})
	if err == nil && due {
		_, err = w.Snapshot(ctx)
	}
	return err
}

// Put logs an artifact, unless the log has it already, and returns its ID. A large one goes in
// pieces, of which only the missing ones are written.
func (w *Writer) Put(ctx context.Context, artifact per.Artifact) (per.ArtifactID, error) {
	if len(artifact.Bytes) > per.MaxArtifactSize {
		return per.ArtifactID{}, fmt.Errorf("the artifact has %d bytes, and the limit is %d", len(artifact.Bytes), per.MaxArtifactSize)
	}
	id := artifact.ID()
	present := false
	err := w.Log.View(func(view *gossiplog.View) (err error) {
		if present = Has(view, id); !present {
			// Asking first keeps a refused artifact from leaving its pieces behind.
			_, err = w.Domain.authorise(view, w.Author, roleFor(artifact))
		}
		return err
	})
	switch {
	case err != nil || present:
	case len(artifact.Bytes) <= pieceSize:
		_, err = w.Act(ctx, ActionArtifact, artifact)
	default:
		err = w.putPieces(ctx, id, artifact)
	}
	if err != nil {
		return per.ArtifactID{}, fmt.Errorf("adding artifact %s: %w", id, err)
	}
	return id, nil
}

func (w *Writer) putPieces(ctx context.Context, id per.ArtifactID, artifact per.Artifact) error {
	closing := closingArgs{ID: id, Tag: artifact.Tag, Size: uint64(len(artifact.Bytes))}
	for piece := range slices.Chunk(artifact.Bytes, pieceSize) {
		hash := per.Hash(sha256.Sum256(piece))
		closing.Pieces = append(closing.Pieces, hash)
		present := false
		err := w.Log.View(func(view *gossiplog.View) error {
			present = view.AnyMark(pieceKey(hash), nil)
			return nil
		})
		if err == nil && !present {
			_, err = w.Act(ctx, ActionArtifact, pieceArgs{Piece: piece})
		}
		if err != nil {
			return err
		}
	}
	_, err := w.Act(ctx, ActionArtifact, closing)
	return err
}

// Execute is [Evaluate] followed by [Writer.Attest].
func (w *Writer) Execute(ctx context.Context, runner per.Runner, signer per.Signer, program per.ArtifactID, inputs ...per.ArtifactID) (per.Run, *per.Record, error) {
	run, err := Evaluate(ctx, w.Log, runner, program, inputs...)
	if err != nil {
		return per.Run{}, nil, err
	}
	record, err := w.Attest(ctx, signer, run)
	return run, record, err
}

// Attest logs a run's output and then a receipt for it. A nil signer leaves the receipt
// unsigned. It is an error if a signed receipt would not be authoritative, and then neither is
// logged, unless the roster changes in between.
func (w *Writer) Attest(ctx context.Context, signer per.Signer, run per.Run) (*per.Record, error) {
	if err := w.SealRoster(ctx); err != nil {
		return nil, err
	}
	receipt, err := w.sign(signer, run.PER)
	if err != nil {
		return nil, err
	}
	if run.Status == per.StatusOK {
		if _, err := w.Put(ctx, per.Data(run.Output)); err != nil {
			return nil, err
		}
	}
	entry, err := w.Act(ctx, ActionReceipt, receipt)
	if err != nil {
		return nil, err
	}
	record, err := readReceipt(w.Log, receiptKey(entry.ID))
	if err == nil && record.Verdict.Status() == "rejected" {
		return nil, fmt.Errorf("receipt %s was %v", entry.ID, record.Verdict)
	}
	return record, err
}

// sign makes a receipt for the log as it is now, and validates it as the next entry.
func (w *Writer) sign(signer per.Signer, run per.PER) (receipt per.Receipt, err error) {
	err = w.Log.View(func(view *gossiplog.View) error {
		roster, err := w.Domain.authorise(view, w.Author, Roles(ActionReceipt)...)
		if err != nil {
			return err
		}
		snapshot, ok := w.Domain.Snapshot(view)
		if !ok || signer != nil && w.Domain.AwaitsSnapshot(view, signer.PublicKey()) {
			return fmt.Errorf("no snapshot follows roster version %d yet; a publisher's node makes one when it runs", roster.Version)
		}
		logseq := w.Log.Status().Clock - 1 // read after the view, so it covers all of that
		if receipt, err = w.Domain.Sign(signer, run, snapshot, logseq); err != nil || signer == nil {
			return err
		}
		if reason := inspect(w.Domain.id, receipt).judge(logHistory{w.Domain, view, roster}, logseq+1); reason != fault.None {
			return fmt.Errorf("the receipt would be %v", per.VerdictFor(reason))
		}
		return nil
	})
	return receipt, err
}
