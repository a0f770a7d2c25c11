package perlog

import (
	"slices"
	"strconv"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

// The names of this package's actions, and the prefix that they share.
const (
	ActionPrefix   = "per."
	ActionRoster   = "per.dam"
	ActionSnapshot = "per.snapshot"
	ActionArtifact = "per.artifact"
	ActionReceipt  = "per.receipt"
)

// Roles returns the roles of which an action's author needs one. A roster needs none. An artifact's tag decides
// which of its two applies, and a piece has no tag.
func Roles(action string) []per.Role {
	switch action {
	case ActionSnapshot:
		return []per.Role{per.Publish}
	case ActionArtifact:
		return []per.Role{per.Produce, per.Publish}
	case ActionReceipt:
		return []per.Role{per.Produce}
	}
	return nil
}

const receiptPrefix = "per/receipt/"

// The keys of the marks that index those actions. docs/formats.md gives their values.
func rosterKey(version uint64) string       { return "per/dam/" + strconv.FormatUint(version, 10) }
func snapshotKey(entry gossiplog.ID) string { return "per/snapshot/" + entry.String() }
func sealedKey(roster per.Hash) string      { return "per/sealed/" + roster.String() }
func artifactKey(id per.ArtifactID) string  { return "per/artifact/" + id.String() }
func programKey(id per.ArtifactID) string   { return "per/program/" + id.String() }
func pieceKey(piece per.Hash) string        { return "per/piece/" + piece.String() }
func receiptKey(entry gossiplog.ID) string  { return receiptPrefix + entry.String() }
func runKey(run per.ArtifactID) string      { return "per/run/" + run.String() }

// Check is the part of a federation's [gossiplog.Rules] for actions under [ActionPrefix]. The
// caller vouches that the entry is an action with this name and these args, under a session of
// the author's wallet.
func (d *Domain) Check(entry *gossiplog.Entry, author common.Address, name string, args signers.Payload) (gossiplog.Admit, error) {
	switch name {
	case ActionRoster:
		return d.checkRoster(author, args)
	case ActionSnapshot:
		return d.checkSnapshot(entry, author, args)
	case ActionArtifact:
		return d.checkArtifact(author, args)
	case ActionReceipt:
		return d.checkReceipt(entry, author, args)
	}
	return nil, gossiplog.Refuse("per.unknown", "there is no action named %.64q", name)
}

func decodeArgs[T any](action string, args signers.Payload) (T, error) {
	var decoded T
	if err := args.DecodeExact(&decoded); err != nil {
		return decoded, gossiplog.Refuse("per.args", "the args of %s: %v", action, err)
	}
	return decoded, nil
}

// authorise returns the roster in force, if it gives the author one of the roles.
func (d *Domain) authorise(view *gossiplog.View, author common.Address, roles ...per.Role) (*per.Roster, error) {
	roster, ok := d.Roster(view)
	if !ok {
		return nil, gossiplog.Refuse("per.role", "there is no roster among the entry's ancestors")
	}
	if !slices.ContainsFunc(roles, func(role per.Role) bool { return roster.Has(author, role) }) {
		return nil, gossiplog.Refuse("per.role", "roster version %d does not give %s the %s role", roster.Version, author, roles[0])
	}
	return roster, nil
}

// findMark returns one of the marks under a key, for keys where any will do.
func findMark(view *gossiplog.View, key string) (found gossiplog.Mark, ok bool) {
	ok = view.AnyMark(key, func(mark gossiplog.Mark) bool {
		found = gossiplog.Mark{Entry: mark.Entry, Value: slices.Clone(mark.Value)}
		return true
	})
	return found, ok
}
