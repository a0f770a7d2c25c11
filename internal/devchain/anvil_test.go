//go:build interop

package devchain

import (
	"bufio"
	"context"
	"crypto/ecdsa"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An anvil is a chain of a test's own, with the contracts on it.
type anvil struct {
	*Devnet
	t   *testing.T
	ctx context.Context
	url string
}

func startAnvil(t *testing.T) *anvil {
	t.Parallel()
	if os.Getenv("ANVIL") == "" {
		t.Fatal("run these tests with testnet/chain/run, which installs anvil")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	cmd := exec.CommandContext(ctx, os.Getenv("ANVIL"), "--host", "127.0.0.1", "--port", "0", "--chain-id", "43113", "--accounts", "1")
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() {
		cancel()
		_ = cmd.Wait() // it was killed
	})
	a := &anvil{t: t, ctx: ctx}
	for lines := bufio.NewScanner(out); a.url == "" && lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
			a.url = "http://" + address
		}
	}
	go io.Copy(io.Discard, out) //nolint:errcheck // it ends with anvil
	a.Devnet, err = Deploy(ctx, a.url)
	check(t, err)
	return a
}

// do calls one of anvil's own methods.
func (a *anvil) do(method string, args ...any) (result any) {
	a.t.Helper()
	check(a.t, a.node.Client().CallContext(a.ctx, &result, method, args...))
	return result
}

func (a *anvil) wallet() *ecdsa.PrivateKey {
	key, err := crypto.GenerateKey()
	check(a.t, err)
	check(a.t, a.Fund(a.ctx, addressOf(key)))
	return key
}

// until polls, since neither a chain nor another process announces its changes.
func (a *anvil) until(what string, holds func() bool) {
	a.t.Helper()
	for poll := time.Tick(20 * time.Millisecond); !holds(); {
		select {
		case <-poll:
		case <-a.ctx.Done():
			a.t.Fatalf("gave up waiting for %s", what)
		}
	}
}
