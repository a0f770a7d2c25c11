package federation_test

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// everyAction writes a history with every kind of action. Its clock and keys are fixed, so that an input finds the same
// parents in each process that fuzzes, and in any later run.
func everyAction(tb testing.TB) *fedtest.Federation {
	fed, now, ctx := fedtest.New(tb, 1, per.Policy{}).Empty(), time.Unix(1_800_000_000, 0), tb.Context()
	v, domain := fed.Verifiers[0], fed.Rules.Matches().Domain()
	for i, w := range []fedtest.Wallet{fed.Root, v} {
		config := session.SignerConfig{Now: func() time.Time { return now }, Rand: rand.NewChaCha8([32]byte{byte(i)})}
		*fed.Writer(w) = *federation.NewWriter(fed.Rules, fed.Log, w.Key, config)
	}
	policy := per.Policy{ChainID: amp.DefaultChainID, Contract: common.Address{0xc}}
	must(fed.Writer(fed.Root).PublishRoster(ctx, must(domain.Draft(policy, v.Principal()).Sign(fed.Root.Key))))
	fed.SetVerifiers(v, v, fedtest.Named("second verifier"))
	fed.SetVerifiers(v, v)
	open := func(game amp.GameID) *amplog.Match {
		o := fed.Opening(game, alice, bob)
		o.Opened, o.Deadline = amp.MillisAt(now), amp.MillisAt(now)+o.Deadline-o.Opened
		fed.Must(v, amplog.ActionMatch, []amplog.Opening{o})
		return fed.Match(o.ID(domain.Topic()))
	}
	request := func(op envelope.Operation) {
		fed.Must(v, envelope.Action, string(must(envelope.Sign(domain.Topic(), bob.Key, "request", now, op))))
	}
	request(&envelope.AppendAction{Name: "note", Args: "[1]"})
	key := must(signers.GenerateKey(signers.Ed25519, rand.NewChaCha8([32]byte{})))
	request(&envelope.AuthorizeSession{PublicKey: key.PublicKey(), ExpiresAt: uint64(now.Add(time.Hour).Unix())})
	must(fed.Writer(v).Put(ctx, per.Data(make([]byte, 16<<10+1))))

	fed.Must(v, amplog.ActionGame, amp.NewGame(1, true))
	disputed := open(1)
	fed.Claim(disputed, amp.WinA, alice)
	request(&envelope.SubmitOutcome{MatchID: string(disputed.ID), Outcome: uint8(amp.WinB), ResultSignature: fed.Statement(bob, disputed, amp.WinB).Signature})
	fed.Must(v, amplog.ActionRuling, []amp.Ruling{must(amp.Ruling{Match: disputed.ID, Outcome: amp.WinA}.Sign(fed.Root.Key))})
	hundred := amp.AmountOf(big.NewInt(100))
	vote := amplog.Vote{Match: disputed.ID, Outcome: amp.WinA, Basis: amp.Ruled, Stake: amp.Stake{PlayerA: alice.Address, A: hundred, B: hundred, FeeBps: 100}}
	fed.Must(v, amplog.ActionVote, []amplog.Vote{vote})
	fed.Must(v, amplog.ActionResult, fed.Result(v, disputed, vote))
	fed.Must(v, amplog.ActionSettled, []amplog.Settlement{{Match: disputed.ID, Outcome: amp.WinA, Transaction: common.Hash{1}, Block: 1}})
	fed.Must(v, amplog.ActionChallenge, []amp.Challenge{{Match: disputed.ID, Signed: []amp.Statement{fed.Statement(v, disputed, amp.WinB)}}})

	refereed := open(refereedGame(tb, fed))
	fed.Must(v, amplog.ActionClaim, []amplog.Claim{{Transcript: fed.Play(refereed, alice, bob, 0, 1)}})
	vote = attest(tb, fed, v, refereed, amp.WinA)
	fed.Must(v, amplog.ActionVote, []amplog.Vote{vote})
	fed.Must(v, amplog.ActionResult, fed.Result(v, refereed, vote))
	fed.Must(v, amplog.ActionChallenge, []amp.Challenge{{Receipt: vote.Receipt}})
	return fed
}

