package federation

import (
	"context"
	"crypto/ecdsa"
	"log/slog"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	core "github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

// ErrReadOnly means that a member was asked to write, and has no key.
var ErrReadOnly = verifier.ErrReadOnly

// Verifier returns the principal of an operator who votes and carries entries. Add [per.Publish] to its roles only if
// the operator is trusted, alone, to choose the referee and arbiter of future matches.
func Verifier(key per.PublicKey) per.Principal { return core.Verifier(key) }

// A Genesis is the start of a federation.
type Genesis struct {
	Topic string
	// Entries must reach any one member: see [Member.Adopt].
	Entries []*gossiplog.Entry
}

// Found makes a federation's first entries: the root's session and the first roster. It needs no node and no network,
// so it can run wherever the root key is kept. A chain ID of 0 stands for [amp.DefaultChainID].
//
// Unless a principal has the [per.Publish] role, the first gets it. No match can open until that member has joined.
func Found(ctx context.Context, name string, root *ecdsa.PrivateKey, policy per.Policy, principals ...per.Principal) (Genesis, error) {
	genesis, err := core.Found(ctx, name, root, policy, principals...)
	return Genesis(genesis), err
}

// Config describes a member. Only Topic is required.
type Config struct {
	Topic string
	// Key is the operator's wallet. Without one the member only follows.
	Key *ecdsa.PrivateKey
	// Dir is the node's directory. The member keeps its session key and a cache beside the topic's store.
	Dir string
	// Runner runs referees and other programs. The default is a wasm.Runner of the member's own.
	Runner per.Runner
	// Signer signs the receipts of [Member.Execute] in place of Key, which still carries them.
	Signer per.Signer
	// VotesFrom keeps the member from voting on matches opened earlier. Set it if the log may lack votes that Key has
	// cast, as after a restore from a backup.
	VotesFrom time.Time
	// Logger is silent by default.
	Logger *slog.Logger
}

// A Member is a node's part in one federation. It is safe for concurrent use.
type Member struct {
	core   *core.Member
	signer per.Signer
	logger *slog.Logger
}

// Join joins a federation's topic and starts to follow it. It waits for no peer and no roster: see [Member.WaitReady].
func Join(ctx context.Context, n *node.Node, config Config) (*Member, error) {
	joined, err := core.Join(ctx, n, core.Config{
		Topic: config.Topic, Key: config.Key, Dir: config.Dir, Runner: config.Runner, VotesFrom: config.VotesFrom, Logger: config.Logger,
	})
	if err != nil {
		return nil, err
	}
	if config.Signer == nil && config.Key != nil {
		config.Signer = per.WalletSigner(config.Key)
	}
	return &Member{core: joined, signer: config.Signer, logger: config.Logger}, nil
}

// Close stops the member and leaves the topic. Call it before closing the node.
func (m *Member) Close() error { return m.core.Close() }

// Topic returns the federation's log and its replication.
func (m *Member) Topic() *node.Topic { return m.core.Topic() }

// Adopt stores a federation's first entries, from where they reach the other members.
func (m *Member) Adopt(ctx context.Context, genesis Genesis) error {
	return m.core.Adopt(ctx, core.Genesis(genesis))
}

// WaitReady returns once the member has a roster and terms for at least one game.
func (m *Member) WaitReady(ctx context.Context) error { return m.core.WaitReady(ctx) }

// Roster returns the roster in force. To change it, have the root sign its [per.Roster.Next] and publish that.
func (m *Member) Roster() (*per.Roster, error) { return m.core.Verifier().Roster() }

// PublishRoster logs the next roster and returns its entry. The member must be on both that and the one before.
// New keys can sign receipts once a member with the [per.Publish] role has seen it.
func (m *Member) PublishRoster(ctx context.Context, signed per.SignedManifest) (gossiplog.ID, error) {
	writer, err := m.core.Writer()
	if err != nil {
		return gossiplog.ID{}, err
	}
	return writer.PublishRoster(ctx, signed)
}
