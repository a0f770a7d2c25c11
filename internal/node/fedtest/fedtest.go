// Package fedtest gives tests a federation's log without a network, on which they can write as any wallet.
package fedtest

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

// A Wallet is a key that is made from a name.
type Wallet struct {
	Key     *ecdsa.PrivateKey
	Address common.Address
}

// Named returns the wallet with a name.
func Named(name string) Wallet {
	seed := sha256.Sum256([]byte(name))
	key := crypto.ToECDSAUnsafe(seed[:])
	return Wallet{Key: key, Address: crypto.PubkeyToAddress(key.PublicKey)}
}

// Principal returns the wallet as a verifier on a roster, and one that can publish.
func (w Wallet) Principal() per.Principal {
	return federation.Publisher(per.WalletSigner(w.Key).PublicKey())
}

// A Federation is one copy of a federation's log. Its methods fail the test on any error that they do not return.
type Federation struct {
	Root      Wallet
	Verifiers []Wallet
	Rules     *federation.Rules
	Log       *gossiplog.Log

	tb      testing.TB
	writers map[common.Address]*perlog.Writer
	opened  byte
}

// New founds a federation, with a snapshot and the fallback game.
func New(tb testing.TB, verifiers int, policy per.Policy) *Federation {
	tb.Helper()
	root := Named("root")
	var wallets []Wallet
	var principals []per.Principal
	for i := range verifiers {
		wallets = append(wallets, Named(fmt.Sprint("verifier ", i)))
		principals = append(principals, wallets[i].Principal())
	}
	genesis, err := federation.Found(tb.Context(), "test", root.Key, policy, principals...)
	check(tb, err)
	f := open(tb, genesis.Topic, root, wallets)
	for _, entry := range genesis.Entries {
		_, err := f.Log.Insert(tb.Context(), entry.Tuple)
		check(tb, err)
	}
	_, err = f.Writer(wallets[0]).Snapshot(tb.Context())
	check(tb, err)
	f.Must(wallets[0], amplog.ActionGame, amplog.FallbackGame(policy))
	return f
}

func open(tb testing.TB, topic string, root Wallet, verifiers []Wallet) *Federation {
	tb.Helper()
	rules, err := federation.NewRules(topic)
	check(tb, err)
	log, err := gossiplog.Open("", gossiplog.Config{Topic: topic, Rules: rules})
	check(tb, err)
	tb.Cleanup(func() { check(tb, log.Close()) })
	return &Federation{Root: root, Verifiers: verifiers, Rules: rules, Log: log, tb: tb, writers: make(map[common.Address]*perlog.Writer)}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Empty returns another node's copy, with nothing in it yet.
func (f *Federation) Empty() *Federation { return open(f.tb, f.Log.Topic(), f.Root, f.Verifiers) }

// Fork returns a copy of the log as it is now. What is written to the copy is on old parents.
func (f *Federation) Fork() *Federation {
	fork := f.Empty()
	fork.Pull(f)
	return fork
}

// Pull inserts every entry of another copy, all of which must be admitted.
func (f *Federation) Pull(from *Federation) {
	f.tb.Helper()
	var tuples [][]byte
	for entry, err := range from.Log.Entries(gossiplog.Range{}) {
		check(f.tb, err)
		tuples = append(tuples, entry.Tuple)
	}
	results, err := f.Log.InsertBatch(f.tb.Context(), tuples)
	check(f.tb, err)
	for _, result := range results {
		check(f.tb, result.Err)
	}
}

// Writer returns a wallet's writer on this copy.
func (f *Federation) Writer(w Wallet) *perlog.Writer {
	if f.writers[w.Address] == nil {
		f.writers[w.Address] = federation.NewWriter(f.Rules, f.Log, w.Key, session.SignerConfig{})
	}
	return f.writers[w.Address]
}

// Must appends an action.
func (f *Federation) Must(w Wallet, name string, args any) gossiplog.ID {
	f.tb.Helper()
	entry, err := f.Writer(w).Act(f.tb.Context(), name, args)
	check(f.tb, err)
	return entry.ID
}

// Refuses checks that an action is refused under a rule.
func (f *Federation) Refuses(rule string, w Wallet, name string, args any) {
	f.tb.Helper()
	_, err := f.Writer(w).Act(f.tb.Context(), name, args)
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); !ok || invalid.Rule != rule {
		f.tb.Errorf("%s gave %v, want a refusal under %s", name, err, rule)
	}
}

