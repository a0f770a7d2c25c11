package gossiplog

import "slices"

// A fetch is the lowest part of a walk: it lists the leaves below some nodes, and passes the entries that are missing
// to the pipeline. It lists the next leaves while earlier entries are on their way, so that the stream does not run
// dry between round trips.
type fetch struct {
	*walk
	parents []child    // whose leaves have not been listed
	listing bool       // some of them are being asked about
	listed  ID         // the last leaf so far
	wanted  []child    // missing leaves that have not been asked for
	open    []openCall // in the order of their answers
	largest []int      // the largest entry in each of the latest answers
}

// An openCall awaits the leaves of some parents, or else the entries of some leaves.
type openCall struct{ parents, leaves []child }

func (f *fetch) run() (err error) {
	for f.askAhead(); len(f.open) > 0; f.askAhead() {
		call := f.open[0]
		if f.open = f.open[1:]; call.parents != nil {
			err = f.receiveLeaves(call.parents)
		} else {
			err = f.receiveEntries(call.leaves)
		}
		if err != nil {
			return err
		}
		if len(f.open)+len(f.wanted) == 0 && f.listed.Compare(f.done) > 0 {
			f.done = f.listed
		}
	}
	return nil
}

func (f *fetch) askAhead() {
	if !f.listing && len(f.parents) > 0 && len(f.wanted) < maxValueCalls*f.keysPerCall {
		f.open, f.listing = append(f.open, openCall{parents: f.askChildren(1, f.parents)}), true
	}
	var calls [][]byte
	for len(f.wanted) > 0 && len(f.open) < maxValueCalls {
		leaves := f.wanted[:min(len(f.wanted), f.keysPerCall)]
		call := make([]byte, 0, len(leaves)*(2+idSize))
		for _, leaf := range leaves {
			call = appendField(call, 1, leaf.key[:])
		}
		f.wanted, f.open, calls = f.wanted[len(leaves):], append(f.open, openCall{leaves: leaves}), append(calls, call)
	}
	f.stream.ask(getValues, calls...)
	f.crowded = slices.ContainsFunc(f.open, func(call openCall) bool { return len(call.leaves) > 1 })
}

func (f *fetch) receiveLeaves(parents []child) error {
	leaves, answered, err := f.readChildren(1, parents)
	if err != nil {
		return err
	}
	f.parents, f.listing, f.listed = f.parents[answered:], false, leaves[len(leaves)-1].key
	missing, err := f.unknown(0, leaves)
	f.wanted = append(f.wanted, missing...)
	return err
}

// receiveEntries also sizes the calls that follow, by the entries that it has seen lately.
func (f *fetch) receiveEntries(leaves []child) error {
	body, err := f.stream.answer(getValues)
	if err != nil {
		return err
	}
	tuples, err := repeated(body, len(leaves))
	if err != nil {
		return err
	}
	if len(tuples) < len(leaves) {
		return violation("it sent %d of the %d entries asked for", len(tuples), len(leaves))
	}
	batch, largest := make([]candidate, len(tuples)), 1
	for i, tuple := range tuples {
		batch[i], largest = candidate{tuple: tuple, promised: &leaves[i]}, max(largest, len(tuple))
	}
	if !f.deliver(batch) {
		return errPipelineEnded
	}
	f.done = leaves[len(leaves)-1].key
	f.largest = append(f.largest[max(0, len(f.largest)+1-maxValueCalls):], largest)
	f.keysPerCall = min(max(1, maxBatchBytes/slices.Max(f.largest)), maxBatchEntries)
	return nil
}