var errWouldAdmit = errors.New("the rules would admit it")

// A trial is a copy of a log that judges entries in full, but for their own signatures, and stores no more of them.
type trial struct {
	*federation.Rules
	log    *gossiplog.Log
	closed bool
}

func newTrial(tb testing.TB, of *gossiplog.Log) *trial {
	tr := &trial{Rules: must(federation.NewRules(of.Topic()))}
	tr.log = must(gossiplog.Open("", gossiplog.Config{Topic: of.Topic(), Rules: tr, Verifier: tr}))
	tb.Cleanup(func() { must(0, tr.log.Close()) })
	for entry, err := range of.Entries(gossiplog.Range{}) {
		must(tr.log.Insert(tb.Context(), must(entry, err).Tuple))
	}
	tr.closed = true
	return tr
}

func (*trial) Verify([]signers.Signed) []error { return nil }

func (tr *trial) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	admit, err := tr.Rules.Check(e)
	if err != nil || !tr.closed {
		return admit, err
	}
	return func(a *gossiplog.Admission) error {
		if err := admit(a); err != nil {
			return err
		}
		return errWouldAdmit
	}, nil
}

// FuzzActions takes an entry through admission. It is admitted or refused under a named rule, and a log that holds more
// than its ancestors gives the same verdict.
func FuzzActions(f *testing.F) {
	fed := everyAction(f)
	plain := newTrial(f, fed.Log)
	unseeded := map[string]bool{
		perlog.ActionRoster: true, perlog.ActionSnapshot: true, perlog.ActionArtifact: true, perlog.ActionReceipt: true,
		amplog.ActionGame: true, amplog.ActionMatch: true, amplog.ActionClaim: true, amplog.ActionRuling: true, amplog.ActionVote: true,
		amplog.ActionResult: true, amplog.ActionChallenge: true, amplog.ActionSettled: true, envelope.Action: true,
	}
	for entry, err := range fed.Log.Entries(gossiplog.Range{}) {
		// Without its signature it is a new entry, which the log does not pass over as one that it holds.
		signature := must(entry, err).Signature
		signature.Bytes = nil
		seed := must(gossiplog.Assemble(signature, entry.Message())).Tuple
		if _, err := plain.log.Insert(f.Context(), seed); !errors.Is(err, errWouldAdmit) {
			f.Fatalf("the seed made of entry %s does not pass admission: %v", entry.ID, err)
		}
		if action, ok := must(session.Parse(entry)).(*session.Action); ok {
			delete(unseeded, action.Name)
		}
		f.Add(seed)
	}
	if len(unseeded) > 0 {
		f.Fatalf("there is no seed for %v", unseeded)
	}
	// Writing the history again shows that it is the same each time. Here its one verifier is then removed.
	later, successor := everyAction(f), fedtest.Named("successor")
	later.SetVerifiers(later.Verifiers[0], later.Verifiers[0], successor)
	later.SetVerifiers(successor, successor)
	ahead := newTrial(f, later.Log)

	f.Fuzz(func(t *testing.T, tuple []byte) {
		result, err := plain.log.Insert(t.Context(), tuple)
		if err == nil || errors.Is(err, gossiplog.ErrMissingParents) {
			return // it is one of the history's own, or rests on something else
		}
		refusal, ok := errors.AsType[*gossiplog.InvalidError](err)
		admitted := errors.Is(err, errWouldAdmit)
		if !ok || !admitted && refusal.Rule == federation.RulesName {
			t.Fatalf("neither an admission nor a refusal that names its rule: %v", err)
		}
		if _, other := ahead.log.Insert(t.Context(), tuple); fmt.Sprint(other) != err.Error() {
			t.Errorf("one log says %v, and a longer one %v", err, other)
		}
		if !admitted {
			return
		}
		if action, ok := must(session.Parse(result.Entry)).(*session.Action); ok {
			if _, err := plain.Matches().Matches(action); err != nil {
				t.Errorf("it is admitted, and a verifier cannot read it: %v", err)
			}
		}
	})
}
