package gossiplog

import (
	"errors"
	"slices"
)

// A View is a set of entries that is closed under ancestry: the whole log at one moment, or the ancestors of one
// entry. It is valid only during the call that it was given to, and is not for concurrent use.
//
// Its methods return no errors, which keeps rules short. If storage fails they find nothing, and the log reports
// the failure in place of whatever was concluded.
type View struct {
	from  *snapshot
	scope ancestors
}

// A Mark is an index record that an entry made when it was admitted. Its value must not be changed.
type Mark struct {
	Entry ID
	Value []byte
}

func (v *View) fail(err error) {
	if v.from.failure == nil && err != nil && !errors.Is(err, ErrNotFound) {
		v.from.failure = err
	}
}

// Damaged is how rules report a mark of their own that they cannot read. It counts as a failure of storage.
func (v *View) Damaged(key string) { v.fail(corrupt("a mark under %q cannot be read", key)) }

func (v *View) place(id ID) (place, bool) {
	p, err := v.from.place(id)
	v.fail(err)
	return p, err == nil && v.scope.include(p.position)
}

// Contains reports whether the entry is in the view.
func (v *View) Contains(id ID) bool {
	_, ok := v.place(id)
	return ok
}

// Entry returns an entry that is in the view.
func (v *View) Entry(id ID) (*Entry, bool) {
	if !v.Contains(id) {
		return nil, false
	}
	entry, err := v.from.entry(id)
	v.fail(err)
	return entry, err == nil
}

// Before returns the view of an entry's ancestors, which is empty if the entry is not in this one.
func (v *View) Before(id ID) *View {
	p, ok := v.place(id)
	if !ok {
		p = place{}
	}
	return &View{from: v.from, scope: p.ancestors}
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
	list, count, err := v.from.marks(key)
	for n := uint64(0); n < count && err == nil; n++ {
		var mark storedMark
		if n < uint64(len(list)) {
			mark = list[n]
		} else {
			mark, err = v.from.laterMark(key, n-1)
		}
		if err == nil && v.scope.include(mark.at) && (match == nil || match(mark.Mark)) {
			return true
		}
	}
	v.fail(err)
	return false
}
