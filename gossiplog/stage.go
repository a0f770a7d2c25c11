package gossiplog

import (
	"errors"
	"sync"
)

const (
	// maxParents keeps an append small after a flood of heads. It takes the latest, and later appends the rest.
	maxParents = 16384
	// A chain can only be signed in turn, so each so many appends are checked on another core meanwhile.
	appendsPerCheck = 16
)

// stageGroup puts the entries that are admitted into the transaction. It returns what it leaves unsaved, and how
// many of the group it has dealt with, at least one.
func (w *writer) stageGroup(tx *snapshot, group []*candidate) (next unsaved, staged int, err error) {
	f, before := w.frontier, w.frontier.entries
	leaves, tupleBytes, positions := make([]child, 0, len(group)), 0, 0
	// Appends are signed ahead as a chain, so that their signatures can be checked as a batch. A refusal breaks
	// the chain, and the rest are signed again, fewer at a time.
	signed, ahead := 0, maxBatchEntries
	for ; staged < len(group) && positions < maxGroupPositions; staged++ {
		c := group[staged]
		if c.draft == nil {
			c.Added, c.Err = false, nil
		} else if staged >= signed {
			signed, ahead = staged+w.complete(group[staged:min(len(group), staged+ahead)]), min(2*ahead, maxBatchEntries)
		}
		if c.Err == nil {
			if err := w.stage(tx, c); err != nil {
				return unsaved{}, 0, err
			}
		}
		if c.Added {
			leaves, tupleBytes = append(leaves, child{c.Entry.ID, c.leaf}), tupleBytes+len(c.Entry.Tuple)
			positions += len(f.last.reach)
		} else if c.draft != nil {
			signed, ahead = 0, 1
		}
	}
	if len(leaves) == 0 {
		return w.unsaved, staged, nil
	}
	next, err = w.unsaved.with(tx.txn, leaves, tupleBytes)
	if err == nil && (w.log.savesAlways || next.due()) {
		next, err = next.save(tx.txn)
	}
	return next, staged, errors.Join(err, f.saveTips(tx.txn, before))
}

// complete makes the entries of the leading appends, each on the one before, and checks them as any peer will.
// It returns how many it has dealt with, at least one.
func (w *writer) complete(group []*candidate) (n int) {
	heads := w.frontier.heads.list()
	if len(heads) > maxParents {
		heads, group = heads[len(heads)-maxParents:], group[:1]
	}
	check := func(signed []*candidate) {
		if err := w.log.check(signed); err != nil {
			for _, c := range signed {
				c.Err = err
			}
		}
	}
	var checks sync.WaitGroup
	defer checks.Wait()
	checked := 0
	for ; n < len(group) && group[n].draft != nil; n++ {
		if signed := group[checked:n]; len(signed) == appendsPerCheck {
			checks.Go(func() { check(signed) })
			checked = n
		}
		c := group[n]
		c.Added = false
		if c.Entry, c.Err = sign(c.draft.signer, w.log.Topic(), heads, c.draft.payload); c.Err != nil {
			break
		}
		c.leaf, heads = leafHash(c.Entry.ID, c.Entry.Tuple), []ID{c.Entry.ID}
	}
	check(group[checked:n])
	return max(n, 1)
}

// stage admits one entry, or records why not. An error is a failure of storage.
func (w *writer) stage(tx *snapshot, c *candidate) error {
	f, e := w.frontier, c.Entry
	if w.log.excerpt {
		e = &Entry{ID: e.ID, Clock: e.Clock, Tuple: e.Tuple, Parents: f.heads.list()}
	}
	if e.Clock < f.nextClock {
		if stored, err := tx.has(entryKey(e.ID)); stored || err != nil {
			return err
		}
	}
	p, err := f.locate(tx.txn, e)
	if errors.Is(err, ErrMissingParents) {
		c.Err = err
		return nil
	} else if err != nil {
		return err
	}
	marks, refused, err := admit(tx, c.admit, p.ancestors)
	if err != nil {
		return err
	}
	if refused != nil {
		c.Err = refusal(e.ID, w.log.config.Rules.Name(), refused)
		return nil
	}
	for _, mark := range marks {
		if err := tx.addMark(e.ID, p.position, mark); err != nil {
			return err
		}
	}
	f.advance(e, p)
	c.Added = true
	return tx.Set(entryKey(e.ID), entryRecord(p, e.Tuple))
}

// admit runs the second part of the rules. A verdict reached while storage was failing does not count.
func admit(from *snapshot, rule Admit, past ancestors) (marks []newMark, refused, failure error) {
	if rule == nil {
		return nil, nil, nil
	}
	admission := &Admission{View: &View{from: from, scope: past}}
	if refused = rule(admission); refused == nil {
		refused = admission.checkLimits()
	}
	return admission.marks, refused, from.failure
}
