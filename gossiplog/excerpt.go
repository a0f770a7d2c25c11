package gossiplog

import (
	"context"
	"errors"
	"fmt"
)

// OpenExcerpt checks some entries of a log, given in ID order without the rest of their ancestors, and returns them
// as a temporary log to be read and closed. Every signature and rule applies, and one refusal fails the whole.
//
// Only the absent entries could show which of these descend from which, so each is taken to descend from all before
// it. An excerpt therefore proves who signed what, and not that a whole log would have admitted it.
func OpenExcerpt(ctx context.Context, config Config, tuples [][]byte) (*Log, error) {
	l, err := Open("", config)
	if err != nil {
		return nil, err
	}
	l.excerpt, l.savesAlways = true, true
	var last ID
	err = l.InsertStream(ctx, func(yield func([][]byte) bool) { yield(tuples) }, func(r Result) error {
		if r.Err != nil {
			return r.Err
		}
		if r.Entry.ID.Compare(last) <= 0 {
			return fmt.Errorf("entry %s is repeated, or out of order", r.Entry.ID)
		}
		last = r.Entry.ID
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}
