package federation_test

import (
	"errors"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/signers"
)

var alice, bob, eve = fedtest.Named("alice"), fedtest.Named("bob"), fedtest.Named("eve")

func wantRule(t *testing.T, err error, rule string) {
	t.Helper()
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); !ok || invalid.Rule != rule {
		t.Errorf("got %v, want a refusal under %s", err, rule)
	}
}

func TestOnlyTheRootComesBeforeTheRoster(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{Writers: per.WritersAnyone}).Empty()
	f.Refuses("federation.founding", f.Verifiers[0], "hello", nil)
	f.Refuses("federation.founding", f.Root, "hello", nil)
}

func TestWritersRoster(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{})
	id := f.Must(f.Verifiers[0], "hello", []int{1})
	f.Refuses("federation.writers", alice, "hello", nil)
	_, err := session.NewSigner(eip712.NewAuthorizer(f.Verifiers[0].Key), session.SignerConfig{}).Act(t.Context(), f.Log, "hello", nil)
	wantRule(t, err, "federation.canonical")

	// An outsider spells the argument 1 as a float. The signature still holds, under a new ID.
	entry, _ := f.Log.Get(id)
	_, err = f.Log.Insert(t.Context(), respell(t, entry))
	wantRule(t, err, "federation.canonical")
}

func respell(t *testing.T, e *gossiplog.Entry) []byte {
	t.Helper()
	for i := range e.Tuple {
		if string(e.Tuple[i:min(i+6, len(e.Tuple))]) == "args\x81\x01" {
			return []byte(string(e.Tuple[:i+5]) + "\xf9\x3c\x00" + string(e.Tuple[i+6:]))
		}
	}
	t.Fatal("the entry has no such argument")
	return nil
}

func TestWritersAnyone(t *testing.T) {
	f := fedtest.New(t, 1, per.Policy{Writers: per.WritersAnyone})
	f.Must(alice, "ampere.note", nil)
	typed := session.NewSigner(eip712.NewAuthorizer(f.Verifiers[0].Key), session.SignerConfig{})
	if _, err := typed.Act(t.Context(), f.Log, "chat", []string{"hi"}); err != nil {
		t.Error(err)
	}
	_, err := typed.Act(t.Context(), f.Log, perlog.ActionSnapshot, nil)
	wantRule(t, err, "federation.canonical")
	f.Refuses("amp.role", alice, amplog.ActionGame, amp.NewGame(1, false))
	f.Refuses("per.role", alice, perlog.ActionArtifact, per.Data([]byte("x")))
	f.Refuses("amp.unknown", f.Verifiers[0], "amp.other", nil)
	f.Refuses("federation.unknown", f.Verifiers[0], "wallet.other", nil)

	snapshot, _ := signers.NewPayload(map[string]any{"type": "snapshot", "models": map[string]any{}})
	entry, _ := gossiplog.Assemble(signers.Signature{Codec: signers.Unsigned}, signers.Message{Topic: f.Log.Topic(), Payload: snapshot})
	_, err = f.Log.Insert(t.Context(), entry.Tuple)
	wantRule(t, err, "entry.signature")
}
