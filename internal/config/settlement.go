package config

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"net"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/canvasd/canvasd/internal/keyfile"
	"github.com/canvasd/canvasd/internal/textfile"
)

// Chain is how a node or a relayer reads the chain. The chain's ID and the contract are the federation's.
type Chain struct {
	URL           NodeURL  `toml:"url" amp:"FUJI_RPC_URL" example:"'http://127.0.0.1:8545'" help:"A JSON-RPC node. Without one this node casts no vote on a staked match."`
	Registry      Address  `toml:"registry" amp:"CONTRACT_REGISTRY" example:"'0x0000000000000000000000000000000000000000'" help:"If set, the settlement contract must use this registry."`
	Confirmations Count    `toml:"confirmations" help:"Blocks, its own included, that make a transaction certain; up to 100. Raise it on a chain that can reorganise."`
	Poll          Duration `toml:"poll" help:"How often the chain is read while there is work."`
}

// Relayer is both how a node reaches a relayer, and how one runs.
type Relayer struct {
	Key     Secret   `toml:"key_file" amp:"RELAYER_PRIVATE_KEY" example:"'keys/relayer.key'" help:"The master key, which pays for gas. With it and no address, the node relays by itself."`
	Address Listen   `toml:"address" amp:"RELAYER_RPC_ADDR" example:"'127.0.0.1:50052'" help:"host:port of a relayer in another process, ours or AMP's."`
	Turn    Duration `toml:"turn" help:"How long each verifier's relayer has before the next steps in."`
	Expire  bool     `toml:"expire" help:"Have overdue matches refunded. It takes a relayer inside the node."`

	APIKey               Secret `toml:"api_key_file" amp:"RELAYER_API_KEY" example:"'relayer-api.key'" help:"API keys, one to a line. The relayer takes any, and a node shows the first."`
	APIKeys              Secret `toml:"api_keys_file" amp:"RELAYER_API_KEYS" example:"'more-api.keys'" help:"More keys that the relayer takes, between commas or lines."`
	AllowUnauthenticated bool   `toml:"allow_unauthenticated" amp:"AMP_ALLOW_UNAUTHENTICATED_RELAYER" help:"Let either end start without an API key."`
	AllowCleartext       bool   `toml:"allow_cleartext" help:"Let the API key travel beyond loopback without TLS."`
	TLS                  bool   `toml:"tls" help:"Call the relayer over TLS, trusting the system's roots."`
	TLSCA                Path   `toml:"tls_ca" example:"'ca.pem'" help:"Call the relayer over TLS, trusting only these PEM certificates."`

	Listen         Listen `toml:"listen" help:"host:port on which canvasd relayer serves."`
	Port           uint16 `toml:"port" amp:"RPC_PORT" example:"50052" help:"Replaces the port in listen."`
	TLSCert        Path   `toml:"tls_cert" amp:"RELAYER_TLS_CERT_FILE" example:"'cert.pem'" help:"A PEM certificate chain. With tls_key, canvasd relayer serves only TLS."`
	TLSKey         Path   `toml:"tls_key" amp:"RELAYER_TLS_KEY_FILE" example:"'key.pem'" help:"The certificate's PEM key."`
	MaxConnections Count  `toml:"max_connections" amp:"RELAYER_MAX_CONNECTIONS" help:"The most open connections."`
	RemoteConns    Count  `toml:"connections_per_ip" amp:"RELAYER_MAX_PER_IP" help:"The most from one address beyond loopback."`
	Metrics        Listen `toml:"metrics" amp:"RELAYER_METRICS_ADDR" example:"'127.0.0.1:9101'" help:"host:port on which canvasd relayer serves /metrics."`

	Dir          Path     `toml:"queue_dir" amp:"RELAYER_DB_PATH" example:"'/var/lib/canvasd-relayer'" help:"Where the queue is kept. By default relayer/ in the node's directory."`
	Games        []Game   `toml:"games" example:"['0', '7']" help:"Games that get a wallet of their own. By default, in a node those with terms of their own on the log, and in canvasd relayer all that are registered."`
	MaxFee       Wei      `toml:"max_fee" help:"The most ever offered for a unit of gas."`
	TopUp        Wei      `toml:"top_up" help:"What the master key sends a game's wallet that is low."`
	TopUpBelow   Wei      `toml:"top_up_below" help:"The balance under which a game's wallet is low."`
	Bump         Count    `toml:"bump_percent" amp:"RELAYER_GAS_BUMP_PERCENT" help:"By how much a replacement raises the fees; at least 10."`
	ReplaceAfter Duration `toml:"replace_after" help:"How long a transaction may wait to be mined before it is replaced."`
	InFlight     Count    `toml:"in_flight" amp:"RELAYER_SETTLEMENT_CONCURRENCY" help:"The most unmined transactions of one wallet; up to 64."`
	MaxRetries   Count    `toml:"max_retries" amp:"RELAYER_MAX_RETRIES" help:"How many reverts without a known cause make a dead letter."`
	RetryMillis  Count    `toml:"retry_delay_ms" amp:"RELAYER_RETRY_DELAY_MS" help:"A job's first wait, which doubles up to 16 times as long."`

	// plainKey is RELAYER_API_KEY, which AMP's relayer takes beside the keys in a file, and not in their place.
	plainKey Secret
}

