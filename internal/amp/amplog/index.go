package amplog

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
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

func gameKey(id amp.GameID) string { return gamePrefix + strconv.FormatUint(uint64(id), 10) }

func termsKey(g *amp.Game) string {
	if g.Fallback {
		return fallbackKey
	}
	return gameKey(g.ID)
}

func rerunKey(run per.ArtifactID) string { return rerunPrefix + run.String() }

func usesKey(run per.ArtifactID) string { return usesPrefix + run.String() }

// historyKey sorts a player's matches with the newest first.
func historyKey(player common.Address, opened amp.Millis, match amp.MatchID) string {
	return historyPrefix + string(binary.BigEndian.AppendUint64(player[:], ^uint64(opened))) + string(match)
}

func sealKeyKey(player common.Address, key string) string {
	return sealKeyPrefix + string(player[:]) + key
}

// Logged is something that an entry says, with who wrote the entry.
type Logged[T any] struct {
	Entry  gossiplog.ID   `json:"entry"`
	Author common.Address `json:"author"`
	Time   amp.Millis     `json:"time"` // by the author's word
	Value  T              `json:"value"`

	roster uint64 // the version in force at the entry
}

// mark indexes a value behind its origin, so that most questions need not read the entry.
func mark[T any](a *admission, key string, value T) error {
	c := coder{data: make([]byte, 0, 192)}
	if code(&c, &Logged[T]{Author: a.author, Time: a.time, Value: value, roster: a.roster.Version}); c.failed {
		return fmt.Errorf("the value for %q cannot be encoded", key)
	}
	a.Mark(key, c.data)
	return nil
}

// marked returns what has been marked under a key, in ID order, whether it stands or not.
func marked[T any](view *gossiplog.View, key string) []Logged[T] {
	marks := view.Marks(key)
	if len(marks) == 0 {
		return nil
	}
	all := make([]Logged[T], len(marks))
	for i, m := range marks {
		if !all[i].read(view, key, m) {
			return nil
		}
	}
	return all
}

// read decodes a mark, or tells the view that it is damaged.
func (l *Logged[T]) read(view *gossiplog.View, key string, m gossiplog.Mark) (ok bool) {
	c := coder{reads: true, data: m.Value, match: amp.MatchID(key[strings.LastIndexByte(key, '/')+1:])}
	l.Entry = m.Entry
	code(&c, l)
	if ok = !c.failed && len(c.data) == 0; !ok {
		view.Damaged(key)
	}
	return ok
}

// AuthorizeKey records, for the entry being admitted, that a player lets a session key seal transcripts of the
// matches that descend from the entry and open before a time. The caller has checked the player's signature.
func AuthorizeKey(a *gossiplog.Admission, player common.Address, didKey string, expires amp.Millis) {
	a.Mark(sealKeyKey(player, didKey), binary.BigEndian.AppendUint64(nil, uint64(expires)))
}

// History lists a player's matches, the newest first. To go on from one, pass it as after. An error ends the list.
func History(log *gossiplog.Log, player common.Address, after *Match) iter.Seq2[amp.MatchID, error] {
	prefix, start := historyPrefix+string(player[:]), ""
	if after != nil {
		start = historyKey(player, after.Opening.Value.Opened, after.ID)
	}
	return listKeys(log, prefix, start, 8, func(_ string, match amp.MatchID) amp.MatchID { return match })
}

// A Decision names a result by its entry and its match.
type Decision struct {
	Entry gossiplog.ID
	Match amp.MatchID
}

// Compare gives the order in which results are rated.
func (d Decision) Compare(other Decision) int {
	return cmp.Or(d.Entry.Compare(other.Entry), cmp.Compare(d.Match, other.Match))
}

// Decisions lists every result in order, whatever its standing. An error ends the list.
func Decisions(log *gossiplog.Log) iter.Seq2[Decision, error] {
	return listKeys(log, orderPrefix, "", len(gossiplog.ID{}), func(entry string, match amp.MatchID) Decision {
		return Decision{gossiplog.ID([]byte(entry)), match}
	})
}

// listKeys reads keys that hold a prefix, a part of fixed size to sort by, and a match ID.
func listKeys[T any](log *gossiplog.Log, prefix, after string, size int, item func(string, amp.MatchID) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for key, err := range log.MarkKeys(prefix, after) {
			if err == nil && len(key) <= len(prefix)+size {
				err = fmt.Errorf("%w: the index key %q names no match", gossiplog.ErrCorrupt, key)
			}
			if err != nil {
				yield(*new(T), err)
				return
			}
			if rest := key[len(prefix):]; !yield(item(rest[:size], amp.MatchID(rest[size:])), nil) {
				return
			}
		}
	}
}
