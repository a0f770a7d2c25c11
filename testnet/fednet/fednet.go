// Package fednet runs a whole federation on loopback, for a game's own tests: real verifiers with synced stores, and
// on each node an AMP port, the HTTP API and the wallet gateway.
//
//	fed := fednet.New(t, fednet.Config{Nodes: 3})
//	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(2).AMP, 0) // two new players
//	...
//	defer table.Close()
//	result, err := table.Finish(ctx, amp.WinA, transcriptHash)
//
// As with a [testnet.Mesh], a method that stops or starts a node must not run alongside any other.
package fednet

import (
	"context"
	"crypto/ecdsa"
	"log/slog"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet"
)

// Config describes a federation. The zero value is three verifiers, with no contract, that accept any game.
type Config struct {
	Nodes  int
	Policy per.Policy
	// Runner, if set, is shared by all nodes, so that a referee is compiled once.
	Runner per.Runner
	// Logger hears from every verifier. The default is silence.
	Logger *slog.Logger
}

func (c Config) cluster() cluster.Config {
	return cluster.Config{Nodes: c.Nodes, Policy: c.Policy, Member: func(i int, member *federation.Config) {
		if member.Runner = c.Runner; c.Logger != nil {
			member.Logger = c.Logger.With("node", i)
		}
	}}
}

// A Federation is a set of verifiers, numbered from 0, with keys of their own.
type Federation struct{ cluster *cluster.Federation }

// Start founds a federation, and returns once all of its nodes are linked and ready for players.
func Start(ctx context.Context, config Config) (*Federation, error) {
	started, err := cluster.Start(ctx, config.cluster())
	if err != nil {
		return nil, err
	}
	return &Federation{cluster: started}, nil
}

// New is Start for a test, which fails if the federation cannot start and closes it when it ends.
func New(t testnet.TB, config Config) *Federation {
	t.Helper()
	return &Federation{cluster: cluster.New(t, config.cluster())}
}

// Close stops every node.
func (f *Federation) Close() error { return f.cluster.Close() }

// A Node says where a verifier listens.
type Node struct {
	// AMP is the host:port for game clients, and API the http:// URL of the HTTP API.
	AMP, API string
}

// Node returns the addresses of node i, which are empty while it is stopped.
func (f *Federation) Node(i int) Node {
	if n := f.cluster.Node(i); n != nil {
		return Node{AMP: n.AMP, API: n.API}
	}
	return Node{}
}

// Len returns the number of nodes, stopped ones included.
func (f *Federation) Len() int { return f.cluster.Len() }

// Mesh returns the nodes' network, to part, heal and wait for. Stop and restart nodes through the federation.
func (f *Federation) Mesh() *testnet.Mesh { return f.cluster.Mesh() }

// Topic returns the federation's topic.
func (f *Federation) Topic() string { return f.cluster.Topic() }

// Root returns the key that signs rosters, and is a game's arbiter by default.
func (f *Federation) Root() *ecdsa.PrivateKey { return f.cluster.Root() }

// Key returns the wallet of node i.
func (f *Federation) Key(i int) *ecdsa.PrivateKey { return f.cluster.Key(i) }

// Stop ends node i, if it runs, and keeps its directory.
func (f *Federation) Stop(i int) error { return f.cluster.Stop(i) }

// Restart stops node i if it runs, and starts it again on the same directory and key, with new ports. It does not
// wait for the node to take players again: see [Federation.WaitReady].
func (f *Federation) Restart(ctx context.Context, i int) error { return f.cluster.Restart(ctx, i) }

// WaitReady returns once each running node has a game, and pairs players with all the others. So it does not return
// during a partition.
func (f *Federation) WaitReady(ctx context.Context) error { return f.cluster.WaitReady(ctx) }

// AddGame logs a game's terms, with a referee if one is given, and returns once every running node has them. Node 0
// must be running, as it is the publisher.
func (f *Federation) AddGame(ctx context.Context, game amp.Game, referee []byte) error {
	return f.cluster.AddGame(ctx, game, referee)
}
