package story

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// maxNewcomers is how many empty nodes join during churn.
const maxNewcomers = 3

// A bout is a match that its players will agree on, at whichever node they can reach.
type bout struct {
	*amplog.Match
	players [2]player
	outcome amp.Outcome
}

// underFaults tells a story with at least one match, and then checks that nobody voted twice and that game clients
// are served again.
func underFaults(tell func(ctx context.Context, s *Stage, cast []player, matches int) error) scenario {
	return scenario{minNodes: 3, tell: func(ctx context.Context, s *Stage) error {
		cast := s.newCast()
		if err := s.addGames(ctx); err != nil {
			return err
		}
		if err := tell(ctx, s, cast, max(1, s.config.Matches)); err != nil {
			return err
		}
		s.heading("Afterwards, game clients meet and play as before.")
		if err := s.fed.WaitReady(ctx); err != nil {
			return err
		}
		if _, err := s.playSeries(ctx, cast, agreedGame, 1); err != nil {
			return err
		}
		_, findings, err := s.settle(ctx)
		if err == nil && len(findings[0].faults) > 0 {
			err = fmt.Errorf("every node is honest, but the log has the faults %+v", findings[0].faults)
		}
		return err
	}}
}

func (s *Stage) openBout(ctx context.Context, cast []player, node int) (b bout, err error) {
	order := s.random.Perm(len(cast))
	b = bout{players: [2]player{cast[order[0]], cast[order[1]]}, outcome: amp.WinA + amp.Outcome(s.random.IntN(3))}
	b.Match, err = s.fed.Node(node).Member.Verifier().Open(ctx, agreedGame, b.players[0].address(), b.players[1].address())
	return b, err
}

// claimBout has both players bring their claim to a node, once that knows of the match.
func (s *Stage) claimBout(ctx context.Context, b bout, node int) error {
	if _, err := s.watch(ctx, node, b.ID, func(*amplog.Match) bool { return true }); err != nil {
		return err
	}
	for _, p := range b.players {
		claim, err := amp.Statement{Match: b.ID, Outcome: b.outcome, Domain: b.Opening.Value.Domain}.Sign(p.wallet)
		if err == nil {
			err = s.fed.Node(node).Member.Verifier().Submit(ctx, p.address(), b.ID, b.outcome, common.Hash{}.Bytes(), claim.Signature)
		}
		if err != nil {
			return fmt.Errorf("%s's claim at node %d: %w", p.name, node, err)
		}
	}
	return nil
}

// awaitBout returns once the given nodes, or else all that run, have the agreed result as final.
func (s *Stage) awaitBout(ctx context.Context, b bout, nodes ...int) error {
	for i, member := range s.members {
		if len(nodes) > 0 && !slices.Contains(nodes, i) {
			continue
		}
		if result, err := member.Verifier().Await(ctx, b.ID); err != nil {
			return fmt.Errorf("node %d, match %s: %w", i, b.ID, err)
		} else if result.Value.Outcome != b.outcome {
			return fmt.Errorf("node %d has %q for match %s, and the players agreed on %q", i, result.Value.Outcome, b.ID, b.outcome)
		}
	}
	return nil
}

// playBout opens a match at one node and has it claimed at another.
func (s *Stage) playBout(ctx context.Context, cast []player, opener, carrier int) (b bout, err error) {
	if b, err = s.openBout(ctx, cast, opener); err == nil {
		err = s.claimBout(ctx, b, carrier)
	}
	if err == nil {
		err = s.awaitBout(ctx, b)
	}
	return b, err
}

// split deals the verifiers into the largest minority and the rest.
func (s *Stage) split() (few, many []int) {
	order := s.random.Perm(s.fed.Len())
	size := (len(order) - 1) / 2
	return slices.Sorted(slices.Values(order[:size])), slices.Sorted(slices.Values(order[size:]))
}

func (s *Stage) oneOf(nodes []int) int { return nodes[s.random.IntN(len(nodes))] }

