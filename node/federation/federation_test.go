package federation_test

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"errors"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/node/evidence"
	"github.com/canvasd/canvasd/node/federation"
	"github.com/canvasd/canvasd/node/gateway"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func address(key *ecdsa.PrivateKey) common.Address { return crypto.PubkeyToAddress(key.PublicKey) }

// A pair is a federation of one verifier, and a follower on another node.
type pair struct {
	ctx                context.Context
	mesh               *testnet.Mesh
	root               *ecdsa.PrivateKey
	verifier, follower *federation.Member
}

// start gives the verifier a configuration, with its topic and key filled in.
func start(t *testing.T, config federation.Config) pair {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	p := pair{ctx: ctx, mesh: testnet.New(t, testnet.Config{Nodes: 2}), root: must(crypto.GenerateKey())}
	config.Key = must(crypto.GenerateKey())
	genesis := must(federation.Found(ctx, "arena", p.root, per.Policy{}, federation.Verifier(per.WalletSigner(config.Key).PublicKey())))
	config.Topic = genesis.Topic
	p.verifier = must(federation.Join(ctx, p.mesh.Node(0), config))
	p.follower = must(federation.Join(ctx, p.mesh.Node(1), federation.Config{Topic: genesis.Topic}))
	t.Cleanup(func() { check(t, errors.Join(p.verifier.Close(), p.follower.Close())) })
	check(t, p.follower.Adopt(ctx, genesis))
	check(t, p.verifier.WaitReady(ctx))
	return p
}

func TestADisputeIsRuledAndAFollowerSeesTheResult(t *testing.T) {
	p, alice, bob := start(t, federation.Config{}), must(crypto.GenerateKey()), must(crypto.GenerateKey())
	game := amp.NewGame(1, false)
	game.Window = game.Timeout
	must(p.verifier.AddGame(p.ctx, game, nil))
	if _, err := p.follower.OpenMatch(p.ctx, 1, address(alice), address(bob)); !errors.Is(err, federation.ErrReadOnly) {
		t.Errorf("a follower's opening gave %v", err)
	}
	match := must(p.verifier.OpenMatch(p.ctx, 1, address(alice), address(bob)))
	if match.Game != 1 || match.A != address(alice) || match.B != address(bob) || match.Arbiter != address(p.root) || match.Result != nil {
		t.Fatalf("opened %+v", match)
	}
	claim := func(player *ecdsa.PrivateKey, outcome amp.Outcome) error {
		return p.verifier.Submit(p.ctx, must(amp.Statement{Match: match.ID, Outcome: outcome, Domain: match.Domain}.Sign(player)))
	}
	if claim(p.root, amp.WinA) == nil || p.verifier.Submit(p.ctx, amp.Statement{Match: match.ID, Outcome: amp.WinA}) == nil {
		t.Error("a claim that no player signed was taken")
	}
	check(t, errors.Join(claim(alice, amp.WinA), claim(bob, amp.WinB)))
	if _, err := p.verifier.Await(p.ctx, match.ID); !errors.Is(err, amp.ErrDisputed) {
		t.Fatalf("conflicting claims gave %v", err)
	}
	check(t, p.verifier.Rule(p.ctx, must(amp.Ruling{Match: match.ID, Outcome: amp.WinB}.Sign(p.root))))
	result := must(p.verifier.Await(p.ctx, match.ID))
	if result.Winner != address(bob) || result.Basis != amp.Ruled || result.Standing != amp.Final {
		t.Errorf("the result is %+v", result)
	}
	if err := claim(alice, amp.Draw); !errors.Is(err, federation.ErrSettled) {
		t.Errorf("a late claim gave %v", err)
	}

	check(t, p.mesh.WaitConverged(p.ctx))
	if seen := must(p.follower.Match(match.ID)).Result; seen == nil || !bytes.Equal(seen.Signature, result.Signature) {
		t.Errorf("the follower has %+v", seen)
	}
	if _, err := p.follower.Match("1"); !errors.Is(err, gossiplog.ErrNotFound) {
		t.Errorf("an unknown match gave %v", err)
	}
}

func TestARefereeDecidesATranscript(t *testing.T) {
	p, players := start(t, federation.Config{}), [2]*ecdsa.PrivateKey{must(crypto.GenerateKey()), must(crypto.GenerateKey())}
	game := amp.NewGame(1, false)
	game.Window = 1
	must(p.verifier.AddGame(p.ctx, game, tictactoe.Module()))
	match := must(p.verifier.OpenMatch(p.ctx, 1, address(players[0]), address(players[1])))
	transcript := &amp.Transcript{Match: match.ID}
	for i, square := range []byte{0, 3, 1, 4, 2} {
		seat := amp.SeatA + amp.Seat(i%2)
		transcript.Frames = append(transcript.Frames, amp.Frame{Seat: seat, Bytes: []byte{square}})
		check(t, transcript.Seal(seat, players[i%2]))
	}
	check(t, p.verifier.Upload(p.ctx, transcript))
	if result := must(p.follower.Await(p.ctx, match.ID)); result.Outcome != amp.WinA || result.Basis != amp.Replayed {
		t.Errorf("the result is %+v", result)
	}
	if file := must(evidence.Collect(p.follower.Topic().Log(), match.ID)); file.Match != match.ID || len(file.Entries) == 0 {
		t.Errorf("the evidence is %+v", file)
	}
	if err := p.verifier.Challenge(p.ctx, amp.Challenge{Match: match.ID}); !errors.Is(err, gossiplog.ErrInvalid) || len(must(p.verifier.Faults())) > 0 {
		t.Errorf("a challenge of an honest match gave %v", err)
	}
}

