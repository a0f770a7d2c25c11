package daemon

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/keyfile"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/pool"
	"github.com/canvasd/canvasd/per"
)

// aloneName is the name of a federation of one.
const aloneName = "local"

// openMember needs d.mu. Without its key a member only follows the log.
func (d *Daemon) openMember(ctx context.Context, terms Terms, withKey bool) (t *Topic, err error) {
	t = &Topic{terms: terms}
	if withKey {
		if t.key, err = d.config.Key(); err != nil {
			return nil, err
		}
	}
	logger := d.logger.With("topic", terms.Topic)
	t.member, err = federation.Join(ctx, d.node, federation.Config{
		Topic: terms.Topic, Key: t.key, Dir: string(d.config.Dir), Logger: logger,
		Chain: d.escrows(t.key), VotesFrom: d.votesFrom(), MaxActive: int(d.config.Federation.MaxActive),
	})
	if err != nil {
		return nil, err
	}
	t.Topic = t.member.Topic()
	if d.running && t.key != nil {
		if t.pool, err = pool.Start(pool.Config{Member: t.member, Key: t.key, Logger: logger}); err != nil {
			return nil, errors.Join(err, t.leave())
		}
	}
	return t, nil
}

func (d *Daemon) votesFrom() time.Time {
	if !d.running { // it hears nobody, so silence would look like a claim that stands unanswered
		return time.Now().Add(amp.MaxTimeout)
	}
	if configured := d.config.Federation.VotesFrom.Time; configured.After(d.memory.VotesFrom) {
		return configured
	}
	return d.memory.VotesFrom
}

// OwnKey returns the operator's wallet, which it makes in the directory if there is none.
func OwnKey(cfg *config.Config) (*ecdsa.PrivateKey, error) {
	if key, err := cfg.Key(); key != nil || err != nil {
		return key, err
	}
	return keyfile.ReadOrMake(cfg.KeyPath(config.VerifierKey), cfg.Password)
}

// foundAlone makes a federation whose root and only verifier are this directory's keys.
func (d *Daemon) foundAlone(ctx context.Context) error {
	if d.config.Rules != "" && d.config.Rules != federation.RulesName {
		return errors.New("rules were given but no topic; name one with --topic")
	}
	key, err := OwnKey(d.config)
	if err != nil {
		return err
	}
	root, err := keyfile.ReadOrMake(d.config.KeyPath(config.RootKey), d.config.Password)
	if err != nil {
		return err
	}
	policy := per.Policy{ChainID: d.config.Federation.ChainID, Contract: d.config.Federation.Contract.Address}
	if err := d.checkFounding(ctx, policy.ChainID, policy.Contract); err != nil {
		return err
	}
	genesis, err := federation.Found(ctx, aloneName, root, policy, federation.Publisher(per.WalletSigner(key).PublicKey()))
	if err != nil {
		return err
	}
	t, err := d.join(ctx, joining{Terms: Terms{Topic: genesis.Topic}, main: true, genesis: genesis.Entries})
	if err != nil {
		return err
	}
	d.logger.Info("founded a federation of one", "topic", genesis.Topic, "root_key", d.config.KeyPath(config.RootKey))
	if len(d.config.P2P.Peers)+len(d.config.P2P.Bootstrap) > 0 {
		d.logger.Warn("peers were given but no topic, so this node shares nothing with them; to join theirs, name it with --topic")
	}
	return t.member.WaitReady(ctx)
}
