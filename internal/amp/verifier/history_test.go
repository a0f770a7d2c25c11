package verifier_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

// A history is written at random on two copies of a log, which seldom hear of each other.
type history struct {
	*rand.Rand
	ctx     context.Context
	runner  per.Runner
	sides   [2]*fedtest.Federation
	keys    []fedtest.Wallet // on the roster or not
	matches []amp.MatchID
	offered []*gossiplog.Entry // all that was signed, admissible or not
	signers map[string]*session.Signer
}

// A recorder keeps what is signed for a log, even if the log refuses it.
type recorder struct {
	*gossiplog.Log
	h *history
}

func (r recorder) AppendAs(ctx context.Context, signer signers.Signer, payload any) (*gossiplog.Entry, error) {
	entry := must(gossiplog.Sign(signer, r.Topic(), r.Status().Heads, payload))
	_, err := r.Insert(ctx, entry.Tuple)
	if err != nil {
		r.h.offered = append(r.h.offered, entry)
	}
	return entry, err
}

func pick[T any](h *history, items []T) T { return items[h.IntN(len(items))] }

func (h *history) act(f *fedtest.Federation, w fedtest.Wallet, name string, args any) {
	key := fmt.Sprintf("%p %s", f, w.Address)
	if h.signers[key] == nil {
		h.signers[key] = session.NewSigner(siwe.NewAuthorizer(w.Key), session.SignerConfig{})
	}
	_, _ = h.signers[key].Act(h.ctx, recorder{f.Log, h}, name, args)
}

func (h *history) write(steps int) {
	for step := range steps {
		side := h.IntN(2)
		switch f := h.sides[side]; {
		case step == steps/2:
			first := h.sides[0]
			first.SetVerifiers(h.keys[0], h.keys[0], pick(h, h.keys[1:3]), h.keys[3])
		case step%8 == 0:
			h.open(f)
		case h.IntN(12) == 0:
			f.Pull(h.sides[1-side])
		default:
			h.meddle(f, f.Match(pick(h, h.matches[max(0, len(h.matches)-2):])))
		}
	}
	h.sides[0].Pull(h.sides[1])
	for entry, err := range h.sides[0].Log.Entries(gossiplog.Range{}) {
		h.offered = append(h.offered, must(entry, err))
	}
}

// open starts two matches in one entry, so that evidence must tell them apart.
func (h *history) open(f *fedtest.Federation) {
	var openings []amplog.Opening
	var claims []amplog.Claim
	for game := range amp.GameID(2) {
		opening := f.Opening(game, alice, bob)
		opening.Nonce[1] = byte(len(h.matches))
		m := &amplog.Match{ID: opening.ID(f.Log.Topic()), Opening: amplog.Logged[amplog.Opening]{Value: opening}}
		openings, h.matches = append(openings, opening), append(h.matches, m.ID)
		if game == 1 {
			claims = append(claims, amplog.Claim{Transcript: f.Play(m, alice, bob, 0, 3, 1, 4, pick(h, []byte{2, 2, 4}))})
			continue
		}
		for _, player := range []fedtest.Wallet{alice, bob} {
			claims = append(claims, amplog.Claim{Statement: new(f.Statement(player, m, pick(h, []amp.Outcome{amp.WinA, amp.WinA, amp.Draw})))})
		}
	}
	f.Must(h.keys[0], amplog.ActionMatch, openings)
	f.Must(h.keys[0], amplog.ActionClaim, claims)
	for _, other := range h.sides {
		if other != f {
			other.Pull(f)
		}
	}
}

// meddle has some keys vote alike, truly or not, try to give a result, and perhaps be challenged.
func (h *history) meddle(f *fedtest.Federation, m *amplog.Match) {
	conduct, challenged := h.IntN(5), h.IntN(3) > 0
	var vote amplog.Vote
	voters := h.Perm(len(h.keys))[:2+h.IntN(2)]
	for _, i := range voters {
		vote = h.vote(f, m, h.keys[i], conduct)
		if h.act(f, h.keys[i], amplog.ActionVote, []amplog.Vote{vote}); challenged && vote.Basis == amp.Replayed {
			h.act(f, pick(h, h.keys), amplog.ActionChallenge, []amp.Challenge{{Receipt: vote.Receipt}})
		}
	}
	h.act(f, h.keys[voters[0]], amplog.ActionResult, f.Result(h.keys[voters[0]], m, vote))
	if h.IntN(4) == 0 {
		signed := f.Statement(pick(h, h.keys), m, amp.Outcome(1+h.IntN(4)))
		h.act(f, pick(h, h.keys), amplog.ActionChallenge, []amp.Challenge{{Match: m.ID, Signed: []amp.Statement{signed}}})
	}
}

func (h *history) vote(f *fedtest.Federation, m *amplog.Match, w fedtest.Wallet, conduct int) amplog.Vote {
	switch {
	case conduct == 0:
		return amplog.Vote{Match: m.ID, Outcome: amp.Cancelled, Basis: amp.Expired}
	case len(m.Transcripts) == 0:
		return amplog.Vote{Match: m.ID, Outcome: amp.WinA, Basis: pick(h, []amp.Basis{amp.Agreed, amp.Agreed, amp.Unopposed})}
	}
	transcript := m.Transcripts[0].Value
	run := must(perlog.Evaluate(h.ctx, f.Log, h.runner, m.Game.Referee, m.RefereeInputs(transcript)...))
	if conduct > 2 {
		run.Output = []byte{byte(amp.Draw), 0, byte(h.IntN(2))}
		run.PER.Outputs = []per.ArtifactID{per.Data(run.Output).ID()}
	}
	vote := amplog.Vote{Match: m.ID, Outcome: amp.Outcome(run.Output[0]), Basis: amp.Replayed, Transcript: transcript.Hash}
	if receipt, err := f.Writer(w).Attest(h.ctx, per.WalletSigner(w.Key), run); err == nil {
		vote.Receipt = receipt.Entry
	}
	return vote
}

// shuffled returns all that was offered in a random order that keeps parents first. It follows one branch for long.
func (h *history) shuffled() (order []*gossiplog.Entry) {
	left, done := slices.Clone(h.offered), make(map[gossiplog.ID]bool)
	h.Shuffle(len(left), func(i, j int) { left[i], left[j] = left[j], left[i] })
	for len(left) > 0 {
		i := slices.IndexFunc(left, func(e *gossiplog.Entry) bool {
			return !slices.ContainsFunc(e.Parents, func(parent gossiplog.ID) bool { return !done[parent] })
		})
		order, done[left[i].ID] = append(order, left[i]), true
		left = slices.Delete(left, i, i+1)
	}
	return order
}
