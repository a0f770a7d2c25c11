package config

// AMP mirrors the settings of internal/amp/server.
type AMP struct {
	Listen         Listen `toml:"listen" amp:"AMP_ADDR" example:"'127.0.0.1:50051'" help:"host:port. Without one the node serves no players, though as a verifier it still pairs and votes."`
	TLSCert        Path   `toml:"tls_cert" amp:"AMP_TLS_CERT_FILE" example:"'cert.pem'" help:"A PEM certificate chain. With tls_key, every client must use TLS."`
	TLSKey         Path   `toml:"tls_key" amp:"AMP_TLS_KEY_FILE" example:"'key.pem'" help:"The certificate's PEM key."`
	MaxConnections Count  `toml:"max_connections" amp:"AMP_MAX_CONCURRENT" help:"The most open connections."`
	RemoteConns    Count  `toml:"connections_per_ip" help:"The most from one address. This limit and the next two leave loopback alone."`
	RemoteDials    Count  `toml:"dials_per_ip_per_minute" amp:"AMP_MAX_PER_IP_PER_MIN" help:"The most new connections from one address in a minute."`
	RemoteRate     Count  `toml:"messages_per_second" help:"The most messages on one connection in a second."`
	GraceMillis    Count  `toml:"shutdown_grace_ms" amp:"AMP_SHUTDOWN_GRACE_MS" help:"How long submissions under way have to finish when the node stops."`
	Telemetry      Listen `toml:"telemetry" amp:"TELEMETRY_ADDR" example:"'127.0.0.1:4317'" help:"host:port of a telemetry receiver. Without one nothing is sent."`
}

// ampPort is where AMP's server listens by default, and its SDKs dial.
const ampPort = "127.0.0.1:50051"

func defaultAMP() AMP {
	return AMP{MaxConnections: 1000, RemoteConns: 256, RemoteDials: 60, RemoteRate: 1000, GraceMillis: 5000}
}