func partition(ctx context.Context, s *Stage, cast []player, matches int) error {
	for range (matches + 1) / 2 {
		few, many := s.split()
		s.heading("Nodes %v are cut off from nodes %v, and players agree on a match on each side.", few, many)
		s.fed.Mesh().Partition(few)
		var bouts [2]bout
		for i, side := range [][]int{few, many} {
			var err error
			if bouts[i], err = s.openBout(ctx, cast, s.oneOf(side)); err != nil {
				return err
			}
			if err := s.claimBout(ctx, bouts[i], s.oneOf(side)); err != nil {
				return err
			}
		}
		stranded := bouts[0]
		if err := s.awaitBout(ctx, bouts[1], many...); err != nil {
			return err
		}
		for _, i := range few {
			if m, err := s.watch(ctx, i, stranded.ID, func(m *amplog.Match) bool { return len(m.Votes) >= len(few) }); err != nil {
				return err
			} else if len(m.Results) > 0 {
				return fmt.Errorf("node %d has a result without a majority", i)
			}
		}
		s.say("the majority gives its result; the minority logs %s, and gives none", count(len(few), "vote", "votes"))
		if err := s.fed.Mesh().Heal(ctx); err != nil {
			return err
		}
		if err := errors.Join(s.awaitBout(ctx, stranded), s.awaitBout(ctx, bouts[1])); err != nil {
			return err
		}
		s.say("once joined again, every node has both results as final")
	}
	return nil
}

// crash stops nodes within this process. The tests in testnet/crash kill real ones.
func crash(ctx context.Context, s *Stage, cast []player, matches int) error {
	for range matches {
		few, many := s.split()
		victim := s.oneOf(few)
		b, err := s.openBout(ctx, cast, victim)
		if err == nil {
			err = s.fed.Mesh().WaitConverged(ctx)
		}
		if err == nil {
			err = s.claimBout(ctx, b, victim)
		}
		if err != nil {
			return err
		}
		s.heading("Node %d takes the claims for match %s, and at once nodes %v go down.", victim, short(b.ID), few)
		held := s.fed.Node(victim).Member.Topic().Status()
		for _, i := range few {
			err = errors.Join(err, s.fed.Stop(i))
		}
		if err == nil {
			err = s.claimBout(ctx, b, s.oneOf(many))
		}
		if err == nil {
			err = s.awaitBout(ctx, b)
		}
		if err != nil {
			return err
		}
		s.say("the players turn to another node, and get their result")

		s.fed.Mesh().Partition(few) // so that no peer can make up for a loss
		if err := s.restart(ctx, few); err != nil {
			return err
		}
		for _, head := range held.Heads {
			if _, err := s.fed.Node(victim).Member.Topic().Get(head); err != nil {
				return fmt.Errorf("node %d after its restart: %w", victim, err)
			}
		}
		if err := s.fed.Mesh().Heal(ctx); err != nil {
			return err
		}
		if err := s.awaitBout(ctx, b); err != nil {
			return err
		}
		s.say("node %d comes back with the %d entries that it had, and learns the rest", victim, held.Entries)
	}
	return nil
}

func (s *Stage) restart(ctx context.Context, nodes []int) error {
	for _, i := range nodes {
		if err := s.fed.Restart(ctx, i); err != nil {
			return err
		}
	}
	return nil
}

func churn(ctx context.Context, s *Stage, cast []player, matches int) error {
	s.heading("Before each match another minority leaves, the last comes back, and at first an empty node joins.")
	var away []int
	for round := range matches {
		few, many := s.split()
		err := s.restart(ctx, away)
		if err == nil && round < maxNewcomers {
			_, _, err = s.addFollower(ctx)
		}
		for _, i := range few {
			err = errors.Join(err, s.fed.Stop(i))
		}
		if away = few; err != nil {
			return err
		}
		b, err := s.playBout(ctx, cast, s.oneOf(many), s.oneOf(many))
		if err != nil {
			return err
		}
		s.say("without nodes %v, match %s: %s, final", few, short(b.ID), b.outcome)
	}
	return s.restart(ctx, away)
}
