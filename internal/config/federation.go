package config

import (
	"crypto/ecdsa"
	"errors"
	"io/fs"
	"strings"

	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/keyfile"
)

// The names of the keys that a directory uses by itself.
const (
	VerifierKey = "verifier"
	RootKey     = "root"
)

// Federation is a node's own part in one. What all members share is in the roster.
type Federation struct {
	Key       Secret  `toml:"key_file" amp:"VERIFIER_KEY" example:"'keys/verifier.key'" help:"The operator's wallet: hex or a keystore. By default keys/verifier.key, and without that the node only follows."`
	Password  Secret  `toml:"password_file" example:"'password.txt'" help:"The password of keystore files."`
	ChainID   uint64  `toml:"chain_id" amp:"AMP_EIP712_CHAIN_ID,AMP_CHAIN_ID" example:"43113" help:"The chain that a new federation signs results for. The default is 43113."`
	Contract  Address `toml:"contract" amp:"AMP_SETTLEMENT_ADDRESS,CONTRACT_SETTLEMENT" example:"'0x0000000000000000000000000000000000000000'" help:"A new federation's settlement contract. With one, its games are staked by default."`
	MaxActive uint32  `toml:"max_active" help:"The most matches that may wait for a result before this node opens no more."`
	VotesFrom Time    `toml:"votes_from" example:"'2030-01-01T00:00:00Z'" help:"Never vote on a match opened earlier. Set it if the key has voted and its log is lost. restore does so itself."`
}

func defaultFederation() Federation { return Federation{MaxActive: verifier.DefaultMaxActive} }

// Password returns the password of keystore files.
func (c *Config) Password() (string, error) {
	if !c.Federation.Password.IsSet() {
		return "", errors.New("set federation.password_file, or CANVASD_FEDERATION_PASSWORD")
	}
	text, err := c.Federation.Password.Read()
	return strings.TrimRight(text, "\n"), err
}

// Key returns the operator's wallet, or nil if none is set and the directory has none.
func (c *Config) Key() (*ecdsa.PrivateKey, error) {
	if secret := c.Federation.Key; secret.IsSet() {
		text, err := secret.Read()
		if err != nil {
			return nil, err
		}
		return keyfile.Parse(secret.Name(), text, c.Password)
	}
	key, err := keyfile.Read(c.KeyPath(VerifierKey), c.Password)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return key, err
}
