//go:build interop

package interop

import (
	"crypto/ecdsa"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

func newWallet(t *testing.T) *ecdsa.PrivateKey {
	key, err := crypto.GenerateKey()
	check(t, err)
	return key
}

func joinFederation(t *testing.T, cfg node.Config, member federation.Config) (*federation.Member, goPeer) {
	t.Helper()
	m, err := federation.Join(t.Context(), openGo(t, cfg), member)
	check(t, err)
	t.Cleanup(func() { check(t, m.Close()) })
	return m, goPeer{m.Topic(), t}
}

// play opens a match, and has both players claim that the first won.
func play(t *testing.T, m *federation.Member, game amp.GameID) amp.MatchID {
	t.Helper()
	a, b, v := newWallet(t), newWallet(t), m.Verifier()
	match, err := v.Open(t.Context(), game, crypto.PubkeyToAddress(a.PublicKey), crypto.PubkeyToAddress(b.PublicKey))
	check(t, err)
	claim := amp.Statement{Match: match.ID, Outcome: amp.WinA}
	check(t, v.Log().View(func(view *gossiplog.View) error {
		claim.Domain = v.Rules().ClaimDomains(view, match)[0]
		return nil
	}))
	for _, player := range []*ecdsa.PrivateKey{a, b} {
		signed, err := claim.Sign(player)
		check(t, err)
		check(t, v.Submit(t.Context(), crypto.PubkeyToAddress(player.PublicKey), match.ID, claim.Outcome, claim.Transcript[:], signed.Signature))
	}
	_, err = v.Await(limited(t), match.ID)
	check(t, err)
	return match.ID
}

// The JS peer syncs the history, hears the rest live, and is the only way by
// which a follower gets either.
func TestJSFollowsAFederation(t *testing.T) {
	t.Parallel()
	operator := newWallet(t)
	genesis, err := federation.Found(t.Context(), "interop", newWallet(t), per.Policy{Writers: per.WritersRoster},
		federation.Verifier(per.WalletSigner(operator).PublicKey()))
	check(t, err)
	member, verifier := joinFederation(t, node.Config{}, federation.Config{Topic: genesis.Topic, Key: operator})
	check(t, member.Adopt(t.Context(), genesis))
	check(t, member.WaitReady(limited(t)))
	matches := []amp.MatchID{play(t, member, 1)}

	js := startJS(t, "--topic", genesis.Topic, "--listen", anyPort, "--dial", verifier.addr())
	js.awaitMesh(verifier)
	writer, err := member.Writer()
	check(t, err)
	var artifacts []per.ArtifactID // the last is large enough to go in pieces
	for _, artifact := range []per.Artifact{per.Program(tictactoe.Module()), per.Data(nil), per.Data(make([]byte, 100<<10))} {
		id, err := writer.Put(t.Context(), artifact)
		check(t, err)
		artifacts = append(artifacts, id)
	}
	_, _, err = writer.Execute(t.Context(), member.Runner(), per.WalletSigner(operator), artifacts[0], artifacts[1], artifacts[1])
	check(t, err)
	matches = append(matches, play(t, member, 1))

	follower, behind := joinFederation(t, node.Config{Peers: js.Addrs}, federation.Config{Topic: genesis.Topic})
	converge(t, verifier.Status().Entries, verifier, js, behind)
	for _, id := range matches {
		if result, err := follower.Verifier().Await(limited(t), id); err != nil || result.Value.Outcome != amp.WinA {
			t.Errorf("behind the JS peer, match %s has the result %+v, %v", id, result, err)
		}
	}
}
