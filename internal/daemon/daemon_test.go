package daemon

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/node/fedtest"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func newClient(t testing.TB) Client {
	t.Helper()
	c := Client{Config: config.Default(), Logger: slog.New(slog.DiscardHandler)}
	c.Config.Dir, c.Notice, c.Progress = config.Path(t.TempDir()), func(string) {}, func(_, _ uint64) {}
	return c
}

func start(t *testing.T, c Client) *Daemon {
	t.Helper()
	d := must(Start(t.Context(), c.Config, c.Logger))
	t.Cleanup(func() { check(d.Close()) })
	return d
}

// claim has both players of a match say how it ended.
func claim(t *testing.T, d *Daemon, m *amplog.Match, outcome amp.Outcome) {
	t.Helper()
	for _, player := range []fedtest.Wallet{fedtest.Named("a"), fedtest.Named("b")} {
		s := must(amp.Statement{Match: m.ID, Outcome: outcome, Transcript: common.Hash{1}, Domain: m.Opening.Value.Domain}.Sign(player.Key))
		check(d.main.member.Verifier().Submit(t.Context(), player.Address, m.ID, outcome, s.Transcript[:], s.Signature))
	}
}

func openMatch(t *testing.T, d *Daemon) *amplog.Match {
	t.Helper()
	return must(d.main.member.Verifier().Open(t.Context(), 0, fedtest.Named("a").Address, fedtest.Named("b").Address))
}

func TestARestoredNodeDoesNotVoteAgain(t *testing.T) {
	old, file := newClient(t), filepath.Join(t.TempDir(), "backup.zip")
	d := start(t, old)
	inFlight := openMatch(t, d)
	var backup bytes.Buffer
	old.Output = &backup
	must(Backup.Call(t.Context(), old, true))
	check(os.WriteFile(file, backup.Bytes(), 0o600))
	claim(t, d, inFlight, amp.WinA)
	must(d.main.member.Verifier().Await(t.Context(), inFlight.ID))
	check(d.Close())

	restored := newClient(t)
	must(Restore(t.Context(), restored, file))
	d = start(t, restored)
	claim(t, d, inFlight, amp.WinB)
	later := openMatch(t, d)
	claim(t, d, later, amp.WinB)
	must(d.main.member.Verifier().Await(t.Context(), later.ID))
	if votes := must(Match.Call(t.Context(), restored, inFlight.ID)).Votes; len(votes) > 0 {
		t.Errorf("the key voted a second time: %+v", votes)
	}
}

func TestOperationsHaveDistinctNames(t *testing.T) {
	d := start(t, newClient(t))
	unknown := Op[None, None]{name: "of a later version"}
	if _, err := unknown.Call(t.Context(), Client{Config: d.config}, None{}); err == nil || !strings.Contains(err.Error(), "restart it") {
		t.Errorf("an unknown operation gave %v", err)
	}
	seen := make(map[string]bool)
	for _, op := range operations() {
		if seen[op.label()] {
			t.Errorf("two operations are named %q", op.label())
		}
		seen[op.label()] = true
	}
}

// certify writes a new certificate for loopback, and returns a client's config that trusts only that one.
func certify(certFile, keyFile config.Path, modified time.Time) *tls.Config {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	check(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	der := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	check(os.WriteFile(string(certFile), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	check(os.WriteFile(string(keyFile), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))}), 0o600))
	check(os.Chtimes(string(certFile), modified, modified))
	trusted := x509.NewCertPool()
	trusted.AddCert(must(x509.ParseCertificate(der)))
	return &tls.Config{RootCAs: trusted}
}

func TestBothPortsServeTLSAndTakeARenewedCertificate(t *testing.T) {
	c := newClient(t)
	cert, key := c.Config.Dir+"/cert.pem", c.Config.Dir+"/key.pem"
	c.Config.API.TLSCert, c.Config.API.TLSKey = cert, key
	c.Config.AMP.TLSCert, c.Config.AMP.TLSKey, c.Config.AMP.Listen = cert, key, "127.0.0.1:0"
	if err := Check(c.Config); err == nil {
		t.Error("missing files passed the check")
	}
	trust := certify(cert, key, time.Unix(1, 0))
	ready := start(t, c).Ready()
	for range 2 {
		web := http.Client{Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}}
		response, err := web.Get(ready.API + "/readyz")
		check(err)
		if response.Body.Close(); response.StatusCode != http.StatusOK || response.TLS == nil {
			t.Errorf("%s gave %s", ready.API, response.Status)
		}
		conn := must(client.Dial(t.Context(), ready.AMP, client.Config{TLS: trust}))
		must(conn.Login(t.Context(), 0, fedtest.Named("a").Key))
		conn.Close()
		trust = certify(cert, key, time.Unix(2, 0))
	}
}

func TestTermsOnlyWiden(t *testing.T) {
	m := memory{Topics: []Terms{
		{Topic: "listed", Rules: "app", Schemes: []string{"siwe"}, Actions: []string{"a", "b"}, Snapshot: config.Hash{1}},
		{Topic: "open", Rules: "app", Schemes: []string{"siwe"}},
	}}
	for _, row := range []struct {
		asked Terms
		ok    bool
	}{
		{Terms{Topic: "listed"}, true},
		{Terms{Topic: "listed", Schemes: []string{"all"}, Actions: []string{"c", "b", "a"}}, true},
		{Terms{Topic: "listed", Actions: []string{"*"}}, true},
		{Terms{Topic: "open", Snapshot: config.Hash{2}}, true},
		{Terms{Topic: "listed", Rules: "log"}, false},
		{Terms{Topic: "listed", Schemes: []string{"eip712"}}, false},
		{Terms{Topic: "listed", Actions: []string{"a"}}, false},
		{Terms{Topic: "listed", Snapshot: config.Hash{2}}, false},
		{Terms{Topic: "open", Actions: []string{"a"}}, false},
		{Terms{Topic: "new", Rules: "log", Actions: []string{"a"}}, false},
		{Terms{Topic: "new", Rules: "federation"}, false},
	} {
		if _, err := m.settle(row.asked); (err == nil) != row.ok {
			t.Errorf("%+v gave %v", row.asked, err)
		}
	}
}
