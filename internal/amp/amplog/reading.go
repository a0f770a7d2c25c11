package amplog

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/stored"
	"github.com/canvasd/canvasd/per"
)

// gameOverlap is how long after new terms were published a match may still be opened under the old: time for the
// news to travel, and for clocks to differ.
const gameOverlap = time.Minute

// A reading is the rules applied to one view: the whole log, or the ancestors of an entry being admitted.
type reading struct {
	rules  *Rules
	view   *gossiplog.View
	roster *per.Roster // nil if there is none
}

func (r *Rules) read(view *gossiplog.View) reading {
	roster, _ := r.domain.Roster(view)
	return reading{rules: r, view: view, roster: roster}
}

func stands[T any](r reading, item Logged[T], allows func(*per.Roster) bool) bool {
	return r.roster != nil && item.roster == r.roster.Version || r.rules.domain.Stands(r.view, item.Entry, allows)
}

func standsAs[T any](r reading, item Logged[T], role per.Role) bool {
	return stands(r, item, func(later *per.Roster) bool { return later.Has(item.Author, role) })
}

// standing returns what has been marked under a key, and stands on its author's role.
func standing[T any](r reading, key string, role per.Role) []Logged[T] {
	return slices.DeleteFunc(marked[T](r.view, key), func(item Logged[T]) bool { return !standsAs(r, item, role) })
}

// Game returns the terms under which a game's next match opens: its own latest, or else the latest fallback.
// Their slices are shared: do not change them.
func (r *Rules) Game(view *gossiplog.View, id amp.GameID) (Logged[amp.Game], bool) {
	return r.read(view).currentGame(id)
}

func (r reading) currentGame(id amp.GameID) (Logged[amp.Game], bool) {
	if game, ok := r.latestGame(gameKey(id)); ok {
		return game, true
	}
	return r.latestGame(fallbackKey)
}

func (r reading) latestGame(key string) (Logged[amp.Game], bool) {
	for _, game := range slices.Backward(r.games(key)) {
		if standsAs(r, *game, per.Publish) {
			return *game, true
		}
	}
	return Logged[amp.Game]{}, false
}

// games is [marked] for terms, which every match asks for. They are shared: do not change them.
func (r reading) games(key string) (games []*Logged[amp.Game]) {
	for _, m := range r.view.Marks(key) {
		game, ok := r.rules.games.Get(m.Entry)
		if !ok {
			if game = new(Logged[amp.Game]); !game.read(r.view, key, m) {
				return nil
			}
			r.rules.games.Add(m.Entry, game)
		}
		games = append(games, game)
	}
	return games
}

// Games returns the latest terms of every game: the fallback, and then the others by ID.
func (r *Rules) Games(log *gossiplog.Log) (games []Logged[amp.Game], err error) {
	var keys []string
	for key, err := range log.MarkKeys(gamePrefix, "") {
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b)) })
	err = log.View(func(view *gossiplog.View) error {
		reading := r.read(view)
		for _, key := range keys {
			if game, ok := reading.latestGame(key); ok {
				games = append(games, game)
			}
		}
		return nil
	})
	return games, err
}

// gameAt returns the terms that an entry gives a game, if it gives any. It may answer for an entry outside the view.
func (r reading) gameAt(entry gossiplog.ID, id amp.GameID) (*Logged[amp.Game], bool) {
	if game, ok := r.rules.games.Get(entry); ok {
		return game, game.Value.Fallback || game.Value.ID == id
	}
	for _, key := range []string{gameKey(id), fallbackKey} {
		for _, game := range r.games(key) {
			if game.Entry == entry {
				return game, true
			}
		}
	}
	return nil, false
}

// opened returns a match with only its terms.
func (r reading) opened(id amp.MatchID) (*Match, bool) {
	if len(id) > maxMatchID {
		return nil, false
	}
	openings := marked[Opening](r.view, openingPrefix+string(id))
	if len(openings) == 0 {
		return nil, false
	}
	first := slices.IndexFunc(openings, func(o Logged[Opening]) bool { return standsAs(r, o, per.Execute) })
	opening := openings[max(0, first)]
	game, ok := r.gameAt(opening.Value.Game, opening.Value.GameID)
	if !ok {
		r.view.Damaged(gameKey(opening.Value.GameID))
		return nil, false
	}
	return &Match{
		ID: id, Opening: opening, Game: &game.Value,
		Arbiter: cmp.Or(game.Value.Arbiter, r.rules.domain.Root()),
		Void:    first < 0 || !standsAs(r, *game, per.Publish),
	}, true
}

// Terms is [Rules.Match] for callers who need only the ID, opening, game and arbiter. It costs much less.
func (r *Rules) Terms(view *gossiplog.View, id amp.MatchID) (*Match, bool) {
	return r.read(view).opened(id)
}

