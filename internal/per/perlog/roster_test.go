package perlog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/per/wire"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

const maxPrincipals, maxHeads = 256, 1024

// forceSign signs a manifest that Sign would refuse.
func forceSign(m per.Manifest, signer wallet) per.SignedManifest {
	hash := wire.HashFor("canvasd/DAM/1", must(signers.NewPayload(m)).Bytes())
	message := fmt.Sprintf("canvasd roster\nTopic: %s\nVersion: %d\nHash: %x", m.Topic, m.Version, hash)
	return per.SignedManifest{Manifest: m, Signature: must(ethsig.Sign(signer.key, ethsig.PersonalDigest([]byte(message))))}
}

func TestTopics(t *testing.T) {
	suffix := strings.ToLower(root.address.Hex()[2:])
	if d := must(ParseTopic("a.b." + suffix)); d.Name() != "a.b" || d.Root() != root.address {
		t.Errorf("parsed the name %q and the root %s", d.Name(), d.Root())
	}
	for _, topic := range []string{"", "chat.example.com", suffix, "." + suffix, "a.0x" + suffix, "a." + strings.ToUpper(suffix), "a." + suffix[2:], "a b." + suffix} {
		if _, err := ParseTopic(topic); err == nil {
			t.Errorf("%q passed for a federation's topic", topic)
		}
	}
}

func TestRosterAnswers(t *testing.T) {
	r := newFederation(t).roster()
	if got := r.Verifiers(); !slices.Equal(got, []common.Address{alice.address, bob.address}) || r.Quorum() != 2 {
		t.Errorf("the verifiers are %v, with a quorum of %d", got, r.Quorum())
	}
	if !r.Lists(carol.address) || r.Lists(stranger.address) || r.Has(root.address, per.Produce) || !mayExecute(r, robot.PublicKey()) {
		t.Errorf("the roles are wrong in %+v", r)
	}
}

func TestSignedManifestSurvivesJSON(t *testing.T) {
	f := newFederation(t)
	var signed per.SignedManifest
	if err := json.Unmarshal(must(json.Marshal(must(f.next(bob).Sign(root.key)))), &signed); err != nil {
		t.Fatal(err)
	}
	must(f.writer(alice).PublishRoster(t.Context(), signed))
	if r := f.roster(); r.Version != 2 || r.Lists(bob.address) {
		t.Errorf("the roster in force is %+v", r.Manifest)
	}
}

func TestMalformedRostersAreRefused(t *testing.T) {
	f := newFederation(t)
	var offCurve per.PublicKey
	if err := offCurve.UnmarshalBinary(bytes.Repeat([]byte{5}, 33)); err != nil {
		t.Fatal(err)
	}
	add := func(p per.Principal) func(*per.Manifest) {
		return func(m *per.Manifest) { m.Principals = append(m.Principals, p) }
	}
	for words, spoil := range map[string]func(*per.Manifest){
		"is for topic":            func(m *per.Manifest) { m.Topic = "other" + m.Topic },
		"rules version 2":         func(m *per.Manifest) { m.Rules++ },
		"start at 1":              func(m *per.Manifest) { m.Version = 0 },
		"previous roster's hash":  func(m *per.Manifest) { m.Previous = per.Hash{} },
		"heads that the root saw": func(m *per.Manifest) { m.Heads = nil },
		"1025 heads":              func(m *per.Manifest) { m.Heads = slices.Repeat(m.Heads, maxHeads+1) },
		"257 principals":          func(m *per.Manifest) { m.Principals = slices.Repeat(m.Principals[:1], maxPrincipals+1) },
		"writers is":              func(m *per.Manifest) { m.Policy.Writers = "Anyone" },
		"no chain":                func(m *per.Manifest) { m.Policy.Contract[0] = 1 },
		"quorum of 1":             func(m *per.Manifest) { m.Policy.Quorum = 1 },
		"quorum of 3":             func(m *per.Manifest) { m.Policy.Quorum = 3 },
		"make a snapshot":         func(m *per.Manifest) { m.Principals[0].Roles = []per.Role{per.Audit} },
		"listed twice":            add(as(bob, per.Audit)),
		"no role":                 add(as(stranger)),
		`"admin"`:                 add(as(stranger, "admin")),
		"repeated":                add(as(stranger, per.Audit, per.Audit)),
		"point on secp256k1":      add(per.Principal{Key: offCurve, Roles: []per.Role{per.Audit}}),
	} {
		m := f.next(nil)
		spoil(&m)
		f.refuses(f.heads(), root, ActionRoster, forceSign(m, root), "per.roster", words)
		if _, err := m.Sign(root.key); err == nil && m.Topic == f.topic {
			t.Errorf("Sign did not notice %q", words)
		}
	}
}

func TestTheLargestRosterIsAdmitted(t *testing.T) {
	f := newFederation(t)
	base := f.heads()
	for i := range maxHeads {
		must(f.write(base, alice, ActionArtifact, per.Data([]byte(strconv.Itoa(i)))))
	}
	m := f.next(nil)
	for i := len(m.Principals); i < maxPrincipals; i++ {
		m.Principals = append(m.Principals, as(newWallet(strconv.Itoa(i)), per.Audit))
	}
	f.publish(alice, m)
	if r := f.roster(); len(r.Principals) != maxPrincipals || len(r.Heads) != maxHeads {
		t.Errorf("the roster in force has %d principals and %d heads", len(r.Principals), len(r.Heads))
	}
}

