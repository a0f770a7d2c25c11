package verifier_test

import (
	"strings"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

func TestANewVerifierReplaysOnceAPublisherIsBack(t *testing.T) {
	f, ctx := fedtest.New(t, 2, per.Policy{}), patient(t)
	founder, member, newcomer := f.Verifiers[0], f.Verifiers[1], fedtest.Named("newcomer")
	game := amp.NewGame(1, false)
	game.Referee, game.Window = must(f.Writer(founder).Put(ctx, per.Program(tictactoe.Module()))), 1
	f.Must(founder, amplog.ActionGame, game)
	refereed, plain := f.Open(1, alice, bob), f.Open(0, alice, bob)

	v := start(t, f, member, verifier.Config{})
	next := must(v.Roster()).Next(f.Log.Status().Heads)
	next.Principals = []per.Principal{
		{Key: founder.Principal().Key, Roles: []per.Role{per.Publish}},
		federation.Verifier(member.Principal().Key), federation.Verifier(newcomer.Principal().Key),
	}
	must(f.Writer(member).PublishRoster(ctx, must(next.Sign(f.Root.Key))))
	_, err := f.Writer(newcomer).Attest(ctx, per.WalletSigner(newcomer.Key), per.Run{})
	if err == nil || !strings.Contains(err.Error(), "no snapshot follows roster version 2") {
		t.Errorf("a newcomer's receipt gave %v", err)
	}

	// The quorum needs the newcomer, who votes at once where that takes no receipt.
	start(t, f, newcomer, verifier.Config{})
	if err := v.Upload(ctx, f.Play(refereed, alice, bob, 0, 3, 1, 4, 2)); err != nil {
		t.Fatal(err)
	}
	if err := submit(ctx, f, v, plain, alice, amp.WinB); err != nil {
		t.Fatal(err)
	}
	wantResult(t, v, plain, amp.WinB, amp.Conceded)

	start(t, f, founder, verifier.Config{})
	wantResult(t, v, refereed, amp.WinA, amp.Replayed)
}
