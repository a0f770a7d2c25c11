package amp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"strconv"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

// The prefixes of the marks that index amp.* entries. docs/formats.md gives their keys and values.
const (
	gamePrefix       = "amp/game/"
	openingPrefix    = "amp/match/"
	claimPrefix      = "amp/claim/"
	transcriptPrefix = "amp/transcript/"
	rulingPrefix     = "amp/ruling/"
	votePrefix       = "amp/vote/"
	resultPrefix     = "amp/result/"
	signedPrefix     = "amp/signed/"
	settledPrefix    = "amp/settled/"
	rerunPrefix      = "amp/rerun/"
	usesPrefix       = "amp/uses/"
	historyPrefix    = "amp/player/"
	orderPrefix      = "amp/order/"
	sealKeyPrefix    = "amp/key/"

	fallbackKey = gamePrefix + "*"
)

func gameKey(id GameID) string { return gamePrefix + strconv.FormatUint(uint64(id), 10) }

func (g *Game) key() string {
	if g.Fallback {
		return fallbackKey
	}
	return gameKey(g.ID)
}

func rerunKey(run per.ArtifactID) string { return rerunPrefix + run.String() }

func usesKey(run per.ArtifactID) string { return usesPrefix + run.String() }

// historyKey sorts a player's matches with the newest first.
func historyKey(player common.Address, opened Millis, match MatchID) string {
	return historyPrefix + string(binary.BigEndian.AppendUint64(player[:], ^uint64(opened))) + string(match)
}

func sealKeyKey(player common.Address, key string) string {
	return sealKeyPrefix + string(player[:]) + key
}

// Logged is something that an entry says, with who wrote the entry.
type Logged[T any] struct {
	Entry  gossiplog.ID   `json:"entry"`
	Author common.Address `json:"author"`
	Time   Millis         `json:"time"` // by the author's word
	Value  T              `json:"value"`

	roster uint64 // the version in force at the entry
}

// mark indexes a value behind its origin, so that most questions need not read the entry.
func mark[T any](a *admission, key string, value T) error {
	encoded, err := signers.NewPayload(value)
	if err != nil {
		return err
	}
	b := binary.BigEndian.AppendUint64(a.author[:], uint64(a.time))
	a.Mark(key, append(binary.AppendUvarint(b, a.roster.Version), encoded.Bytes()...))
	return nil
}

// marked returns what has been marked under a key, in ID order, whether it stands or not.
func marked[T any](view *gossiplog.View, key string) (all []Logged[T]) {
	const originSize = common.AddressLength + 8
	for _, m := range view.Marks(key) {
		version, size := binary.Uvarint(m.Value[min(originSize, len(m.Value)):])
		if size <= 0 {
			view.Damaged(key)
			continue
		}
		item := Logged[T]{Entry: m.Entry, Author: common.Address(m.Value), roster: version}
		item.Time = Millis(binary.BigEndian.Uint64(m.Value[common.AddressLength:]))
		if payload, err := signers.ParsePayload(m.Value[originSize+size:]); err != nil || payload.Decode(&item.Value) != nil {
			view.Damaged(key)
			continue
		}
		all = append(all, item)
	}
	return all
}

// AuthorizeKey records, for the entry being admitted, that a player lets a session key seal transcripts of the
// matches that descend from the entry and open before a time. The caller has checked the player's signature.
func AuthorizeKey(a *gossiplog.Admission, player common.Address, didKey string, expires Millis) {
	a.Mark(sealKeyKey(player, didKey), binary.BigEndian.AppendUint64(nil, uint64(expires)))
}

// History lists a player's matches, the newest first. To go on from one, pass it as after. An error ends the list.
func History(log *gossiplog.Log, player common.Address, after *Match) iter.Seq2[MatchID, error] {
	prefix, start := historyPrefix+string(player[:]), ""
	if after != nil {
		start = historyKey(player, after.Opening.Value.Opened, after.ID)
	}
	return listKeys(log, prefix, start, 8, func(_ string, match MatchID) MatchID { return match })
}

// A Decision names a result by its entry and its match.
type Decision struct {
	Entry gossiplog.ID
	Match MatchID
}

// Compare gives the order in which results are rated.
func (d Decision) Compare(other Decision) int {
	return cmp.Or(d.Entry.Compare(other.Entry), cmp.Compare(d.Match, other.Match))
}

// Decisions lists every result in order, whatever its standing. An error ends the list.
func Decisions(log *gossiplog.Log) iter.Seq2[Decision, error] {
	return listKeys(log, orderPrefix, "", len(gossiplog.ID{}), func(entry string, match MatchID) Decision {
		return Decision{gossiplog.ID([]byte(entry)), match}
	})
}

// listKeys reads keys that hold a prefix, a part of fixed size to sort by, and a match ID.
func listKeys[T any](log *gossiplog.Log, prefix, after string, size int, item func(string, MatchID) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for key, err := range log.MarkKeys(prefix, after) {
			if err == nil && len(key) <= len(prefix)+size {
				err = fmt.Errorf("%w: the index key %q names no match", gossiplog.ErrCorrupt, key)
			}
			if err != nil {
				yield(*new(T), err)
				return
			}
			if rest := key[len(prefix):]; !yield(item(rest[:size], MatchID(rest[size:])), nil) {
				return
			}
		}
	}
}