// SetVerifiers has the root replace the roster's principals, and a carrier publish that.
func (f *Federation) SetVerifiers(carrier Wallet, verifiers ...Wallet) {
	f.tb.Helper()
	var next per.Manifest
	check(f.tb, f.Log.View(func(view *gossiplog.View) error {
		roster, _ := f.Rules.Matches().Domain().Roster(view)
		next = roster.Next(f.Log.Status().Heads)
		return nil
	}))
	next.Principals = nil
	for _, w := range verifiers {
		next.Principals = append(next.Principals, w.Principal())
	}
	signed, err := next.Sign(f.Root.Key)
	check(f.tb, err)
	_, err = f.Writer(carrier).PublishRoster(f.tb.Context(), signed)
	check(f.tb, err)
}

// Opening returns the terms of a new match, without logging them.
func (f *Federation) Opening(game amp.GameID, a, b Wallet) (opening amplog.Opening) {
	f.tb.Helper()
	f.opened++
	check(f.tb, f.Log.View(func(view *gossiplog.View) (err error) {
		opening, err = f.Rules.Matches().NewOpening(view, game, a.Address, b.Address, amp.MillisAt(time.Now()), [16]byte{f.opened})
		return err
	}))
	return opening
}

// Open has the first verifier open a match.
func (f *Federation) Open(game amp.GameID, a, b Wallet) *amplog.Match {
	f.tb.Helper()
	opening := f.Opening(game, a, b)
	f.Must(f.Verifiers[0], amplog.ActionMatch, []amplog.Opening{opening})
	return f.Match(opening.ID(f.Log.Topic()))
}

// Match reads a match, as a node that has run no referee again.
func (f *Federation) Match(id amp.MatchID) (m *amplog.Match) {
	f.tb.Helper()
	check(f.tb, f.Log.View(func(view *gossiplog.View) error {
		var ok bool
		if m, ok = f.Rules.Matches().Match(view, id, nil); !ok {
			return gossiplog.ErrNotFound
		}
		return nil
	}))
	return m
}

// Statement signs an outcome with the zero transcript hash.
func (f *Federation) Statement(w Wallet, m *amplog.Match, outcome amp.Outcome) amp.Statement {
	f.tb.Helper()
	s, err := amp.Statement{Match: m.ID, Outcome: outcome, Domain: m.Opening.Value.Domain}.Sign(w.Key)
	check(f.tb, err)
	return s
}

// Claim has the first verifier carry the claims of players.
func (f *Federation) Claim(m *amplog.Match, outcome amp.Outcome, players ...Wallet) {
	f.tb.Helper()
	for _, player := range players {
		f.Must(f.Verifiers[0], amplog.ActionClaim, []amplog.Claim{{Statement: new(f.Statement(player, m, outcome))}})
	}
}

// Vote logs the same vote for several verifiers.
func (f *Federation) Vote(m *amplog.Match, outcome amp.Outcome, basis amp.Basis, voters ...Wallet) {
	f.tb.Helper()
	for _, voter := range voters {
		f.Must(voter, amplog.ActionVote, []amplog.Vote{{Match: m.ID, Outcome: outcome, Basis: basis}})
	}
}

// Result returns the args by which a verifier attests a vote.
func (f *Federation) Result(w Wallet, m *amplog.Match, vote amplog.Vote) []amplog.Result {
	f.tb.Helper()
	opening := m.Opening.Value
	s, err := amp.Statement{Match: m.ID, Outcome: vote.Outcome, Transcript: vote.Transcript, Domain: opening.Domain}.Sign(w.Key)
	check(f.tb, err)
	return []amplog.Result{{Statement: s, Winner: opening.Winner(vote.Outcome, vote.Stake), Stake: vote.Stake, Payouts: vote.Stake.Payouts(vote.Outcome)}}
}

// Play returns the transcript of one-byte moves made in turn, each sealed by its player.
func (f *Federation) Play(m *amplog.Match, a, b Wallet, moves ...byte) *amp.Transcript {
	f.tb.Helper()
	t := &amp.Transcript{Match: m.ID}
	for i, move := range moves {
		seat, player := amp.SeatA, a
		if i%2 == 1 {
			seat, player = amp.SeatB, b
		}
		t.Frames = append(t.Frames, amp.Frame{Seat: seat, Bytes: []byte{move}})
		check(f.tb, t.Seal(seat, player.Key))
	}
	return t
}
