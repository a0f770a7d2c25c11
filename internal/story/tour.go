package story

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

func introduce(_ context.Context, s *Stage) error {
	roster, err := s.fed.Node(0).Member.Verifier().Roster()
	if err != nil {
		return err
	}
	s.heading("A federation is founded on %s, each with its own store.", count(s.fed.Len(), "libp2p node", "libp2p nodes"))
	s.say("topic %s", roster.Topic)
	s.say("%s, a quorum of %d, writers = %q", count(len(roster.Verifiers()), "verifier", "verifiers"), roster.Quorum(), roster.Policy.Writers)
	return nil
}

// tour is the main job from end to end.
func tour(ctx context.Context, s *Stage) error {
	cast := s.newCast()
	if err := greet(ctx, s, cast); err != nil {
		return err
	}
	agreed, replayed, err := playMatches(ctx, s, cast)
	if err != nil {
		return err
	}
	if matches := slices.Concat(agreed, replayed); len(matches) > 0 {
		if err := forgeResult(ctx, s, matches[0]); err != nil {
			return err
		}
		if err := forgeReceipt(ctx, s, replayed[0]); err != nil {
			return err
		}
	}
	return joinLate(ctx, s)
}

func greet(ctx context.Context, s *Stage, cast []player) error {
	s.heading("Players open sessions with their wallets, and post on the same log.")
	for i, p := range cast[:2] {
		var wallet session.Authorizer = siwe.NewAuthorizer(p.wallet)
		if i%2 == 1 {
			wallet = eip712.NewAuthorizer(p.wallet)
		}
		at, reader := i%s.fed.Len(), (i+1)%s.fed.Len()
		posted, err := s.fed.Node(at).Member.Topic().Act(ctx, session.NewSigner(wallet, session.SignerConfig{}), "say", []string{"good luck"})
		if err != nil {
			return fmt.Errorf("%s's post: %w", p.name, err)
		}
		topic := s.fed.Node(reader).Member.Topic()
		if err := topic.WaitFor(ctx, posted.ID); err != nil {
			return err
		}
		got, err := topic.Get(posted.ID)
		if err != nil {
			return err
		}
		s.say("%-5s %s posts at node %d under %s; node %d has it, signed by %s", p.name, shortAddress(p.address()), at,
			strings.ToUpper(wallet.Scheme().Name()), reader, got.Signature.Codec)
	}
	return nil
}

// An unsent is a log on which actions are signed but not stored, so that they can be offered to each node in turn.
type unsent struct{ *gossiplog.Log }

func (u unsent) AppendAs(ctx context.Context, signer signers.Signer, payload any) (*gossiplog.Entry, error) {
	if _, isSession := payload.(*session.Session); isSession {
		return u.Log.AppendAs(ctx, signer, payload)
	}
	return gossiplog.Sign(signer, u.Topic(), u.Status().Heads, payload)
}

// forgeResult has a verifier do what AMP's own server would be trusted not to.
func forgeResult(ctx context.Context, s *Stage, m *amplog.Match) error {
	truth, _ := m.Result()
	lie, key := amp.WinB, s.fed.Key(0)
	if truth.Value.Outcome == lie {
		lie = amp.WinA
	}
	statement, err := amp.Statement{Match: m.ID, Outcome: lie, Domain: m.Opening.Value.Domain}.Sign(key)
	if err != nil {
		return err
	}
	forged := []amplog.Result{{Statement: statement, Winner: m.Opening.Value.Winner(lie, amp.Stake{})}}
	signer := session.NewSigner(siwe.NewAuthorizer(key), session.SignerConfig{})
	entry, err := signer.Act(ctx, unsent{s.fed.Node(0).Member.Topic().Log()}, amplog.ActionResult, forged)
	if err != nil {
		return err
	}
	if err := s.fed.Mesh().WaitConverged(ctx); err != nil {
		return err
	}
	s.heading("A verifier forges a result: it alone countersigns %q for match %s", lie, short(m.ID))
	var answers []answer
	for i, member := range s.members {
		_, err := member.Topic().Insert(ctx, entry.Tuple)
		refusal, ok := errors.AsType[*gossiplog.InvalidError](err)
		if !ok {
			return errors.Join(fmt.Errorf("node %d did not refuse a forged result", i), err)
		}
		cause := strings.TrimSuffix(refusal.Cause.Error(), " in match "+string(m.ID))
		answers = append(answers, answer{i, fmt.Sprintf("refused by rule %s: %s", refusal.Rule, cause)})
	}
	s.sayEach(answers)
	return nil
}

// forgeReceipt offers a true run under the signature of a stranger.
func forgeReceipt(ctx context.Context, s *Stage, m *amplog.Match) error {
	carrier, stranger := s.fed.Node(0).Member, s.newWallet()
	log := carrier.Topic().Log()
	var receipt per.Receipt
	err := log.View(func(view *gossiplog.View) (err error) {
		honest, ok := perlog.FindReceipt(view, m.Votes[0].Value.Receipt)
		if !ok {
			return fmt.Errorf("the first vote on match %s has no receipt", m.ID)
		}
		receipt, err = carrier.Domain().Sign(per.WalletSigner(stranger), honest.PER, honest.Snapshot, honest.Logseq)
		return err
	})
	if err != nil {
		return err
	}
	writer, err := carrier.Writer()
	if err != nil {
		return err
	}
	entry, err := writer.Act(ctx, perlog.ActionReceipt, receipt)
	if err != nil {
		return err
	}
	s.heading("%s, a key outside the roster, signs a receipt.", shortAddress(crypto.PubkeyToAddress(stranger.PublicKey)))
	var answers []answer
	for i, member := range s.members {
		if err := member.Topic().WaitFor(ctx, entry.ID); err != nil {
			return err
		}
		err := member.Topic().Log().View(func(view *gossiplog.View) error {
			record, ok := perlog.FindReceipt(view, entry.ID)
			if !ok || record.Verdict.Code != per.CodeKeyNotInDAM {
				return fmt.Errorf("node %d did not reject a stranger's receipt", i)
			}
			answers = append(answers, answer{i, record.Verdict.String()})
			return nil
		})
		if err != nil {
			return err
		}
	}
	s.sayEach(answers)
	return nil
}

func joinLate(ctx context.Context, s *Stage) error {
	i, late, err := s.addFollower(ctx)
	if err != nil {
		return err
	}
	s.heading("Node %d joins late: empty, without a key, and knowing only the topic.", i)
	if err := s.fed.Mesh().WaitConverged(ctx); err != nil {
		return err
	}
	checked, err := late.Topic().Log().Verify(ctx, nil)
	if err == nil {
		s.say("it catches up on %d entries, and a full re-check of its store passes", checked.Entries)
	}
	return err
}
