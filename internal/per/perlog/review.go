package perlog

import (
	"context"
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
)

// Review validates a receipt again from its bytes and ancestors. With a runner it also runs the
// program again, unless the receipt is rejected. An error means that nothing was learnt: see
// [per.Review.Err] for what was.
func (d *Domain) Review(ctx context.Context, log *gossiplog.Log, entry gossiplog.ID, runner per.Runner) (review per.Review, err error) {
	err = log.View(func(view *gossiplog.View) error {
		record, ok := FindReceipt(view, entry)
		if !ok {
			return fmt.Errorf("receipt %s: %w", entry, gossiplog.ErrNotFound)
		}
		past := view.Before(entry)
		roster, _ := d.Roster(past)
		record.Verdict = per.VerdictFor(inspect(d.id, record.Receipt).judge(logHistory{d, past, roster}, entry.Clock()))
		review = per.Review{Record: *record, Status: record.Verdict.Status(), Stands: d.ReceiptStands(view, record)}
		return nil
	})
	if err != nil || runner == nil || review.Status == "rejected" {
		return review, err
	}
	run, err := Rerun(ctx, log, runner, review.PER)
	if _, differs := errors.AsType[*per.MismatchError](err); err != nil && !differs {
		return review, err
	}
	review.Rerun = &run.PER
	return review, nil
}

// Output returns the output of a receipt that counts, to be the input of another run.
func (d *Domain) Output(ctx context.Context, log *gossiplog.Log, entry gossiplog.ID) (per.ArtifactID, error) {
	review, err := d.Review(ctx, log, entry, nil)
	if err == nil {
		err = review.Err()
	}
	if err != nil {
		return per.ArtifactID{}, err
	}
	if n := len(review.PER.Outputs); n != 1 {
		return per.ArtifactID{}, fmt.Errorf("the run of receipt %s ended with %v and %d outputs", entry, review.PER.Status, n)
	}
	return review.PER.Outputs[0], nil
}
