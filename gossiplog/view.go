package gossiplog

import (
	"encoding/binary"
	"errors"
	"slices"
)

// A View is a set of entries that is closed under ancestry: the whole log at one moment, or the ancestors of one
// entry. It is valid only during the call that it was given to, and is not for concurrent use.
//
// Its methods return no errors, which keeps rules short. If storage fails they find nothing, and the log reports
// the failure in place of whatever was concluded.
type View struct {
	tx    txn
	scope *ancestors // nil for the whole log
	err   *error
}

// A Mark is an index record that an entry made when it was admitted.
type Mark struct {
	Entry ID
	Value []byte
}

func (v *View) fail(err error) {
	if *v.err == nil && err != nil && !errors.Is(err, ErrNotFound) {
		*v.err = err
	}
}

// Damaged is how rules report a mark of their own that they cannot read. It counts as a failure of storage.
func (v *View) Damaged(key string) { v.fail(corrupt("a mark under %q cannot be read", key)) }

func (v *View) sees(at position) bool { return v.scope == nil || v.scope.include(at) }

func (v *View) place(id ID) (place, bool) {
	p, err := v.tx.place(id)
	v.fail(err)
	return p, err == nil && v.sees(p.position)
}

// Contains reports whether the entry is in the view.
func (v *View) Contains(id ID) bool {
	_, ok := v.place(id)
	return ok
}

// Entry returns an entry that is in the view.
func (v *View) Entry(id ID) (*Entry, bool) {
	if v.scope != nil && !v.Contains(id) {
		return nil, false
	}
	entry, err := v.tx.entry(id)
	v.fail(err)
	return entry, err == nil
}

// Before returns the view of an entry's ancestors, which is empty if the entry is not in this one.
func (v *View) Before(id ID) *View {
	p, ok := v.place(id)
	if !ok {
		p = place{}
	}
	return &View{tx: v.tx, scope: &p.ancestors, err: v.err}
}

// Marks returns the marks under a key that entries in the view made, in ID order.
func (v *View) Marks(key string) (marks []Mark) {
	v.AnyMark(key, func(mark Mark) bool {
		marks = append(marks, mark)
		return false
	})
	slices.SortStableFunc(marks, func(a, b Mark) int { return a.Entry.Compare(b.Entry) })
	return marks
}

// AnyMark reports whether an entry in the view made a mark under the key that satisfies match, or any mark there if
// match is nil. The order in which it tries them differs between nodes.
func (v *View) AnyMark(key string, match func(Mark) bool) bool {
	try := func(record []byte) bool {
		mark, at, err := decodeMark(record)
		v.fail(err)
		return err == nil && v.sees(at) && (match == nil || match(mark))
	}
	first, err := v.tx.get(firstMarkKey(key))
	if err != nil {
		v.fail(err)
		return false
	}
	if try(first) {
		return true
	}
	count, err := v.tx.laterMarks(key)
	v.fail(err)
	for n := range count {
		record, err := v.tx.require(laterMarkKey(key, n))
		if v.fail(err); err != nil || try(record) {
			return err == nil
		}
	}
	return false
}

// Most keys are marked once, so the first mark is stored under the key itself and found by one read. No mark is
// ever rewritten, so what an entry adds to a transaction does not depend on the entries before it.
func (tx txn) addMark(id ID, at position, mark newMark) error {
	record := append(at.appendTo(id[:]), mark.value...)
	first := firstMarkKey(mark.key)
	if marked, err := tx.has(first); err != nil {
		return err
	} else if !marked {
		return tx.Set(first, record)
	}
	count, err := tx.laterMarks(mark.key)
	if err != nil {
		return err
	}
	return errors.Join(
		tx.Set(laterMarkKey(mark.key, count), record),
		tx.Set(markCountKey(mark.key), binary.AppendUvarint(nil, count+1)),
	)
}

func (tx txn) laterMarks(key string) (uint64, error) {
	record, err := tx.get(markCountKey(key))
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	r := recordReader{rest: record}
	count := r.uint()
	return count, r.check("a count of marks")
}

func decodeMark(record []byte) (Mark, position, error) {
	r := recordReader{rest: record}
	id, at := r.id(), r.position()
	return Mark{Entry: id, Value: r.rest}, at, r.check("a mark")
}
