package perlog

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

type wallet struct {
	per.Signer
	key     *ecdsa.PrivateKey
	address common.Address
}

func newWallet(name string) wallet {
	key := must(crypto.ToECDSA(crypto.Keccak256([]byte(name))))
	return wallet{per.WalletSigner(key), key, crypto.PubkeyToAddress(key.PublicKey)}
}

func as(signer per.Signer, roles ...per.Role) per.Principal {
	return per.Principal{Key: signer.PublicKey(), Roles: roles}
}

// The first roster: root publishes, alice and bob are verifiers, carol only audits, and robot
// executes without a wallet. It does not list the stranger.
var (
	root, alice, bob = newWallet("root"), newWallet("alice"), newWallet("bob")
	carol, stranger  = newWallet("carol"), newWallet("stranger")
	robot            = per.Ed25519Signer([32]byte{1})
	founders         = []per.Principal{
		as(root, per.Publish), as(alice, per.Execute, per.Produce), as(bob, per.Execute, per.Produce), as(carol, per.Audit), as(robot, per.Execute),
	}
)

// An action names its own author. Proving that is the job of sessions, which these rules leave out.
type action struct {
	Author common.Address  `json:"author"`
	Name   string          `json:"name"`
	Args   signers.Payload `json:"args"`
}

type rules struct {
	gossiplog.Rules
	domain *Domain
}

func (r rules) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	var a action
	if err := e.Payload.Decode(&a); err != nil {
		return nil, err
	}
	if a.Name == "carry" {
		return func(admission *gossiplog.Admission) error {
			Carry(admission, per.Data(a.Args.Bytes()))
			return nil
		}, nil
	}
	return r.domain.Check(e, a.Author, a.Name, a.Args)
}

// A federation is a real log, in memory, under this package's rules.
type federation struct {
	*Domain
	t   testing.TB
	log *gossiplog.Log
}

func emptyFederation(t testing.TB) federation {
	domain := must(NewDomain("arena", root.address))
	log := must(gossiplog.Open("", gossiplog.Config{
		Topic: domain.Topic(), Rules: rules{gossiplog.BareRules(), domain}, Rand: rand.NewChaCha8([32]byte{}),
	}))
	t.Cleanup(func() { log.Close() })
	return federation{domain, t, log}
}

func newFederation(t testing.TB) federation {
	f := emptyFederation(t)
	must(f.writer(root).PublishRoster(t.Context(), must(f.Draft(per.Policy{}, founders...).Sign(root.key))))
	return f
}

func (f federation) heads() []gossiplog.ID { return f.log.Status().Heads }

func (f federation) writer(author wallet) *Writer {
	return &Writer{f.Domain, f.log, author.address, func(ctx context.Context, name string, args any) (*gossiplog.Entry, error) {
		return f.log.Append(ctx, action{author.address, name, must(signers.NewPayload(args))})
	}}
}

// write inserts an action on the given parents.
func (f federation) write(parents []gossiplog.ID, author wallet, name string, args any) (gossiplog.ID, error) {
	entry := must(gossiplog.Sign(f.log.Signer(), f.topic, parents, action{author.address, name, must(signers.NewPayload(args))}))
	result, err := f.log.Insert(f.t.Context(), entry.Tuple)
	if err == nil {
		err = result.Err
	}
	return entry.ID, err
}

// refuses checks that an action is refused under a rule, with some words, and changes nothing.
func (f federation) refuses(parents []gossiplog.ID, author wallet, name string, args any, rule, words string) {
	f.t.Helper()
	before := f.log.Status()
	_, err := f.write(parents, author, name, args)
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); !ok || invalid.Rule != rule || !strings.Contains(err.Error(), words) {
		f.t.Errorf("got %v, want the rule %s and the words %q", err, rule, words)
	}
	if after := f.log.Status(); after.Root != before.Root {
		f.t.Errorf("a refusal under %s changed the log", rule)
	}
}

func look[T any](f federation, read func(*gossiplog.View) T) (value T) {
	f.t.Helper()
	if err := f.log.View(func(view *gossiplog.View) error { value = read(view); return nil }); err != nil {
		f.t.Fatal(err)
	}
	return value
}

func (f federation) roster() *per.Roster {
	return look(f, func(view *gossiplog.View) *per.Roster { roster, _ := f.Roster(view); return roster })
}

func (f federation) snapshot() gossiplog.ID {
	return look(f, func(view *gossiplog.View) gossiplog.ID { id, _ := f.Snapshot(view); return id })
}

func (f federation) record(entry gossiplog.ID) *per.Record {
	return must(readReceipt(f.log, receiptKey(entry)))
}

func (f federation) stands(receipt gossiplog.ID) bool {
	record := f.record(receipt)
	return look(f, func(view *gossiplog.View) bool { return f.ReceiptStands(view, record) })
}

// next returns the following roster, with one key taken off and others put on.
func (f federation) next(remove per.Signer, add ...per.Principal) per.Manifest {
	next := f.roster().Next(f.heads())
	next.Principals = append(slices.DeleteFunc(next.Principals, func(p per.Principal) bool {
		return remove != nil && p.Key == remove.PublicKey()
	}), add...)
	return next
}

func (f federation) publish(carrier wallet, m per.Manifest) gossiplog.ID {
	return must(f.writer(carrier).PublishRoster(f.t.Context(), must(m.Sign(root.key))))
}

// job logs a program and an input, and returns a run of them.
func (f federation) job(input string) per.PER {
	ctx := f.t.Context()
	program := must(f.writer(root).Put(ctx, per.Program([]byte("program"))))
	return must(Evaluate(ctx, f.log, joiner{}, program, must(f.writer(alice).Put(ctx, per.Data([]byte(input)))))).PER
}

// receipt signs a run under the newest snapshot, as the log is now.
func (f federation) receipt(signer per.Signer, run per.PER) per.Receipt {
	return must(f.Sign(signer, run, f.snapshot(), f.log.Status().Clock-1))
}

// A joiner is a runner whose programs join their inputs with a separator, and decline having none.
type joiner struct {
	separator string
	err       error
}

func (j joiner) Run(_ context.Context, _ []byte, inputs [][]byte) (per.Result, error) {
	if len(inputs) == 0 {
		return per.Result{Status: per.StatusInvalidInputs}, j.err
	}
	return per.Result{Output: bytes.Join(inputs, []byte(j.separator))}, j.err
}