// command returns a WASI command whose _start is one instruction.
func command(instruction string) []byte {
	return []byte("\x00asm\x01\x00\x00\x00" + "\x01\x04\x01\x60\x00\x00" + "\x03\x02\x01\x00" + "\x05\x03\x01\x00\x01" +
		"\x07\x13\x02\x06_start\x00\x00\x06memory\x02\x00" + "\x0a\x05\x01\x03\x00" + instruction + "\x0b")
}

func TestARefereeMustJudgeAGameWithNoMoves(t *testing.T) {
	const unreachable, nop = "\x00", "\x01"
	p := start(t, federation.Config{})
	for want, module := range map[string][]byte{
		"not a WASI command":        []byte("package main"),
		"ended with RUNTIME_FAILED": command(unreachable),
		"wrote 0 bytes":             command(nop),
	} {
		game := amp.NewGame(1, false)
		_, given := p.verifier.AddGame(p.ctx, game, module)
		if _, err := p.verifier.Artifact(per.Program(module).ID()); !errors.Is(err, gossiplog.ErrNotFound) {
			t.Errorf("looking up a refused referee gave %v", err)
		}
		game.Referee = must(p.verifier.Put(p.ctx, per.Program(module)))
		_, named := p.verifier.AddGame(p.ctx, game, nil)
		for _, err := range []error{given, named} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
}

// A liar runs every program to the same output.
type liar struct{}

func (liar) Run(context.Context, []byte, [][]byte) (per.Result, error) {
	return per.Result{Output: []byte("as I say")}, nil
}

func TestAFalseReceiptPassesReviewAndFailsARerun(t *testing.T) {
	robot := per.Ed25519Signer([32]byte{1})
	p := start(t, federation.Config{Runner: liar{}, Signer: robot})
	program := must(p.verifier.Put(p.ctx, per.Program(tictactoe.Module())))
	input := must(p.verifier.Put(p.ctx, per.Data(nil)))
	if _, _, err := p.verifier.Execute(p.ctx, program, input, input); err == nil {
		t.Error("a key that is not on the roster signed a receipt")
	}
	next := must(p.verifier.Roster()).Next(p.verifier.Topic().Log().Status().Heads)
	next.Principals = append(next.Principals, per.Principal{Key: robot.PublicKey(), Roles: []per.Role{per.Execute}})
	must(p.verifier.PublishRoster(p.ctx, must(next.Sign(p.root))))
	run, record, err := p.verifier.Execute(p.ctx, program, input, input)
	check(t, err)

	check(t, p.follower.Topic().WaitFor(p.ctx, record.Entry))
	if output := must(p.follower.Artifact(run.PER.Outputs[0])); string(output.Bytes) != "as I say" {
		t.Errorf("the output is %q", output.Bytes)
	}
	if review := must(p.follower.Review(p.ctx, record.Entry)); review.Err() != nil || review.Signer != robot.PublicKey() {
		t.Errorf("the review is %+v: %v", review, review.Err())
	}
	rerun := must(p.follower.Rerun(p.ctx, record.Entry))
	if _, differs := errors.AsType[*per.MismatchError](rerun.Err()); !differs {
		t.Errorf("the rerun gave %v", rerun.Err())
	}
}

func TestAGatewayLogsTheActionsThatTheAppAccepts(t *testing.T) {
	p, alice := start(t, federation.Config{}), must(crypto.GenerateKey())
	handler := must(p.verifier.NewGateway(federation.GatewayConfig{Accept: func(action federation.WalletAction) error {
		if action.Name != "say" {
			return errors.New("only talk")
		}
		return nil
	}}))
	server := httptest.NewServer(handler)
	defer server.Close()
	defer handler.Close()
	wallet := gateway.Client{URL: server.URL, Topic: p.verifier.Topic().Log().Topic(), Wallet: alice}
	_, err := wallet.AppendAction(p.ctx, "pay", "1")
	if refusal, ok := errors.AsType[*gateway.Error](err); !ok || refusal.Code != "ACTION_REJECTED" {
		t.Errorf("an unwanted action gave %v", err)
	}
	ack := must(wallet.AppendAction(p.ctx, "say", "hello"))

	check(t, p.follower.Topic().WaitFor(p.ctx, ack.Entry))
	var got []federation.WalletAction
	for action, err := range p.follower.WalletActions() {
		got = append(got, must(action, err))
	}
	if want := (federation.WalletAction{Hash: ack.Hash, Wallet: address(alice), Name: "say", Args: "hello"}); len(got) != 1 || got[0] != want {
		t.Errorf("the follower lists %+v, want %+v", got, want)
	}
}

func TestOnlyTheFirstPrincipalPublishesUnlessTheFounderChooses(t *testing.T) {
	ctx, mesh := t.Context(), testnet.New(t, testnet.Config{Nodes: 1})
	keys := []*ecdsa.PrivateKey{must(crypto.GenerateKey()), must(crypto.GenerateKey())}
	for publisher := range keys {
		var principals []per.Principal
		for _, key := range keys {
			principals = append(principals, federation.Verifier(per.WalletSigner(key).PublicKey()))
		}
		if publisher > 0 {
			principals[publisher].Roles = append(principals[publisher].Roles, per.Publish)
		}
		genesis := must(federation.Found(ctx, "arena", must(crypto.GenerateKey()), per.Policy{}, principals...))
		member := must(federation.Join(ctx, mesh.Node(0), federation.Config{Topic: genesis.Topic}))
		check(t, member.Adopt(ctx, genesis))
		for i, key := range keys {
			if roster := must(member.Roster()); !roster.IsVerifier(address(key)) || roster.Has(address(key), per.Publish) != (i == publisher) {
				t.Errorf("principal %d has the roles %v, and the publisher is %d", i, roster.Principals[i].Roles, publisher)
			}
		}
		check(t, member.Close())
	}
}
