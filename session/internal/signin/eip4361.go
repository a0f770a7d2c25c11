package signin

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"time"
)

// The grammar of RFC 3986. net/url is both looser and stricter than it.
const (
	uriScheme    = `[A-Za-z][A-Za-z0-9+.\-]*`
	uriPlain     = `[A-Za-z0-9\-._~!$&'()*+,;=]`
	uriName      = uriPlain + `|%[0-9A-Fa-f]{2}`
	uriPathChar  = uriName + `|[:@]`
	uriHost      = `(?:\[(?:([0-9A-Fa-f:.]+)|[vV][0-9A-Fa-f]+\.(?:` + uriPlain + `|:)+)\]|(?:` + uriName + `)*)`
	uriAuthority = `(?:(?:` + uriName + `|:)*@)?` + uriHost + `(?::[0-9]*)?`
	uriSegments  = `(?:/(?:` + uriPathChar + `)*)*`
	uriPath      = `(?://` + uriAuthority + uriSegments + `|/?(?:(?:` + uriPathChar + `)+` + uriSegments + `)?)`
	uriTail      = `(?:` + uriPathChar + `|[/?])*`
)

var (
	domainPattern = regexp.MustCompile(`^(?:` + uriScheme + `://)?` + uriAuthority + `$`)
	uriPattern    = regexp.MustCompile(`^` + uriScheme + `:` + uriPath + `(?:\?` + uriTail + `)?(?:#` + uriTail + `)?$`)
	noncePattern  = regexp.MustCompile(`^[A-Za-z0-9]{8,}$`)
	timePattern   = regexp.MustCompile(`^\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]([01]\d|2[0-3]):[0-5]\d)$`)
)

// EIP4361 is a Sign-In with Ethereum message. The statement, the last two times and the request ID are optional.
type EIP4361 struct {
	Domain, Address, Statement string
	URI, ChainID, Nonce        string
	IssuedAt                   string
	ExpirationTime, NotBefore  string
	RequestID                  string
	Resources                  []string
}

// Text returns what the wallet signs. It refuses a domain, nonce, URI or time outside the standard's grammar.
func (m *EIP4361) Text() (string, error) {
	if err := m.check(); err != nil {
		return "", err
	}
	var text strings.Builder
	text.WriteString(m.Domain + " wants you to sign in with your Ethereum account:\n" + m.Address + "\n")
	line := func(label, value string) {
		if value != "" {
			text.WriteString("\n" + label + value)
		}
	}
	line("", m.Statement)
	text.WriteString("\n")
	line("URI: ", m.URI)
	line("Version: ", "1")
	line("Chain ID: ", m.ChainID)
	line("Nonce: ", m.Nonce)
	line("Issued At: ", m.IssuedAt)
	line("Expiration Time: ", m.ExpirationTime)
	line("Not Before: ", m.NotBefore)
	line("Request ID: ", m.RequestID)
	line("Resources:\n- ", strings.Join(m.Resources, "\n- "))
	return text.String(), nil
}

func (m *EIP4361) check() error {
	if m.Domain == "" || strings.HasSuffix(m.Domain, "://") || !matchesWithHost(domainPattern, m.Domain) {
		return fmt.Errorf("the domain %.100q is not of the form host or host:port", m.Domain)
	}
	if !noncePattern.MatchString(m.Nonce) {
		return fmt.Errorf("the nonce %.100q is not 8 or more letters and digits", m.Nonce)
	}
	for _, uri := range append([]string{m.URI}, m.Resources...) {
		if !matchesWithHost(uriPattern, uri) {
			return fmt.Errorf("%.100q is not a URI", uri)
		}
	}
	for _, text := range []string{m.IssuedAt, m.ExpirationTime, m.NotBefore} {
		if _, err := ParseTime(text); text != "" && err != nil {
			return err
		}
	}
	return nil
}

// matchesWithHost matches a pattern whose only group is an IPv6 address, and checks that address.
func matchesWithHost(pattern *regexp.Regexp, text string) bool {
	if !strings.Contains(text, "[") {
		return pattern.MatchString(text)
	}
	match := pattern.FindStringSubmatch(text)
	if match == nil || match[1] == "" {
		return match != nil
	}
	address, err := netip.ParseAddr(match[1])
	return err == nil && address.Is6()
}

// ParseTime reads an RFC 3339 time as milliseconds since 1970.
func ParseTime(text string) (int64, error) {
	if timePattern.MatchString(text) {
		if t, err := time.Parse(time.RFC3339, strings.ToUpper(text)); err == nil {
			return t.UnixMilli(), nil
		}
	}
	return 0, fmt.Errorf("%.64q is not an RFC 3339 time", text)
}
