package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/session/schemes"
)

// The types of settings. Each refuses, as text, what it cannot be.
type (
	// A Path in a file is relative to that file.
	Path string
	// A TopicName is a topic. A federation's has its root's address in lower case, however it was typed.
	TopicName string
	// Rules is "app" or "log", or "federation" if the topic says so too.
	Rules string
	// A Scheme is anything that schemes.Parse takes.
	Scheme string
	// A Multiaddr is a libp2p address.
	Multiaddr string
	// A PeerAddr is a Multiaddr that ends in a peer's ID.
	PeerAddr string
	// A WSURL is a ws:// or wss:// URL.
	WSURL string
	// A Listen is host:port or [Disabled]. With no host it is on loopback.
	Listen string
	// A LogFormat is "text" or "json".
	LogFormat string
	// A Count is at least 1.
	Count int
	// A Duration is positive and has a unit.
	Duration struct{ time.Duration }
	// A Time is in the form of RFC 3339.
	Time struct{ time.Time }
	// A Hash is a SHA-256 in hex.
	Hash [sha256.Size]byte
	// An Address is an Ethereum address. In mixed case it must have its checksum.
	Address struct{ common.Address }
)

// Disabled turns a listener off.
const Disabled Listen = "disabled"

// Enabled reports whether there is an address.
func (l Listen) Enabled() bool { return l != "" && l != Disabled }

// Strings returns a list of settings as plain text.
func Strings[T ~string](values []T) (texts []string) {
	for _, value := range values {
		texts = append(texts, string(value))
	}
	return texts
}

func clean(text []byte) string { return textfile.Trim(string(text)) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Path) UnmarshalText(text []byte) error {
	*p = Path(clean(text))
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *TopicName) UnmarshalText(text []byte) error {
	name := clean(text)
	if dot := strings.LastIndexByte(name, '.') + 1; dot > 0 {
		// Read as it stands, a pasted address would quietly make this some other, empty topic.
		if tidy := name[:dot] + strings.ToLower(textfile.HexDigits(name[dot:])); federation.IsTopic(tidy) {
			name = tidy
		}
	}
	if *t = TopicName(name); name == "" {
		return nil
	}
	return gossiplog.CheckTopic(name)
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rules) UnmarshalText(text []byte) error {
	if *r = Rules(strings.ToLower(clean(text))); *r != "app" && *r != "log" && *r != federation.RulesName && *r != "" {
		return fmt.Errorf("want app or log, not %q", text)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Scheme) UnmarshalText(text []byte) error {
	*s = Scheme(clean(text))
	_, err := schemes.Parse(string(*s))
	return err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Multiaddr) UnmarshalText(text []byte) error {
	*m = Multiaddr(clean(text))
	if _, err := multiaddr.NewMultiaddr(string(*m)); err != nil {
		return fmt.Errorf("want a form like /ip4/127.0.0.1/tcp/4001: %w", err)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *PeerAddr) UnmarshalText(text []byte) error {
	*p = PeerAddr(clean(text))
	if info, err := peer.AddrInfoFromString(string(*p)); err != nil || len(info.Addrs) == 0 {
		return fmt.Errorf("want a form like /ip4/127.0.0.1/tcp/4001/p2p/<peer ID>, not %q", text)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *WSURL) UnmarshalText(text []byte) error {
	*w = WSURL(clean(text))
	if u, err := url.Parse(string(*w)); err != nil || u.Scheme != "ws" && u.Scheme != "wss" || u.Host == "" {
		return errors.New("want a form like ws://127.0.0.1:8000")
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *Listen) UnmarshalText(text []byte) error {
	if *l = Listen(strings.ToLower(clean(text))); !l.Enabled() {
		return nil
	}
	host, port, err := net.SplitHostPort(clean(text))
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
		return fmt.Errorf("want a form like 127.0.0.1:8000, or %s, not %q", Disabled, text)
	}
	*l = Listen(net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *LogFormat) UnmarshalText(text []byte) error {
	if *f = LogFormat(strings.ToLower(clean(text))); *f != "text" && *f != "json" {
		return fmt.Errorf("want text or json, not %q", text)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Count) UnmarshalText(text []byte) error {
	n, err := strconv.ParseInt(clean(text), 10, 32)
	if *c = Count(n); err != nil || n < 1 {
		return fmt.Errorf("want a whole number from 1 to 2147483647, not %q", text)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	if d.Duration, err = time.ParseDuration(clean(text)); err != nil || d.Duration <= 0 {
		return fmt.Errorf("want a positive time with a unit, such as 30s or 5m, not %q", text)
	}
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Time) UnmarshalText(text []byte) (err error) {
	if t.Time, err = time.Parse(time.RFC3339, strings.Replace(clean(text), " ", "T", 1)); err != nil {
		return fmt.Errorf("want a form like 2030-01-01T00:00:00Z, not %q", text)
	}
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hash) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(textfile.HexDigits(string(text)))
	if err != nil || len(raw) != len(h) {
		return fmt.Errorf("want %d hex digits, not %q", 2*len(h), text)
	}
	*h = Hash(raw)
	return nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) (err error) {
	a.Address, err = ethsig.ParseAddress("0x" + textfile.HexDigits(string(text)))
	return err
}

// A Secret is kept in a file, or else given whole in the environment. Its key ends in _file, and its variable comes
// with and without that ending. It never prints its content.
type Secret struct {
	file            Path
	variable, value string
}

// UnmarshalText takes the file's name.
func (s *Secret) UnmarshalText(text []byte) error {
	*s = Secret{file: Path(clean(text))}
	return nil
}

// IsSet reports whether there is anything to read.
func (s Secret) IsSet() bool { return s != Secret{} }

// Name returns the file or the variable that holds the secret.
func (s Secret) Name() string { return cmp.Or(s.variable, string(s.file)) }

func (s Secret) String() string { return s.Name() }

// Read returns the secret.
func (s Secret) Read() (string, error) {
	if s.file == "" {
		return s.value, nil
	}
	return textfile.ReadFile(string(s.file))
}