func defaultChain() Chain { return Chain{Confirmations: 1, Poll: Duration{time.Second}} }

func defaultRelayer() Relayer {
	return Relayer{
		Turn: Duration{15 * time.Second}, Listen: "127.0.0.1:50052", MaxConnections: 50, RemoteConns: 10,
		MaxFee: "500 gwei", TopUp: "0.2 ether", TopUpBelow: "0.05 ether", Bump: 10, ReplaceAfter: Duration{15 * time.Second},
		InFlight: 16, MaxRetries: 5, RetryMillis: 1000,
	}
}

// Endpoint returns where canvasd relayer listens.
func (r Relayer) Endpoint() string {
	if host, _, err := net.SplitHostPort(string(r.Listen)); err == nil && r.Port != 0 {
		return net.JoinHostPort(host, strconv.Itoa(int(r.Port)))
	}
	return string(r.Listen)
}

// ReadAPIKeys returns every key that is set, the one that a node shows first. None is blank.
func (r Relayer) ReadAPIKeys() (keys []string, err error) {
	for _, source := range []struct {
		Secret
		between string
	}{{r.APIKey, "\n"}, {r.plainKey, "\n"}, {r.APIKeys, ",\n"}} {
		text, err := source.Read()
		if err != nil {
			return nil, fmt.Errorf("the relayer's API key: %w", err)
		}
		for key := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(source.between, r) }) {
			if key = textfile.Trim(key); key != "" {
				keys = append(keys, key)
			}
		}
	}
	return keys, nil
}

// RelayerKey returns the relayer's master key.
func (c *Config) RelayerKey() (*ecdsa.PrivateKey, error) {
	if !c.Relayer.Key.IsSet() {
		return nil, errors.New("a relayer needs a master key: set relayer.key_file, or RELAYER_PRIVATE_KEY")
	}
	text, err := c.Relayer.Key.Read()
	if err != nil {
		return nil, err
	}
	return keyfile.Parse(c.Relayer.Key.Name(), text, c.Password)
}

// RelayerDir returns where the relayer keeps its queue.
func (c *Config) RelayerDir() string {
	return cmp.Or(string(c.Relayer.Dir), filepath.Join(string(c.Dir), "relayer"))
}

// A NodeURL is an http or https URL. It may hold a provider's key, so it prints only as far as its host.
type NodeURL string

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *NodeURL) UnmarshalText(text []byte) error {
	*n = NodeURL(clean(text))
	if u, err := url.Parse(string(*n)); *n != "" && (err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "") {
		return errors.New("want a form like http://127.0.0.1:8545")
	}
	return nil
}

func (n NodeURL) String() string {
	u, err := url.Parse(string(n))
	if err != nil || n == "" {
		return ""
	}
	if origin := u.Scheme + "://" + u.Host; origin != strings.TrimSuffix(string(n), "/") {
		return origin + "/..."
	}
	return string(n)
}

// A Game is a game's number.
type Game uint64

func (g Game) String() string { return strconv.FormatUint(uint64(g), 10) }

// Wei is an amount with its unit: wei, gwei, or ether for the chain's own coin.
type Wei string

// Int returns the amount in wei, or nil if it is none.
func (w Wei) Int() *big.Int {
	parts := regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,18})?)\s*(wei|gwei|ether)$`).FindStringSubmatch(string(w))
	if parts == nil {
		return nil
	}
	amount, _ := new(big.Rat).SetString(parts[1] + map[string]string{"gwei": "e9", "ether": "e18"}[parts[2]])
	if !amount.IsInt() {
		return nil
	}
	return amount.Num()
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Wei) UnmarshalText(text []byte) error {
	if *w = Wei(strings.ToLower(clean(text))); w.Int() == nil {
		return fmt.Errorf("want an amount with a unit, such as 500 gwei or 0.2 ether, not %q", text)
	}
	return nil
}
