// Package story is what `canvasd testnet` runs: a federation on loopback that goes through a scenario, says what
// happens, and checks it. Every figure that it gives is read back from the nodes.
package story

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/pool"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet"
)

// Defaults and limits for Config.
const (
	DefaultScenario = "tour"
	MaxNodes        = 64
	MaxMatches      = 100_000
)

// ErrConfig matches the errors that are due to a Config, for which nothing was started.
var ErrConfig = errors.New("bad testnet settings")

// Config describes a run.
type Config struct {
	// Scenario is one of [Scenarios]. Empty means [DefaultScenario].
	Scenario string
	// Nodes is the number of verifiers, from 1.
	Nodes   int
	Matches int
	// Seed decides the players' wallets and moves, and which nodes a fault strikes. The nodes' keys and the
	// network's timing differ in every run.
	Seed uint64
	// Import is the path of an exported log, which goes into one node and must reach the others.
	Import string
	// Chain is the URL of a development chain on this machine, for the scenario that stakes.
	Chain string
	// Out gets the story as it happens. Nil discards it.
	Out    io.Writer
	Logger *slog.Logger
}

// TimeLimit returns how long a run may take before it counts as stuck, with much room for a slow machine.
func (c Config) TimeLimit() time.Duration {
	limit := 2*time.Minute + time.Duration(c.Nodes*(c.Nodes+c.Matches))*200*time.Millisecond
	if info, err := os.Stat(c.Import); err == nil {
		limit += time.Duration(c.Nodes) * time.Duration(info.Size()>>20) * 2 * time.Second
	}
	return limit
}

// A scenario is a story with the federation that it needs.
type scenario struct {
	tell     func(context.Context, *Stage) error
	minNodes int
	onChain  bool
	// prepare may change how the federation starts.
	prepare func(Config, *cluster.Config) error
}

func scenarios() map[string]scenario {
	return map[string]scenario{
		DefaultScenario: {tell: tour},
		"cheater":       {tell: cheater},
		"dispute":       {tell: dispute},
		"liar":          withRogues(one, liar),
		"collusion":     withRogues(majority, collusion),
		"equivocation":  withRogues(one, equivocation),
		"revocation":    withRogues(majority, revocation),
		"partition":     underFaults(partition),
		"crash":         underFaults(crash),
		"churn":         underFaults(churn),
		"flood":         underFaults(flood),
		"staked":        {tell: staked, onChain: true},
	}
}

// Scenarios lists the names that Config.Scenario takes.
func Scenarios() []string { return slices.Sorted(maps.Keys(scenarios())) }

func (c Config) scenario() (scenario, error) {
	s, ok := scenarios()[cmp.Or(strings.ToLower(c.Scenario), DefaultScenario)]
	switch least := max(1, s.minNodes); {
	case !ok:
		return s, fmt.Errorf("%w: there is no scenario %.64q; there are %s", ErrConfig, c.Scenario, strings.Join(Scenarios(), ", "))
	case c.Nodes < least || c.Nodes > MaxNodes:
		return s, fmt.Errorf("%w: this scenario takes %d to %d nodes, not %d", ErrConfig, least, MaxNodes, c.Nodes)
	case s.onChain != (c.Chain != ""):
		return s, fmt.Errorf("%w: the staked scenario, and no other, takes the URL of a local development chain", ErrConfig)
	case c.Matches < 0 || c.Matches > MaxMatches:
		return s, fmt.Errorf("%w: a run plays 0 to %d matches, not %d", ErrConfig, MaxMatches, c.Matches)
	}
	return s, nil
}

// A Stage is the running federation on which a story is told.
type Stage struct {
	config    Config
	scenario  scenario
	fed       *cluster.Federation
	followers []*federation.Member // nodes without a key, numbered after the verifiers
	archive   *archive
	stakes    *stakes
	source    *rand.ChaCha8
	random    *rand.Rand
	chapter   int
}

// Start founds the federation. The caller must close the stage.
func Start(ctx context.Context, config Config) (_ *Stage, err error) {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], config.Seed)
	s := &Stage{config: config, source: rand.NewChaCha8(seed)}
	s.random = rand.New(s.source)
	if s.scenario, err = config.scenario(); err != nil {
		return nil, err
	}
	founding := cluster.Config{
		Nodes:  config.Nodes,
		Policy: per.Policy{Writers: per.WritersAnyone},
		Mesh:   testnet.Config{Configure: func(i int, c *node.Config) { c.Logger = s.logger(i) }},
		Member: func(i int, c *federation.Config) { c.Logger = s.logger(i) },
		// One process carries every link, and their number goes with the square of the nodes. If links gave up while
		// it is busy, making them again would keep it so.
		Pool: func(_ int, c *pool.Config) {
			c.Patience = max(pool.DefaultPatience, time.Duration(config.Nodes*config.Nodes)*20*time.Millisecond)
		},
	}
	if s.scenario.prepare != nil {
		if err := s.scenario.prepare(config, &founding); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrConfig, err)
		}
	}
	if config.Import != "" {
		if s.archive, err = openArchive(config.Import); err != nil {
			return nil, err
		}
	}
	if s.scenario.onChain {
		if err := s.deploy(ctx, &founding); err != nil {
			return nil, err
		}
	}
	if s.fed, err = cluster.Start(ctx, founding); err != nil {
		return nil, errors.Join(err, s.archive.close())
	}
	return s, nil
}

// Tell runs the scenario, and returns what the nodes hold at its end. An error means that a check failed.
func (s *Stage) Tell(ctx context.Context) (Report, error) {
	for _, part := range []func(context.Context, *Stage) error{introduce, s.scenario.tell, spreadArchive} {
		if err := part(ctx, s); err != nil {
			return s.snapshot(), err
		}
	}
	return s.conclude(ctx)
}

// Close stops every node and removes their stores.
func (s *Stage) Close() (err error) {
	for _, follower := range s.followers {
		err = errors.Join(err, follower.Close())
	}
	return errors.Join(err, s.fed.Close(), s.archive.close())
}

func (s *Stage) logger(node int) *slog.Logger {
	if s.config.Logger == nil {
		return nil
	}
	return s.config.Logger.With("node", node)
}

// members yields every running node's member, by node.
func (s *Stage) members(yield func(int, *federation.Member) bool) {
	for i := range s.fed.Len() {
		if n := s.fed.Node(i); n != nil && !yield(i, n.Member) {
			return
		}
	}
	for i, follower := range s.followers {
		if !yield(s.fed.Len()+i, follower) {
			return
		}
	}
}

// addFollower starts an empty node that knows only the topic.
func (s *Stage) addFollower(ctx context.Context) (int, *federation.Member, error) {
	mesh := s.fed.Mesh()
	i, err := mesh.Add(ctx)
	if err != nil {
		return 0, nil, err
	}
	member, err := federation.Join(ctx, mesh.Node(i), federation.Config{Topic: s.fed.Topic(), Dir: mesh.Dir(i), Logger: s.logger(i)})
	if err != nil {
		return 0, nil, err
	}
	s.followers = append(s.followers, member)
	return i, member, nil
}

func (s *Stage) newWallet() *ecdsa.PrivateKey {
	for {
		var secret [32]byte
		_, _ = s.source.Read(secret[:]) // it cannot fail
		if key, err := crypto.ToECDSA(secret[:]); err == nil {
			return key
		}
	}
}