// Match returns all that a view says about a match. Reruns may be nil.
func (r *Rules) Match(view *gossiplog.View, id amp.MatchID, reruns Reruns) (*Match, bool) {
	reading := r.read(view)
	m, ok := reading.opened(id)
	if !ok {
		return nil, false
	}
	m.Outdated = reading.outdated(m)
	reading.addClaims(m)
	reading.addTranscripts(m)
	reading.addRulings(m)
	reading.addVotes(m)
	reading.addResults(m, reruns)
	if m.Game.Staked {
		m.Settlements = standing[Settlement](reading, settledPrefix+string(id), per.Produce)
	}
	m.offLog = reading.offLog(id)
	m.Faults = m.faults(m.allVotes, m.offLog)
	return m, true
}

// outdated reports whether other terms replaced the match's own well before its opening, and without having seen it.
func (r reading) outdated(m *Match) bool {
	o := m.Opening
	replaces := func(g *Logged[amp.Game]) bool {
		later := g.Entry.Compare(o.Value.Game) > 0 || m.Game.Fallback && !g.Value.Fallback
		return later && g.Time+amp.MillisOf(gameOverlap) < o.Value.Opened && standsAs(r, *g, per.Publish) &&
			!reflect.DeepEqual(&g.Value, m.Game) && !r.view.Before(g.Entry).Contains(o.Entry)
	}
	return slices.ContainsFunc(r.games(gameKey(o.Value.GameID)), replaces) ||
		m.Game.Fallback && slices.ContainsFunc(r.games(fallbackKey), replaces)
}

func (r reading) addClaims(m *Match) {
	m.Claims = standing[Said](r, claimPrefix+string(m.ID), per.Produce)
}

func (r reading) addRulings(m *Match) {
	m.Rulings = standing[amp.Outcome](r, rulingPrefix+string(m.ID), per.Produce)
}

func (r reading) addTranscripts(m *Match) {
	if m.Game.HasReferee() {
		m.Transcripts = standing[TranscriptSummary](r, transcriptPrefix+string(m.ID), per.Produce)
	}
}

func (r reading) addVotes(m *Match) {
	m.allVotes = marked[CastVote](r.view, votePrefix+string(m.ID))
	m.Votes = slices.DeleteFunc(slices.Clone(m.allVotes), func(v Logged[CastVote]) bool {
		if !standsAs(r, v, per.Execute) {
			return true
		}
		if v.Value.Basis != amp.Replayed {
			return false
		}
		receipt, ok := perlog.FindReceipt(r.view, v.Value.Receipt)
		return !ok || !r.rules.domain.ReceiptStands(r.view, receipt)
	})
}

// Transcript returns the whole of one of a match's transcripts.
func (r *Rules) Transcript(view *gossiplog.View, t Logged[TranscriptSummary]) (*amp.Transcript, bool) {
	claims, _ := stored.Args[[]Claim](view, t.Entry) // if storage failed, the view reports it
	for _, c := range claims {
		if c.Transcript != nil && c.Transcript.Hash() == t.Value.Hash {
			return c.Transcript, true
		}
	}
	return nil, false
}

// A Fork is the outcome that two transcripts give by parting ways, and the hash of the longer.
type Fork struct {
	Outcome    amp.Outcome
	Transcript common.Hash
}

// Fork looks for a player who has signed two transcripts that part ways.
func (r *Rules) Fork(view *gossiplog.View, m *Match, stake amp.Stake) (Fork, bool) {
	return reading{rules: r, view: view}.fork(m, stake, func(Fork) bool { return true })
}

func (r reading) fork(m *Match, stake amp.Stake, wanted func(Fork) bool) (Fork, bool) {
	// A transcript that a longer one extends, and whose seals that one covers, can prove nothing more. So an honest
	// game keeps few of them here, however many it logged.
	var branches []*amp.Transcript
	summaries := m.TranscriptsFor(stake)
	if len(summaries) < 2 {
		return Fork{}, false
	}
	for _, summary := range summaries {
		t, ok := r.rules.Transcript(r.view, summary)
		if !ok {
			continue
		}
		covered := false
		for _, longer := range branches {
			if outcome, ok := longer.Fork(t); ok && wanted(Fork{outcome, longer.Hash()}) {
				return Fork{outcome, longer.Hash()}, true
			}
			covered = covered || longer.Extends(t) && longer.Sealed(amp.SeatA) >= t.Sealed(amp.SeatA) && longer.Sealed(amp.SeatB) >= t.Sealed(amp.SeatB)
		}
		if !covered {
			branches = append(branches, t)
		}
	}
	return Fork{}, false
}
