package per

import (
	"context"
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/gossiplog"
)

// String says what the step checks.
func (s Step) String() string {
	if s >= StepDone {
		return "done"
	}
	return [...]string{
		StepDecode:     "the receipt decodes, and is signed",
		StepSnapshot:   "its snapshot is among its ancestors",
		StepRoster:     "there is a roster at that snapshot",
		StepPayload:    "the signed payload describes this PER",
		StepSignature:  "the signature verifies",
		StepAuthority:  "the roster gives the signer the execute role",
		StepVisibility: "its logseq is in range, and its program and inputs were visible",
	}[s]
}

// A Review is all that one node can say about a receipt.
type Review struct {
	Record
	// Status is that of the verdict, and Stands is [Domain.ReceiptStands].
	Status string `json:"status"`
	Stands bool   `json:"stands"`
	// Rerun is the PER that running the program again gave, if that was asked for.
	Rerun *PER `json:"rerun,omitempty"`
}

// Err says why the receipt cannot be relied on, or is nil if it can.
func (r *Review) Err() error {
	switch {
	case r.Rerun != nil && r.Rerun.ID() != r.ID:
		return &MismatchError{Claimed: r.PER, Got: *r.Rerun}
	case !r.Verdict.Authoritative():
		return fmt.Errorf("receipt %s is %v", r.Entry, r.Verdict)
	case !r.Stands:
		return fmt.Errorf("receipt %s has lost its standing: it was written on old parents, and a later roster would not allow it", r.Entry)
	}
	return nil
}

// Review validates a receipt again from its bytes and ancestors. With a runner it also runs the
// program again, unless the receipt is rejected. An error means that nothing was learnt: see
// [Review.Err] for what was.
func (d *Domain) Review(ctx context.Context, log *gossiplog.Log, entry gossiplog.ID, runner Runner) (review Review, err error) {
	err = log.View(func(view *gossiplog.View) error {
		record, ok := FindReceipt(view, entry)
		if !ok {
			return fmt.Errorf("receipt %s: %w", entry, gossiplog.ErrNotFound)
		}
		past := view.Before(entry)
		roster, _ := d.Roster(past)
		record.Verdict = inspect(d.id, record.Receipt).judge(logHistory{d, past, roster}, entry.Clock()).verdict()
		review = Review{Record: *record, Status: record.Verdict.Status(), Stands: d.ReceiptStands(view, record)}
		return nil
	})
	if err != nil || runner == nil || review.Status == "rejected" {
		return review, err
	}
	run, err := Rerun(ctx, log, runner, review.PER)
	if _, differs := errors.AsType[*MismatchError](err); err != nil && !differs {
		return review, err
	}
	review.Rerun = &run.PER
	return review, nil
}

// Output returns the output of a receipt that counts, to be the input of another run.
func (d *Domain) Output(ctx context.Context, log *gossiplog.Log, entry gossiplog.ID) (ArtifactID, error) {
	review, err := d.Review(ctx, log, entry, nil)
	if err == nil {
		err = review.Err()
	}
	if err != nil {
		return ArtifactID{}, err
	}
	if n := len(review.PER.Outputs); n != 1 {
		return ArtifactID{}, fmt.Errorf("the run of receipt %s ended with %v and %d outputs", entry, review.PER.Status, n)
	}
	return review.PER.Outputs[0], nil
}
