package perlog

import (
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/stored"
	"github.com/canvasd/canvasd/per"
)

// Excerpt returns the domain as it judges what [gossiplog.OpenExcerpt] is given: a roster then
// needs its signature and its predecessor, but not the heads that the root saw. Nor does a receipt
// need whichever entries first made its inputs visible.
func (d *Domain) Excerpt() *Domain {
	return &Domain{name: d.name, topic: d.topic, root: d.root, id: d.id, rosters: d.rosters, excerpt: true}
}

// Lineage returns a roster and all that it follows, from version 1. Each is as its first carrier
// in the view has it.
func (d *Domain) Lineage(view *gossiplog.View, last *per.Roster) (rosters []*per.Roster) {
	for version, hash := last.Version, last.Hash; version > 0; version-- {
		for _, mark := range view.Marks(rosterKey(version)) {
			if roster := d.rosterIn(view, mark.Entry); roster != nil && roster.Hash == hash {
				rosters, hash = append(rosters, roster), roster.Previous
				break
			}
		}
	}
	slices.Reverse(rosters)
	return rosters
}

// Carriers returns the first entries in a view that make up an artifact: one, and its pieces if
// it has any.
func Carriers(view *gossiplog.View, id per.ArtifactID) []gossiplog.ID {
	marks := view.Marks(artifactKey(id))
	if len(marks) == 0 {
		return nil
	}
	entries := []gossiplog.ID{marks[0].Entry}
	var closing closingArgs
	if args, err := stored.RawArgs(view, marks[0].Entry); err != nil || len(marks[0].Value) > 0 || !isClosing(args) || args.Decode(&closing) != nil {
		return entries
	}
	for _, piece := range closing.Pieces {
		if copies := view.Marks(pieceKey(piece)); len(copies) > 0 {
			entries = append(entries, copies[0].Entry)
		}
	}
	return entries
}
