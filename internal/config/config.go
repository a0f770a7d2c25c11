// Package config holds a node's settings. Flags beat the environment, which beats the file.
//
// A field's tags say all there is about a setting: toml is its key, help its comment in a new file, example the value
// shown there if it has no default, and amp the variables of AMP's server that also set it. Its own variable is its
// key in capitals behind CANVASD_. Its type checks it, so that a mistake is reported with its line.
package config

import (
	"errors"
	"log/slog"
	"path/filepath"
	"time"
)

// FileName is the file that is read from a node's directory, unless another is named.
const FileName = "config.toml"

// Config is all of a node's settings. Get one from [Load].
type Config struct {
	Dir Path `toml:"dir" amp:"AMP_DB_PATH" example:"'/var/lib/canvasd'" help:"The node's directory. Of use only in a file that --config names."`
	Topic
	Topics []Topic `toml:"topics" help:"More topics to join. Repeat the block for each; it takes the six keys from topic to servers."`

	P2P        P2P        `toml:"p2p" help:"Peers. An address is a multiaddr, and a peer's ends in /p2p/<peer ID>."`
	API        API        `toml:"api" help:"The HTTP API, and Canvas's browser mode on the same port."`
	Gateway    Gateway    `toml:"gateway" help:"The wallet gateway, at /gateway on the API's port, if the main topic is a federation."`
	Federation Federation `toml:"federation" help:"This node's part in a federation."`
	AMP        AMP        `toml:"amp" help:"The port for AMP game clients. It serves the main topic, which must be a federation."`
	Chain      Chain      `toml:"chain" help:"The chain on which the main topic's staked matches are settled."`
	Relayer    Relayer    `toml:"relayer" help:"What sends results to the chain: this node, or canvasd relayer."`
	Metrics    Metrics    `toml:"metrics" help:"Prometheus metrics."`
	Log        Log        `toml:"log" help:"Logs, which go to standard error."`

	// File is the file that was read, if any.
	File    string `toml:"-"`
	sources map[string]string
}

// Topic is a log to join. A directory remembers all but Servers, so each need be given only once.
type Topic struct {
	Name     TopicName `toml:"topic" example:"'chat.example.com'" help:"The main topic. With none, here or in the directory, the node founds a federation of one."`
	Rules    Rules     `toml:"rules" example:"'app'" help:"app (sessions and actions; the default) or log (any payload). A federation's topic selects its own."`
	Schemes  []Scheme  `toml:"schemes" example:"['siwe', 'eip712']" help:"Wallets whose sessions count, or 'all'. Under log rules, eip712 allows its two codecs."`
	Actions  []string  `toml:"actions" example:"['createMessage']" help:"The action names that an app allows. By default, or with '*', it allows all."`
	Snapshot Hash      `toml:"snapshot" example:"'0000000000000000000000000000000000000000000000000000000000000000'" help:"The SHA-256 of the app's snapshot, if the topic does not pin it."`
	Servers  []WSURL   `toml:"servers" example:"['wss://chat.example.com']" help:"Browser-mode servers to stay connected to."`
}

// P2P mirrors the network settings of node.Config.
type P2P struct {
	Listen           []Multiaddr `toml:"listen" example:"['/ip4/0.0.0.0/tcp/4001', '/ip4/0.0.0.0/tcp/4002/ws']" help:"TCP, WebSocket or QUIC addresses. Canvas JS dials only WebSocket. By default, free ports on loopback."`
	Announce         []Multiaddr `toml:"announce" example:"['/dns4/node.example.com/tcp/4001']" help:"What peers are told in place of the listen addresses."`
	Peers            []PeerAddr  `toml:"peers" help:"Dialled at the start, and again whenever they are lost."`
	Bootstrap        []PeerAddr  `toml:"bootstrap" help:"Kept like peers, and asked who else has our topics."`
	RendezvousServer bool        `toml:"rendezvous_server" help:"Let others use this node as a bootstrap peer."`
	DHT              bool        `toml:"dht" help:"Find more of each topic's peers through those that are connected."`
	PortMapping      bool        `toml:"port_mapping" help:"Ask the router to forward the listen ports, by UPnP or NAT-PMP."`
	HolePunching     bool        `toml:"hole_punching" help:"Try to replace a relayed connection with a direct one."`
	Relays           []PeerAddr  `toml:"relays" help:"Circuit relays through which this node can be dialled behind NAT."`
	RelayServer      bool        `toml:"relay_server" help:"Carry other peers' traffic, with no limit on its volume."`
	SyncInterval     Duration    `toml:"sync_interval" help:"How often each peer's log is compared with ours, whatever gossip says."`
	Patience         Duration    `toml:"patience" help:"How long a peer may take over a handshake or one frame."`
}