func TestOnlyTheRootSignsRosters(t *testing.T) {
	f := newFederation(t)
	if _, err := f.next(nil).Sign(alice.key); err == nil {
		t.Error("Sign took a key that is not the root")
	}
	f.refuses(f.heads(), root, ActionRoster, forceSign(f.next(nil), alice), "per.roster", "not signed by the root")
	signed := forceSign(f.next(nil), root)
	f.refuses(f.heads(), root, ActionRoster, per.SignedManifest{Manifest: f.next(bob), Signature: signed.Signature}, "per.roster", "not signed by the root")
	f.refuses(f.heads(), root, ActionRoster, per.SignedManifest{Manifest: signed.Manifest, Signature: signed.Signature[:64]}, "per.roster", "64 bytes")
}

func TestNothingComesBeforeTheRootsRoster(t *testing.T) {
	f := emptyFederation(t)
	f.refuses(nil, alice, ActionRoster, forceSign(f.Draft(per.Policy{}, founders...), root), "per.roster.carrier", "only the root")
	f.refuses(nil, root, ActionSnapshot, snapshotArgs{}, "per.role", "no roster")
	f.refuses(nil, root, ActionArtifact, per.Data(nil), "per.role", "no roster")
	f.refuses(nil, root, ActionReceipt, per.Receipt{}, "per.role", "no roster")
}

func TestRosterSuccession(t *testing.T) {
	f := newFederation(t)
	old, first := f.heads(), f.roster().Manifest
	f.job("moves the heads")
	skipping, unrelated := f.next(nil), f.next(nil)
	skipping.Version++
	unrelated.Previous[0]++
	swap := forceSign(f.next(bob, as(stranger, per.Produce)), root)

	f.refuses(f.heads(), root, ActionRoster, forceSign(first, root), "per.roster.order", "version 2 is due")
	f.refuses(f.heads(), root, ActionRoster, forceSign(skipping, root), "per.roster.order", "version 2 is due")
	f.refuses(f.heads(), root, ActionRoster, forceSign(unrelated, root), "per.roster.order", "previous roster")
	f.refuses(old, root, ActionRoster, swap, "per.roster.heads", "not an ancestor")
	f.refuses(f.heads(), bob, ActionRoster, swap, "per.roster.carrier", "not on both")
	f.refuses(f.heads(), stranger, ActionRoster, swap, "per.roster.carrier", "not on both")
	must(f.write(f.heads(), carol, ActionRoster, swap))
	f.refuses(f.heads(), bob, ActionArtifact, per.Data(nil), "per.role", "version 2")
	must(f.write(f.heads(), stranger, ActionArtifact, per.Data(nil)))
	f.refuses(old, stranger, ActionArtifact, per.Data(nil), "per.role", "version 1")
}

func TestEveryEntrySeesItsOwnRoster(t *testing.T) {
	f := newFederation(t)
	carriers := []gossiplog.ID{f.roster().Entry}
	for range 12 {
		carriers = append(carriers, f.publish(alice, f.next(nil)))
	}
	// A new Domain has no hint of the newest version, as after a restart.
	for _, domain := range []*Domain{f.Domain, must(ParseTopic(f.topic))} {
		for i, carrier := range carriers {
			before := look(f, func(view *gossiplog.View) *per.Roster { r, _ := domain.Roster(view.Before(carrier)); return r })
			if (before == nil) != (i == 0) || before != nil && before.Entry != carriers[i-1] {
				t.Errorf("before version %d came %+v", i+1, before)
			}
		}
	}
}

func TestOfRivalRostersTheGreatestIDWins(t *testing.T) {
	f := newFederation(t)
	heads, rivals := f.heads(), map[gossiplog.ID]per.Manifest{}
	var ids []gossiplog.ID
	for _, m := range []per.Manifest{f.next(bob), f.next(carol), f.next(robot)} {
		id := must(f.write(heads, alice, ActionRoster, forceSign(m, root)))
		ids, rivals[id] = append(ids, id), m
	}
	slices.SortFunc(ids, gossiplog.ID.Compare)
	if got := f.roster().Entry; got != ids[2] {
		t.Errorf("of %v, %s is in force", ids, got)
	}
	f.publish(alice, must(per.NewRoster(rivals[ids[0]])).Next(f.heads()))
	if got := f.roster().Version; got != 3 {
		t.Errorf("version %d is in force after the loser's successor", got)
	}
}

func TestSnapshots(t *testing.T) {
	f := newFederation(t)
	first := f.snapshot()
	f.refuses(f.heads(), alice, ActionSnapshot, snapshotArgs{}, "per.role", "publish")
	f.publish(alice, f.next(nil))
	if got := f.snapshot(); got != first || first == (gossiplog.ID{}) {
		t.Errorf("before the new roster is sealed the snapshot is %s, want %s", got, first)
	}
	if second := must(f.writer(root).Snapshot(t.Context())); f.snapshot() != second {
		t.Errorf("the snapshot is %s, want %s", f.snapshot(), second)
	}
}

func TestArgsAreExact(t *testing.T) {
	f := newFederation(t)
	type fields = map[string]any
	f.refuses(f.heads(), root, "per.other", fields{}, "per.unknown", "per.other")
	f.refuses(f.heads(), root, ActionSnapshot, fields{"note": 1}, "per.args", "note")
	f.refuses(f.heads(), alice, ActionArtifact, fields{"bytes": []byte{1}}, "per.args", "tag")
	f.refuses(f.heads(), alice, ActionArtifact, fields{"piece": []byte{1}, "tag": nil}, "per.args", "tag")
	for _, name := range []string{ActionRoster, ActionSnapshot, ActionArtifact, ActionReceipt} {
		for _, args := range []any{nil, []any{}, "text", 7, fields{"pieces": 1}} {
			f.refuses(f.heads(), alice, name, args, "per.args", name)
		}
	}
}
