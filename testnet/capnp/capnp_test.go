//go:build interop

package capnp

import (
	"bufio"
	"context"
	"crypto/ecdsa"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/node/matchapi"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func build(t *testing.T) (program string) {
	run := func(name string, args ...string) string {
		out, err := exec.CommandContext(t.Context(), name, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v (testnet/capnp/run installs what is needed)\n%s", name, err, out)
		}
		return string(out)
	}
	dir := t.TempDir()
	program = filepath.Join(dir, "client")
	run("capnp", "compile", "--src-prefix=../../amp/schema", "-oc++:"+dir, "../../amp/schema/amp.capnp")
	flags := strings.Fields(run("pkg-config", "--cflags", "--libs", "capnp-rpc"))
	run("g++", append([]string{"-std=c++20", "-I", dir, "-o", program, "client/client.cpp", filepath.Join(dir, "amp.capnp.c++")}, flags...)...)
	return program
}

func download(ctx context.Context, url string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}

func TestTheCppLibraryPlaysAMatch(t *testing.T) {
	program, fed := build(t), cluster.New(t, cluster.Config{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	wallets := map[string]*ecdsa.PrivateKey{}
	for _, name := range []string{"alice", "bob"} {
		wallet, err := crypto.GenerateKey()
		check(t, err)
		wallets[name] = wallet
	}

	client := exec.CommandContext(ctx, program, fed.Node(0).AMP, fed.Node(1).AMP)
	client.Stderr = t.Output()
	answers, err := client.StdinPipe()
	check(t, err)
	questions, err := client.StdoutPipe()
	check(t, err)
	check(t, client.Start())
	var seen []string
	var id amp.MatchID
	for lines := bufio.NewScanner(questions); lines.Scan(); {
		kind, rest, _ := strings.Cut(lines.Text(), " ")
		player, text, _ := strings.Cut(rest, " ")
		var answer []byte
		switch kind {
		case "login":
			answer, err = ethsig.Sign(wallets[player], ethsig.PersonalDigest([]byte(text)))
		case "claim":
			id = amp.MatchID(text)
			claim := amp.Statement{Match: id, Outcome: amp.WinB, Domain: amp.SigningDomain{ChainID: amp.DefaultChainID}}
			answer, err = ethsig.Sign(wallets[player], claim.Digest())
		case "attestation":
			answer, err = download(ctx, fed.Node(0).API+matchapi.Prefix+"matches/"+text+"/attestation.capnp")
		default:
			seen = append(seen, rest)
			continue
		}
		check(t, err)
		_, err = fmt.Fprintf(answers, "%x\n", answer)
		check(t, err)
	}
	if err := client.Wait(); err != nil {
		t.Fatalf("the client failed (%v) after seeing %q", err, seen)
	}

	logged, err := fed.Node(0).Member.Verifier().Await(ctx, id)
	check(t, err)
	result := logged.Value
	signature := fmt.Sprintf("%x", []byte(result.Signature))
	want := []string{
		fmt.Sprintf("opponent 0x%x", crypto.PubkeyToAddress(wallets["bob"].PublicKey)),
		"refusal remote exception: invalid outcome value: must be 1-4, got 9",
		"departure",
		"signature " + signature,
		"signature " + signature,
		"settlement 2",
		fmt.Sprintf("attestation %s final %d %x %s", id, amp.DefaultChainID, result.Winner, signature),
	}
	if !slices.Equal(seen, want) {
		t.Fatalf("the client saw\n%s\nand not\n%s", strings.Join(seen, "\n"), strings.Join(want, "\n"))
	}
}
