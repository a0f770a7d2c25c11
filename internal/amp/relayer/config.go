package relayer

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

const (
	// minBump is the least rise, in percent, for which a node replaces a transaction.
	minBump     = 10
	maxBump     = 1000
	maxInFlight = 64
)

// Config describes a relayer. Chain, Key and Dir are required, and any other zero takes its default.
type Config struct {
	Chain *chain.Client
	// Key is the master key, from which each game's wallet is derived and topped up. Nothing else should send with it.
	Key *ecdsa.PrivateKey
	// Dir holds the queue.
	Dir string
	// Known says which games get a wallet of their own. The master key sends the others' results itself, so that a
	// stranger who registers games cannot scatter its funds. Nil means every game that is registered on chain.
	Known func(amp.GameID) bool

	// MaxFee is the most wei ever offered for a unit of gas. The default is 500 gwei.
	MaxFee *big.Int
	// A game's wallet that holds less than TopUpBelow is sent TopUp. The defaults are 0.05 and 0.2 of the coin.
	TopUpBelow, TopUp *big.Int
	// Bump is the percentage by which a replacement raises both fees. The default, and the least, is 10.
	Bump int
	// ReplaceAfter is how long a transaction may wait to be mined before it is replaced. The default is 15 s.
	ReplaceAfter time.Duration
	// InFlight is the most transactions of one wallet that wait to be mined, up to 64. The default is 16.
	InFlight int

	// MaxRetries is how many reverts without a known cause make a dead letter. The default is 5.
	MaxRetries int
	// RetryDelay is a job's first wait, which doubles up to 16 times as long. The default is 1 s.
	RetryDelay time.Duration
	// Patience is how long a result waits for its match to be created on chain. The default is 24 hours.
	Patience time.Duration
	// Poll is how often the chain is read while there is work. The default is 1 s.
	Poll time.Duration
	// MaxQueued bounds the unfinished jobs. The default is 100,000.
	MaxQueued int

	Now    func() time.Time // the default is time.Now
	Logger *slog.Logger     // the default is silence
}

func (c Config) withDefaults() (Config, error) {
	c.MaxFee = cmp.Or(c.MaxFee, big.NewInt(500*params.GWei))
	c.TopUpBelow, c.TopUp = cmp.Or(c.TopUpBelow, big.NewInt(params.Ether/20)), cmp.Or(c.TopUp, big.NewInt(params.Ether/5))
	c.Bump, c.ReplaceAfter, c.InFlight = cmp.Or(c.Bump, minBump), cmp.Or(c.ReplaceAfter, 15*time.Second), cmp.Or(c.InFlight, 16)
	c.MaxRetries, c.RetryDelay = cmp.Or(c.MaxRetries, 5), cmp.Or(c.RetryDelay, time.Second)
	c.Patience, c.Poll, c.MaxQueued = cmp.Or(c.Patience, 24*time.Hour), cmp.Or(c.Poll, time.Second), cmp.Or(c.MaxQueued, 100_000)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Now == nil {
		c.Now = time.Now
	}
	switch {
	case c.Chain == nil || c.Key == nil || c.Dir == "":
		return c, errors.New("a relayer needs a chain, a key and a directory")
	case c.Bump < minBump || c.Bump > maxBump:
		return c, fmt.Errorf("a replacement must raise the fees by %d%% to %d%%, not %d%%", minBump, maxBump, c.Bump)
	case c.InFlight < 1 || c.InFlight > maxInFlight:
		return c, fmt.Errorf("a wallet can have 1 to %d transactions in flight, not %d", maxInFlight, c.InFlight)
	case c.MaxFee.Sign() <= 0 || c.TopUp.Sign() < 0 || c.TopUpBelow.Sign() < 0:
		return c, errors.New("the fee cap must be positive, and a top-up cannot be negative")
	case min(c.MaxRetries, c.MaxQueued) < 0 || min(c.ReplaceAfter, c.RetryDelay, c.Patience, c.Poll) < 0:
		return c, errors.New("a relayer's counts and times cannot be negative")
	}
	return c, nil
}
