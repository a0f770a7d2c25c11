package federation

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
)

// Verifier returns the principal of an operator who votes and carries entries.
func Verifier(key per.PublicKey) per.Principal {
	return per.Principal{Key: key, Roles: []per.Role{per.Execute, per.Produce}}
}

// Publisher returns the principal of a verifier who also sets games' terms, adds programs and makes snapshots. It can
// choose the referee and arbiter of future matches with no majority, so only a founder is one by default.
func Publisher(key per.PublicKey) per.Principal {
	return per.Principal{Key: key, Roles: append(Verifier(key).Roles, per.Publish)}
}

// withPublisher gives the first principal the publish role, unless one has it.
func withPublisher(principals []per.Principal) []per.Principal {
	if len(principals) == 0 || slices.ContainsFunc(principals, func(p per.Principal) bool { return slices.Contains(p.Roles, per.Publish) }) {
		return principals
	}
	principals = slices.Clone(principals)
	principals[0].Roles = append(slices.Clone(principals[0].Roles), per.Publish)
	return principals
}

// A Genesis is the start of a federation.
type Genesis struct {
	Topic string
	// Entries must be inserted, in order, at any one member. The others get them from it.
	Entries []*gossiplog.Entry
}

// Found makes a federation's first entries: the root's session and the first roster. It needs no node and no network,
// so it can run wherever the root key is kept. A chain ID of 0 stands for [amp.DefaultChainID]. Unless a principal has
// the publish role, the first gets it.
func Found(ctx context.Context, name string, root *ecdsa.PrivateKey, policy per.Policy, principals ...per.Principal) (_ Genesis, err error) {
	domain, err := perlog.NewDomain(name, crypto.PubkeyToAddress(root.PublicKey))
	if err != nil {
		return Genesis{}, fmt.Errorf("the federation's name: %w", err)
	}
	if policy.ChainID == 0 {
		policy.ChainID = amp.DefaultChainID
	}
	signed, err := domain.Draft(policy, withPublisher(principals)...).Sign(root)
	if err != nil {
		return Genesis{}, err
	}
	rules, err := NewRules(domain.Topic())
	if err != nil {
		return Genesis{}, err
	}
	log, err := gossiplog.Open("", gossiplog.Config{Topic: domain.Topic(), Rules: rules})
	if err != nil {
		return Genesis{}, err
	}
	defer func() { err = errors.Join(err, log.Close()) }()

	writer := NewWriter(rules, log, root, session.SignerConfig{})
	if _, err := writer.PublishRoster(ctx, signed); err != nil {
		return Genesis{}, err
	}
	// Unless the root can publish, the first publisher gives the fallback terms when it starts.
	_, err = writer.Act(ctx, amplog.ActionGame, amplog.FallbackGame(policy))
	if err != nil && !errors.Is(err, gossiplog.ErrInvalid) {
		return Genesis{}, err
	}
	genesis := Genesis{Topic: domain.Topic()}
	for entry, err := range log.Entries(gossiplog.Range{}) {
		if err != nil {
			return Genesis{}, err
		}
		genesis.Entries = append(genesis.Entries, entry)
	}
	return genesis, nil
}

// NewWriter returns a wallet's way to write to a federation's log, under a SIWE session that it opens when needed.
func NewWriter(rules *Rules, log *gossiplog.Log, wallet *ecdsa.PrivateKey, config session.SignerConfig) *perlog.Writer {
	signer := session.NewSigner(siwe.NewAuthorizer(wallet), config)
	return &perlog.Writer{
		Domain: rules.domain, Log: log, Author: crypto.PubkeyToAddress(wallet.PublicKey),
		Act: func(ctx context.Context, name string, args any) (*gossiplog.Entry, error) {
			return signer.Act(ctx, log, name, args)
		},
	}
}
