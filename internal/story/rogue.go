package story

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node/evidence"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

// A rogue is an ordinary node that never votes by itself, and whose key a story signs with instead. Rogues are the
// last nodes, so node 0 is always honest.
type rogues func(nodes int) (count int)

func one(int) int            { return 1 }
func majority(nodes int) int { return nodes/2 + 1 }

func (r rogues) among(nodes int) (indexes []int) {
	for i := nodes - r(nodes); i < nodes; i++ {
		indexes = append(indexes, i)
	}
	return indexes
}

func withRogues(r rogues, tell func(context.Context, *Stage, []int) error) scenario {
	return scenario{
		minNodes: 3,
		tell:     func(ctx context.Context, s *Stage) error { return tell(ctx, s, r.among(s.fed.Len())) },
		prepare: func(config Config, founding *cluster.Config) error {
			adjust := founding.Member
			founding.Member = func(i int, member *federation.Config) {
				if adjust(i, member); slices.Contains(r.among(config.Nodes), i) {
					member.VotesFrom = time.Now().Add(amp.MaxTimeout)
				}
			}
			return nil
		},
	}
}

func (s *Stage) vote(ctx context.Context, node int, vote amplog.Vote) error {
	writer, err := s.fed.Node(node).Member.Writer()
	if err == nil {
		_, err = writer.Act(ctx, amplog.ActionVote, []amplog.Vote{vote})
	}
	return err
}

// lie has a node sign a receipt for a run that never took place, in which B won, and vote on it.
func (s *Stage) lie(ctx context.Context, node int, id amp.MatchID) error {
	m, err := s.watch(ctx, node, id, func(m *amplog.Match) bool { return len(m.Transcripts) > 0 })
	if err != nil {
		return err
	}
	writer, err := s.fed.Node(node).Member.Writer()
	if err != nil {
		return err
	}
	transcript, output := m.Transcripts[0].Value, fmt.Appendf([]byte{byte(amp.WinB), 0}, "so says node %d", node)
	claimed := per.PER{Program: m.Game.Referee, Inputs: m.RefereeInputs(transcript), Outputs: []per.ArtifactID{per.Data(output).ID()}}
	receipt, err := writer.Attest(ctx, per.WalletSigner(s.fed.Key(node)), per.Run{Result: per.Result{Output: output}, PER: claimed})
	if err != nil {
		return err
	}
	s.say("node %d signs a receipt that says %q, and votes on it", node, amp.WinB)
	return s.vote(ctx, node, amplog.Vote{Match: id, Outcome: amp.WinB, Basis: amp.Replayed, Transcript: transcript.Hash, Receipt: receipt.Entry})
}

// audit does what `canvasd match challenge --node` does, with no key and nothing but a node's URL.
func (s *Stage) audit(ctx context.Context, id amp.MatchID) error {
	text, err := s.api(0).Evidence(ctx, id)
	if err != nil {
		return err
	}
	file, err := evidence.Read(bytes.NewReader(text))
	if err != nil {
		return err
	}
	runner := wasm.NewRunner(wasm.Config{})
	defer runner.Close()
	report, err := file.Check(ctx, runner)
	if err != nil {
		return err
	}
	challenges := report.Challenges()
	s.say("it checks a file of %d entries offline, and sends %s", len(file.Entries), count(len(challenges), "challenge", "challenges"))
	for _, challenge := range challenges {
		if err := s.api(0).Challenge(ctx, challenge); err != nil {
			return err
		}
	}
	return nil
}

// expectFaults checks that each node accuses exactly the given nodes, each of exactly the given offences.
func (s *Stage) expectFaults(ctx context.Context, accused []int, offences ...amp.Offence) error {
	var want []string
	for _, node := range accused {
		for _, offence := range offences {
			want = append(want, fmt.Sprintf("node %d (%s)", node, offence))
		}
	}
	slices.Sort(want)
	nodeOf := make(map[string]int)
	for i, member := range s.members {
		nodeOf[member.Verifier().Address().Hex()] = i
	}
	_, findings, err := s.settle(ctx)
	var answers []answer
	for i, f := range findings {
		var got []string
		for _, fault := range f.faults {
			got = append(got, fmt.Sprintf("node %d (%s)", nodeOf[fault.Key], fault.Offence))
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("node %d accuses %v, and should accuse %v", i, got, want)
		}
		answers = append(answers, answer{i, "at fault: " + strings.Join(got, ", ")})
	}
	s.sayEach(answers)
	return err
}

// expectRated checks how many players each node has in its ratings.
func (s *Stage) expectRated(ctx context.Context, players int) error {
	_, findings, err := s.settle(ctx)
	var answers []answer
	for i, f := range findings {
		if len(f.players) != players {
			return fmt.Errorf("node %d rates %d players, and should rate %d", i, len(f.players), players)
		}
		answers = append(answers, answer{i, count(len(f.players), "player is", "players are") + " rated"})
	}
	s.sayEach(answers)
	return err
}
