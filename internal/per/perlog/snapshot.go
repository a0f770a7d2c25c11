package perlog

import (
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

// snapshotArgs is empty: what a snapshot seals is named by its entry's parents.
type snapshotArgs struct{}

func (d *Domain) checkSnapshot(entry *gossiplog.Entry, author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	if _, err := decodeArgs[snapshotArgs](ActionSnapshot, args); err != nil {
		return nil, err
	}
	return func(admission *gossiplog.Admission) error {
		roster, err := d.authorise(admission.View, author, Roles(ActionSnapshot)...)
		if err != nil {
			return err
		}
		admission.Mark(snapshotKey(entry.ID), author[:])
		admission.Mark(sealedKey(roster.Hash), nil)
		return nil
	}, nil
}

// Snapshot returns the snapshot that a new receipt should name: the latest that stands, under
// the newest roster that has one.
func (d *Domain) Snapshot(view *gossiplog.View) (gossiplog.ID, bool) {
	for roster, ok := d.Roster(view); ok; roster, ok = d.Roster(view.Before(roster.Entry)) {
		for _, mark := range slices.Backward(view.Marks(sealedKey(roster.Hash))) {
			if d.snapshotStands(view, mark.Entry) {
				return mark.Entry, true
			}
		}
	}
	return gossiplog.ID{}, false
}

// IsSealed reports whether a snapshot follows a roster.
func IsSealed(view *gossiplog.View, roster *per.Roster) bool {
	return view.AnyMark(sealedKey(roster.Hash), nil)
}

// AwaitsSnapshot reports whether the roster in force lets a key sign receipts, and no snapshot does yet.
func (d *Domain) AwaitsSnapshot(view *gossiplog.View, key per.PublicKey) bool {
	roster, _ := d.Roster(view)
	if !mayExecute(roster, key) || IsSealed(view, roster) {
		return false
	}
	snapshot, ok := d.Snapshot(view)
	if !ok {
		return true
	}
	sealed, _ := d.Roster(view.Before(snapshot))
	return !mayExecute(sealed, key)
}

func (d *Domain) snapshotStands(view *gossiplog.View, snapshot gossiplog.ID) bool {
	mark, ok := findMark(view, snapshotKey(snapshot))
	return ok && d.Stands(view, snapshot, func(later *per.Roster) bool {
		return later.Has(common.BytesToAddress(mark.Value), per.Publish)
	})
}
