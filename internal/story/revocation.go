package story

import (
	"context"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// revocation has a whole quorum of keys stolen, and used on the log as it was before their removal.
func revocation(ctx context.Context, s *Stage, stolen []int) error {
	if err := s.addGames(ctx); err != nil {
		return err
	}
	table, err := fednet.Pair(ctx, s.fed.Node(0).AMP, s.fed.Node(0).AMP, agreedGame)
	if err != nil {
		return err
	}
	defer table.Close()
	id, mesh := table.A.Match.ID, s.fed.Mesh()
	if err := mesh.WaitConverged(ctx); err != nil {
		return err
	}
	s.heading("While match %s is in play, the keys of nodes %v are stolen. The root removes them.", short(id), stolen)
	mesh.Partition(stolen)
	if err := s.remove(ctx, stolen); err != nil {
		return err
	}

	s.heading("The thieves write on old parents, where they are still a quorum, and cancel the match.")
	for _, node := range stolen {
		if err := s.vote(ctx, node, amplog.Vote{Match: id, Outcome: amp.Cancelled, Basis: amp.Expired}); err != nil {
			return err
		}
	}
	m, err := s.watch(ctx, stolen[0], id, hasResult)
	if err != nil {
		return err
	}
	s.say("cut off from the rest, node %d calls that %s", stolen[0], m.Results[0].Value.Standing)
	if err := mesh.Heal(ctx); err != nil {
		return err
	}
	if _, _, err := s.settle(ctx); err != nil {
		return err
	}
	var answers []answer
	for i, member := range s.members {
		if m, err = member.Verifier().Match(id); err != nil {
			return err
		} else if len(m.Results) == 0 || hasResult(m) {
			return fmt.Errorf("node %d has the results %+v, and should have only void ones", i, m.Results)
		}
		answers = append(answers, answer{i, fmt.Sprintf("once joined again, their result is stored and %s", m.Results[0].Value.Standing)})
	}
	s.sayEach(answers)

	s.heading("The match still finishes, under the new roster.")
	if err := s.agree(ctx, table, amp.WinA, common.Hash{}); err != nil {
		return err
	}
	return s.expect(ctx, id, amp.WinA, amp.Agreed, amp.Final)
}

func (s *Stage) remove(ctx context.Context, nodes []int) error {
	carrier := s.fed.Node(0).Member
	roster, err := carrier.Verifier().Roster()
	if err != nil {
		return err
	}
	next := roster.Next(carrier.Topic().Status().Heads)
	for _, node := range nodes {
		key := per.WalletSigner(s.fed.Key(node)).PublicKey()
		next.Principals = slices.DeleteFunc(next.Principals, func(p per.Principal) bool { return p.Key == key })
	}
	signed, err := next.Sign(s.fed.Root())
	if err != nil {
		return err
	}
	writer, err := carrier.Writer()
	if err != nil {
		return err
	}
	if _, err := writer.PublishRoster(ctx, signed); err != nil {
		return err
	}
	s.say("roster %d has %s", next.Version, count(len(next.Principals), "verifier", "verifiers"))
	return nil
}
