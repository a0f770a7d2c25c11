package perlog

import (
	"sort"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/stored"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

func (d *Domain) checkRoster(author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	signed, err := decodeArgs[per.SignedManifest](ActionRoster, args)
	if err != nil {
		return nil, err
	}
	if signed.Manifest.Topic != d.topic {
		return nil, gossiplog.Refuse("per.roster", "the roster is for topic %.200q", signed.Manifest.Topic)
	}
	roster, err := signed.Verify()
	if err != nil {
		return nil, gossiplog.Refuse("per.roster", "%v", err)
	}
	return func(admission *gossiplog.Admission) error {
		if err := d.checkSuccession(admission.View, author, roster); err != nil {
			return err
		}
		admission.Mark(rosterKey(roster.Version), roster.Hash[:])
		return nil
	}, nil
}

// checkSuccession decides whether the author may carry next on top of the entries in past.
func (d *Domain) checkSuccession(past *gossiplog.View, author common.Address, next *per.Roster) error {
	for _, head := range next.Heads {
		if !d.excerpt && !past.Contains(head) {
			return gossiplog.Refuse("per.roster.heads", "the root saw entry %s, which is not an ancestor", head)
		}
	}
	if version := d.version(past); next.Version != version+1 {
		return gossiplog.Refuse("per.roster.order", "roster version %d comes where version %d is due", next.Version, version+1)
	}
	if next.Version == 1 {
		if author != d.root {
			return gossiplog.Refuse("per.roster.carrier", "only the root can carry the first roster, not %s", author)
		}
		return nil
	}
	// If the root signed rival rosters of one version, the next may follow any of them.
	for _, mark := range past.Marks(rosterKey(next.Version - 1)) {
		if previous := d.rosterIn(past, mark.Entry); previous != nil && previous.Hash == next.Previous {
			if !previous.Lists(author) || !next.Lists(author) {
				return gossiplog.Refuse("per.roster.carrier", "%s is not on both this roster and the one before", author)
			}
			return nil
		}
	}
	return gossiplog.Refuse("per.roster.order", "the previous roster, %s, is not an ancestor", next.Previous)
}

// Roster returns the roster in force in a view: the highest version, and of several entries
// with that version the greatest ID. It costs two index lookups when that is the newest roster.
func (d *Domain) Roster(view *gossiplog.View) (*per.Roster, bool) {
	version := d.newest.Load()
	marks := view.Marks(rosterKey(version))
	if len(marks) == 0 || view.AnyMark(rosterKey(version+1), nil) {
		marks = view.Marks(rosterKey(d.version(view)))
	}
	if len(marks) == 0 {
		return nil, false
	}
	roster := d.rosterIn(view, marks[len(marks)-1].Entry)
	return roster, roster != nil
}

// version returns the highest roster version in a view, or 0. A view holds every version below
// its highest, so this is a binary search.
func (d *Domain) version(view *gossiplog.View) uint64 {
	missing := func(version uint64) bool { return !view.AnyMark(rosterKey(version), nil) }
	newest := d.newest.Load()
	bound := newest + 1
	for !missing(bound) {
		bound *= 2
	}
	version := uint64(sort.Search(int(bound-1), func(below int) bool { return missing(uint64(below) + 1) }))
	if version > newest {
		d.newest.CompareAndSwap(newest, version)
	}
	return version
}

// rosterIn returns the roster that an admitted entry carries. It is nil only if storage fails,
// which whoever made the view reports.
func (d *Domain) rosterIn(view *gossiplog.View, entry gossiplog.ID) *per.Roster {
	if roster, ok := d.rosters.Get(entry); ok {
		return roster
	}
	signed, err := stored.Args[per.SignedManifest](view, entry)
	if err != nil {
		return nil
	}
	roster, err := per.NewRoster(signed.Manifest)
	if err != nil {
		return nil
	}
	roster.Entry = entry
	d.rosters.Add(entry, roster)
	return roster
}

// Stands reports whether an entry in the view still counts. Anyone can write on old parents,
// under an old roster, and is admitted. So for each roster of a later version than the entry's
// own, either the entry must be an ancestor of every entry that carries that roster, or allows
// must say that the roster would have let it in too.
func (d *Domain) Stands(view *gossiplog.View, entry gossiplog.ID, allows func(*per.Roster) bool) bool {
	if !view.Contains(entry) {
		return false
	}
	version := uint64(1)
	if own, ok := d.Roster(view.Before(entry)); ok {
		version += own.Version
	}
	for ; ; version++ {
		carriers := view.Marks(rosterKey(version))
		if len(carriers) == 0 {
			return true
		}
		for _, carrier := range carriers {
			if carrier.Entry == entry || view.Before(carrier.Entry).Contains(entry) {
				continue
			}
			if later := d.rosterIn(view, carrier.Entry); later == nil || !allows(later) {
				return false
			}
		}
	}
}
