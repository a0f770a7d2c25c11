// Package cluster runs a whole federation on loopback, for the project's own tests and demonstrations: real verifiers
// with synced stores, one pool, and on each node an AMP port and the HTTP API. Every part can be adjusted and looked
// into. Package fednet is the narrower view that game developers get, and has the players.
//
// As with a [testnet.Mesh], a method that stops or starts a node must not run alongside any other.
package cluster

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/pool"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/testnet"
)

// Config describes a federation. The zero value is three verifiers, with no contract, that accept any game.
type Config struct {
	// Nodes is the number of verifiers, unless it is zero and Mesh gives one.
	Nodes  int
	Mesh   testnet.Config
	Policy per.Policy

	// These may adjust the configuration of a part of node i, each time that it starts.
	Member func(i int, config *federation.Config)
	Pool   func(i int, config *pool.Config)
	Server func(i int, config *server.Config)
}

// A Federation is a set of verifiers, numbered from 0, with keys of their own.
type Federation struct {
	config Config
	mesh   *testnet.Mesh
	topic  string
	root   *ecdsa.PrivateKey
	keys   []*ecdsa.PrivateKey
	nodes  []*Node
}

// Start founds a federation, and returns once all of its nodes are linked and ready for players.
func Start(ctx context.Context, config Config) (*Federation, error) {
	config.Mesh.Nodes = cmp.Or(config.Nodes, config.Mesh.Nodes)
	mesh, err := testnet.Start(ctx, config.Mesh)
	if err != nil {
		return nil, err
	}
	f := &Federation{config: config, mesh: mesh, keys: make([]*ecdsa.PrivateKey, mesh.Len()), nodes: make([]*Node, mesh.Len())}
	if err := f.found(ctx); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// New is Start for a test, which fails if the federation cannot start and closes it when it ends.
func New(t testnet.TB, config Config) *Federation {
	t.Helper()
	f, err := Start(t.Context(), config)
	if err != nil {
		t.Fatalf("starting a federation: %v", err)
	}
	t.Cleanup(func() {
		if err := f.Close(); err != nil {
			t.Errorf("closing the federation: %v", err)
		}
	})
	return f
}

func (f *Federation) found(ctx context.Context) (err error) {
	if f.root, err = crypto.GenerateKey(); err != nil {
		return err
	}
	var principals []per.Principal
	for i := range f.keys {
		if f.keys[i], err = crypto.GenerateKey(); err != nil {
			return err
		}
		principals = append(principals, federation.Verifier(per.WalletSigner(f.keys[i]).PublicKey()))
	}
	genesis, err := federation.Found(ctx, "testnet", f.root, f.config.Policy, principals...)
	if err != nil {
		return err
	}
	f.topic = genesis.Topic
	for i := range f.nodes {
		if err := f.start(ctx, i, genesis); err != nil {
			return err
		}
	}
	return f.WaitReady(ctx)
}

// Close stops every node.
func (f *Federation) Close() (err error) {
	for i := range f.nodes {
		err = errors.Join(err, f.Stop(i))
	}
	return errors.Join(err, f.mesh.Close())
}

// Len returns the number of nodes, stopped ones included.
func (f *Federation) Len() int { return len(f.nodes) }

// Node returns node i, or nil while it is stopped. A restart gives a new value.
func (f *Federation) Node(i int) *Node { return f.nodes[i] }

// Mesh returns the nodes' network, to part, heal and wait for. Stop and restart nodes through the federation.
func (f *Federation) Mesh() *testnet.Mesh { return f.mesh }

// Topic returns the federation's topic.
func (f *Federation) Topic() string { return f.topic }

// Root returns the key that signs rosters, and is a game's arbiter by default.
func (f *Federation) Root() *ecdsa.PrivateKey { return f.root }

// Key returns the wallet of node i.
func (f *Federation) Key(i int) *ecdsa.PrivateKey { return f.keys[i] }

// Stop ends node i, if it runs, and keeps its directory. Its verifier stops first, as if it had been killed.
func (f *Federation) Stop(i int) (err error) {
	if n := f.nodes[i]; n != nil {
		f.nodes[i], err = nil, n.close()
	}
	return errors.Join(err, f.mesh.Stop(i))
}

// Restart stops node i if it runs, and starts it again on the same directory and key, with new ports. It does not
// wait for the node to rejoin the pool: see WaitReady.
func (f *Federation) Restart(ctx context.Context, i int) error {
	if err := f.Stop(i); err != nil {
		return err
	}
	if err := f.mesh.Restart(ctx, i); err != nil {
		return err
	}
	return f.start(ctx, i, federation.Genesis{})
}

// WaitReady returns once each running node has a game, and sees just the running nodes in the pool. So it does not
// return during a partition.
func (f *Federation) WaitReady(ctx context.Context) error {
	running := f.running()
	for i, n := range running {
		if err := cmp.Or(n.Member.WaitReady(ctx), n.Pool.WaitLive(ctx, len(running))); err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
	}
	return nil
}

// AddGame logs a game's terms, with a referee if one is given, and returns once every running node has them. Node 0
// must be running, as it is the publisher.
func (f *Federation) AddGame(ctx context.Context, game amp.Game, referee []byte) error {
	if f.nodes[0] == nil {
		return errors.New("only node 0 can add a game, and it is stopped")
	}
	entry, err := f.nodes[0].Member.AddGame(ctx, game, referee)
	for _, n := range f.running() {
		if err == nil {
			err = n.Member.Topic().WaitFor(ctx, entry)
		}
	}
	return err
}

func (f *Federation) running() map[int]*Node {
	running := map[int]*Node{}
	for i, n := range f.nodes {
		if n != nil {
			running[i] = n
		}
	}
	return running
}