// API is the HTTP listener.
type API struct {
	Listen   Listen `toml:"listen" help:"host:port, or 'disabled'. Port 0 picks a free port."`
	TLSCert  Path   `toml:"tls_cert" example:"'cert.pem'" help:"A PEM certificate chain. With tls_key, it turns on HTTPS."`
	TLSKey   Path   `toml:"tls_key" example:"'key.pem'" help:"The certificate's PEM key."`
	Explorer bool   `toml:"explorer" help:"Serve the read-only page that shows the main topic."`
}

// Gateway mirrors the settings of gateway.Config.
type Gateway struct {
	Enabled        bool  `toml:"enabled" help:"Let any wallet read, and write through this node's key."`
	BehindProxy    bool  `toml:"behind_proxy" help:"Take plain HTTP from beyond loopback, because a proxy in front does the TLS."`
	AddressRate    Count `toml:"address_rate" help:"Requests a second from one wallet."`
	ConnectionRate Count `toml:"connection_rate" help:"Requests a second on one connection or, beyond loopback, from one host."`
}

// Metrics says where /metrics is served.
type Metrics struct {
	Listen Listen `toml:"listen" amp:"AMP_METRICS_ADDR" example:"'127.0.0.1:9100'" help:"host:port to serve /metrics on in place of the API's port, or 'disabled'."`
}

// Log says what is logged, and how.
type Log struct {
	Level  slog.Level `toml:"level" help:"debug, info, warn or error."`
	Format LogFormat  `toml:"format" help:"text or json."`
}

// Default returns the settings of a node that listens only on loopback and dials nobody.
func Default() *Config {
	return &Config{
		Dir:        "canvasd-data",
		P2P:        P2P{SyncInterval: Duration{30 * time.Second}, Patience: Duration{10 * time.Second}},
		API:        API{Listen: "127.0.0.1:0", Explorer: true},
		Gateway:    Gateway{Enabled: true, AddressRate: 20, ConnectionRate: 100},
		Federation: defaultFederation(),
		AMP:        defaultAMP(),
		Chain:      defaultChain(),
		Relayer:    defaultRelayer(),
		Log:        Log{Format: "text"},
		sources:    make(map[string]string),
	}
}

// NamedTopics returns the topics that the settings name, the main one first.
func (c *Config) NamedTopics() []Topic {
	if c.Name == "" {
		return c.Topics
	}
	return append([]Topic{c.Topic}, c.Topics...)
}

// KeyPath returns where the directory keeps the key with a name.
func (c *Config) KeyPath(name string) string {
	return filepath.Join(string(c.Dir), "keys", name+".key")
}

// check finds the mistakes that no single setting shows.
func (c *Config) check() error {
	var err error
	for _, topic := range c.Topics {
		if topic.Name == "" {
			err = errors.New(c.File + ": a [[topics]] block has no topic")
		}
	}
	if c.P2P.RelayServer && len(c.P2P.Relays) > 0 {
		err = errors.Join(err, c.mistake("p2p.relays", "a relay server must be reachable directly, so it cannot have relays"))
	}
	return errors.Join(err, c.together("api.tls_cert", "api.tls_key"), c.together("amp.tls_cert", "amp.tls_key"), c.together("relayer.tls_cert", "relayer.tls_key"))
}
