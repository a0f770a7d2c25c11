package service

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"net"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chaintest"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/node/fedtest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T, config ServerConfig) (string, *chaintest.Chain) {
	master, node := fedtest.Named("master"), chaintest.New()
	node.Script(func(s *chaintest.Script) { s.AutoMine = true })
	node.Edit(func(s *chaintest.State) {
		s.Balances[master.Address] = big.NewInt(params.Ether)
		s.Games[0] = chaintest.Game{Verifiers: []common.Address{fedtest.Named("verifier").Address}}
	})
	r, err := relayer.Open(relayer.Config{Chain: node.Client(t, 1), Key: master.Key, Dir: t.TempDir(), Poll: time.Millisecond, RetryDelay: time.Millisecond})
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	var tasks sync.WaitGroup
	tasks.Go(func() { r.Run(t.Context()) })
	tasks.Go(func() {
		if err := Serve(t.Context(), listener, r, config); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		tasks.Wait()
		check(t, r.Close())
	})
	return listener.Addr().String(), node
}

func connect(t *testing.T, config ClientConfig) *Client {
	client, err := NewClient(config)
	check(t, err)
	t.Cleanup(client.Close)
	return client
}

func TestAResultOverTLS(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	issuer := httptest.NewTLSServer(nil) // for its certificate
	defer issuer.Close()
	roots := x509.NewCertPool()
	roots.AddCert(issuer.Certificate())
	address, node := serve(t, ServerConfig{Keys: []string{"one", "two"}, Security: Security{TLS: &tls.Config{Certificates: issuer.TLS.Certificates}}})

	if _, err := connect(t, ClientConfig{address, "two", Security{TLS: &tls.Config{}}}).Admin(ctx, 0); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Fatalf("an unknown certificate gave %v", err)
	}
	client := connect(t, ClientConfig{address, "two", Security{TLS: &tls.Config{RootCAs: roots}}})
	result, err := amp.Statement{Match: "a-uuid", Outcome: amp.Draw, Domain: chaintest.Domain()}.Sign(fedtest.Named("verifier").Key)
	check(t, err)
	status := func() relayer.Job {
		job, err := client.Job(ctx, result.Match)
		check(t, err)
		return job
	}
	before := status()
	check(t, client.Submit(ctx, result))
	client.Close() // the next call connects again
	if after := status(); before.Status != "unknown" || after.Status != relayer.Queued {
		t.Fatalf("the status went from %s to %s", before.Status, after.Status)
	}
	node.Edit(func(s *chaintest.State) { s.Stake(result.Match, 0, common.Address{1}, common.Address{2}) })
	job := status()
	for job.Status != relayer.Confirmed {
		job = status()
	}
	wallet, err := client.Wallet(ctx, 0)
	if mined := node.Mined(chaintest.Domain().Contract); err != nil || mined[0].Hash() != job.Transaction || chaintest.Sender(mined[0]) != wallet {
		t.Fatalf("the job is %+v, from %s: %v", job, wallet, err)
	}
}

func TestKeysAndArguments(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, ServerConfig{Keys: []string{"right", ""}})
	if _, err := connect(t, ClientConfig{Address: address, Key: "wrong"}).Wallet(t.Context(), 0); !errors.Is(err, ErrRefused) || strings.Contains(err.Error(), "wrong") {
		t.Fatalf("a wrong key gave %v", err)
	}
	keyless := connect(t, ClientConfig{Address: address, Security: Security{AllowUnauthenticated: true}})
	if admin, err := keyless.Admin(t.Context(), 0); err != nil || admin != chaintest.Admin() {
		t.Fatalf("the admin is %s: %v", admin, err)
	}
	_, stub, err := keyless.connect(t.Context())
	check(t, err)
	if ok, err := stub.Authenticate(t.Context(), nil); ok || err != nil {
		t.Fatalf("the empty key gave %v, %v", ok, err)
	}
	_, noWallet := keyless.Wallet(t.Context(), 0)
	_, noJob := keyless.Job(t.Context(), "1")
	for _, err := range []error{noWallet, noJob, keyless.Submit(t.Context(), amp.Statement{})} {
		if err == nil || !strings.HasSuffix(err.Error(), errUnauthorized.Error()) {
			t.Errorf("without a key: %v", err)
		}
	}

	_, err = stub.Authenticate(t.Context(), []byte("right"))
	check(t, err)
	id, hash := []byte("12"), make([]byte, 32)
	for want, offered := range map[string]schema.Settlement{
		"match_id must be 1-64 bytes":                   {MatchID: make([]byte, 65)},
		"outcome must be 1-4, got 5":                    {MatchID: id, Outcome: 5},
		"transcript_hash must be 32 bytes, got 0":       {MatchID: id, Outcome: 1},
		"signature must be 65 bytes (secp256k1), got 2": {MatchID: id, Outcome: 1, TranscriptHash: hash, Signature: id},
	} {
		if _, err := stub.SubmitOutcome(t.Context(), offered); err == nil || err.Error() != want {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	answer, err := stub.SubmitOutcome(t.Context(), schema.Settlement{MatchID: id, Outcome: 1, TranscriptHash: hash, Signature: make([]byte, 65)})
	check(t, err)
	if job, err := keyless.Job(t.Context(), "12"); answer != "queued" || err != nil || job.Status != relayer.Queued {
		t.Fatalf("a decimal ID gave %q, and then %+v, %v", answer, job, err)
	}
}

// Neither check opens a socket.
func TestSettingsThatStopStartUp(t *testing.T) {
	const local, remote = "localhost:1", "relayer.invalid:1"
	for _, c := range []struct {
		ClientConfig
		want error
	}{
		{ClientConfig{local, "k", Security{}}, nil},
		{ClientConfig{"[::1]:1", "k", Security{}}, nil},
		{ClientConfig{local, "", Security{}}, ErrNoKey},
		{ClientConfig{local, " \n", Security{}}, ErrNoKey},
		{ClientConfig{local, "", Security{AllowUnauthenticated: true}}, nil},
		{ClientConfig{remote, "k", Security{}}, ErrCleartext},
		{ClientConfig{":1", "k", Security{}}, ErrCleartext},
		{ClientConfig{remote, "k", Security{AllowCleartext: true}}, nil},
		{ClientConfig{remote, "k", Security{TLS: &tls.Config{}}}, nil},
	} {
		_, client := NewClient(c.ClientConfig)
		server := ServerConfig{Keys: []string{c.Key}, Security: c.Security}.Check(c.Address)
		if !errors.Is(client, c.want) || !errors.Is(server, c.want) {
			t.Errorf("%+v: the client gives %v, and the server %v", c, client, server)
		}
	}
}
