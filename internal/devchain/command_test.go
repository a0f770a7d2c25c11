//go:build interop

package devchain

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "canvasd-bin-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	if out, err := exec.Command("go", "build", "-o", dir, "../../cmd/canvasd").CombinedOutput(); err != nil {
		panic(string(out))
	}
	os.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
	m.Run()
}

// An operator runs canvasd in a directory, with AMP's variables.
type operator struct {
	*anvil
	dir              string
	env              []string
	verifier, master *ecdsa.PrivateKey
}

const apiKey = "open-sesame"

func with(env []string, more ...string) []string { return slices.Concat(env, more) }

func hexOf(key *ecdsa.PrivateKey) string { return fmt.Sprintf("%x", crypto.FromECDSA(key)) }

func newOperator(t *testing.T) *operator {
	o := &operator{anvil: startAnvil(t), dir: t.TempDir()}
	o.verifier, o.master = o.wallet(), o.wallet()
	o.env = []string{
		"FUJI_RPC_URL=" + o.url, "CONTRACT_SETTLEMENT=" + o.settlement.address.Hex(), "CONTRACT_REGISTRY=" + o.registry.address.Hex(),
		"VERIFIER_KEY=" + hexOf(o.verifier), "RELAYER_PRIVATE_KEY=" + hexOf(o.master), "RELAYER_API_KEY=" + apiKey,
		"AMP_ADDR=127.0.0.1:0", "CANVASD_RELAYER_LISTEN=127.0.0.1:0", "CANVASD_CHAIN_POLL=50ms", "CANVASD_LOG_LEVEL=debug",
	}
	return o
}

func (o *operator) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "canvasd", args...)
	cmd.Dir, cmd.Env = o.dir, o.env
	return cmd
}

// expect runs a command to its end, and wants an exit code and some texts in its output.
func (o *operator) expect(code int, args string, texts ...string) {
	o.t.Helper()
	cmd := o.command(o.ctx, strings.Fields(args)...)
	out, _ := cmd.CombinedOutput()
	for _, text := range append(texts, "") {
		if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(out), text) {
			o.t.Fatalf("%s ended with %v, and should say %q:\n%s", args, cmd.ProcessState, text, out)
		}
	}
}

type ready struct{ AMP, API, Address string }

// start runs a command until it is killed.
func (o *operator) start(name string) (r ready, kill func()) {
	ctx, cancel := context.WithCancel(o.ctx)
	cmd, logs := o.command(ctx, name, "--json"), new(bytes.Buffer)
	cmd.Stderr = logs
	out, err := cmd.StdoutPipe()
	check(o.t, err)
	check(o.t, cmd.Start())
	kill = func() {
		cancel()
		_ = cmd.Wait() // it was killed
		for _, secret := range []string{apiKey, hexOf(o.master), hexOf(o.verifier)} {
			if strings.Contains(logs.String(), secret) {
				o.t.Errorf("%s logged a key", name)
			}
		}
		if o.t.Failed() {
			o.t.Log(logs)
		}
	}
	o.t.Cleanup(kill)
	line, err := bufio.NewReader(out).ReadBytes('\n')
	check(o.t, err)
	check(o.t, json.Unmarshal(line, &r))
	return r, kill
}

// seat has two new players meet at a node, and stake a coin each.
func (o *operator) seat(node ready, game amp.GameID) (*fednet.Table, amp.MatchID) {
	login := func() *fednet.Player {
		conn, err := client.Dial(o.ctx, node.AMP, client.Config{})
		check(o.t, err)
		o.t.Cleanup(conn.Close)
		p := &fednet.Player{Conn: conn, Wallet: o.wallet()}
		p.Player, err = conn.Login(o.ctx, game, p.Wallet)
		check(o.t, err)
		return p
	}
	table := &fednet.Table{A: login(), B: login()}
	check(o.t, table.Meet(o.ctx))
	check(o.t, o.Stake(o.ctx, game, table.A.Match.ID, big.NewInt(params.Ether), table.A.Wallet, table.B.Wallet))
	return table, table.A.Match.ID
}

func (o *operator) awaitPage(page, text string) {
	o.t.Helper()
	o.until(text, func() bool {
		response, err := http.Get(page)
		check(o.t, err)
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		return strings.Contains(string(body), text)
	})
}

func (o *operator) withdraws(node ready, p *fednet.Player, want int64) {
	o.t.Helper()
	o.awaitPage(node.API+"/api/amp/matches/"+string(p.Match.ID), `"settlements"`)
	if got, err := o.Withdraw(o.ctx, p.Wallet); err != nil || got.Int64() != want {
		o.t.Fatalf("withdrew %d, not %d: %v", got, want, err)
	}
}

func TestThreeNodesPayTheWinners(t *testing.T) {
	o := newOperator(t)
	o.expect(0, "testnet --scenario staked --matches 4 --chain "+o.url, "to the wei", "All 3 nodes agree")
}

func TestAWrongChainOrContractStopsStartUp(t *testing.T) {
	o := newOperator(t)
	good, other := o.env, common.Address{7}.Hex()
	for _, name := range []string{"run", "relayer"} {
		o.env = with(good, "AMP_CHAIN_ID=5")
		o.expect(1, name, "should be 5", "serves chain 43113")
		o.env = with(good, "AMP_SETTLEMENT_ADDRESS="+other)
		o.expect(1, name, "chain 43113 has no AMP settlement contract at "+other)
		o.env = with(good, "CONTRACT_REGISTRY="+other)
		o.expect(1, name, other, o.registry.address.Hex())
	}
	o.env = good
	_, kill := o.start("run")
	kill()
	o.env = with(good, "AMP_SETTLEMENT_ADDRESS="+other)
	o.expect(1, "run", other, o.settlement.address.Hex())
}

func TestANodeAndARelayerThatIsKilled(t *testing.T) {
	o := newOperator(t)
	game, err := o.Register(o.ctx, amp.AsyncVerifier, common.Address{}, addressOf(o.verifier))
	check(t, err)
	o.expect(0, "relayer query-admin 0", strings.ToLower(addressOf(o.owner).Hex()))
	service, kill := o.start("relayer")
	o.env = append(o.env, "RELAYER_RPC_ADDR="+service.Address, "CANVASD_RELAYER_LISTEN="+service.Address)
	node, _ := o.start("run")
	table, id := o.seat(node, game)

	o.do("evm_setAutomine", false)
	_, err = table.Finish(o.ctx, amp.WinB, common.Hash{1})
	check(t, err)
	o.until("the top-up", func() bool { return o.do("txpool_status").(map[string]any)["pending"] == "0x1" })
	kill()
	o.do("anvil_dropAllTransactions")
	o.do("evm_setAutomine", true)
	o.start("relayer")
	o.withdraws(node, table.B, 1.98e18)
	o.awaitPage(node.API+"/metrics", "amp_settlements_confirmed_total 1")
	o.until("the relayer's word", func() bool {
		out, _ := o.command(o.ctx, "relayer", "status", string(id)).Output()
		return strings.Contains(string(out), "confirmed")
	})
}

func TestADeadLetterAndExpiry(t *testing.T) {
	o := newOperator(t)
	game, err := o.Register(o.ctx, amp.AsyncVerifier, common.Address{}, addressOf(o.verifier))
	check(t, err)
	list := func(verifiers ...common.Address) {
		_, err := o.Client.Send(o.ctx, o.owner, o.registry.call("updateGameVerifiers", new(big.Int), verifiers))
		check(t, err)
	}
	relaying := o.env
	o.env = with(relaying, "CANVASD_RELAYER_ADDRESS=disabled", "RELAYER_PRIVATE_KEY=")
	node, kill := o.start("run")
	table, id := o.seat(node, game)
	_, err = table.Finish(o.ctx, amp.WinA, common.Hash{})
	check(t, err)
	idle, idleID := o.seat(node, game)
	kill()

	list()
	o.env = relaying
	node, kill = o.start("run")
	o.awaitPage(node.API+"/metrics", "amp_settlements_dead_lettered_total 1")
	o.expect(0, "relayer dead-letters", string(id), "InvalidVerifierSignature")
	o.expect(1, "match expire "+string(id), "should be paid instead")
	list(addressOf(o.verifier))
	o.expect(0, "relayer retry "+string(id))
	o.withdraws(node, table.A, 1.98e18)

	check(t, os.WriteFile(filepath.Join(o.dir, "gas.key"), []byte(hexOf(o.wallet())), 0o600))
	o.expect(1, "match expire --key gas.key "+string(idleID), "NotExpiredYet")
	forgotten, _ := o.seat(node, game)
	o.do("evm_increaseTime", 3600)
	o.do("evm_mine")
	o.expect(0, "match expire --key gas.key "+string(idleID), "transaction")
	o.withdraws(node, idle.B, 1e18)

	kill()
	o.env = append(o.env, "CANVASD_RELAYER_EXPIRE=true")
	node, _ = o.start("run")
	o.withdraws(node, forgotten.A, 1e18)
}

func TestRealTimeMatchesAndAnArbiter(t *testing.T) {
	o := newOperator(t)
	arbiter := o.wallet()
	check(t, os.WriteFile(filepath.Join(o.dir, "arbiter.key"), []byte(hexOf(arbiter)), 0o600))
	game, err := o.Register(o.ctx, amp.RealTimeHashAgree, addressOf(arbiter), addressOf(o.verifier))
	check(t, err)
	node, _ := o.start("run")
	o.expect(0, "game add 0 --mode RT_HASH_AGREE --arbiter "+addressOf(arbiter).Hex())
	report := func(byA, byB amp.Outcome) (*fednet.Table, amp.MatchID) {
		table, id := o.seat(node, game)
		check(t, o.Report(o.ctx, table.A.Wallet, id, byA, common.Hash{1}))
		check(t, o.Report(o.ctx, table.B.Wallet, id, byB, common.Hash{1}))
		return table, id
	}
	agreed, _ := report(amp.Draw, amp.Draw)
	o.withdraws(node, agreed.A, 0.99e18)

	disputed, id := report(amp.WinA, amp.WinB)
	o.expect(0, "match rule "+string(id)+" b --key arbiter.key", "transaction")
	o.withdraws(node, disputed.B, 1.98e18)
	if result, err := disputed.A.Match.Result(o.ctx); err != nil || result.Outcome != amp.WinB {
		t.Fatalf("the federation's result is %+v: %v", result, err)
	}
}

func TestAnOffLogSignatureIsProved(t *testing.T) {
	o := newOperator(t)
	game, err := o.Register(o.ctx, amp.AsyncVerifier, common.Address{}, addressOf(o.verifier))
	check(t, err)
	o.env = append(o.env, "CANVASD_RELAYER_ADDRESS=disabled", "RELAYER_PRIVATE_KEY=")
	node, _ := o.start("run")
	table, id := o.seat(node, game)
	lie, err := table.Finish(o.ctx, amp.WinA, common.Hash{})
	check(t, err)
	lie.Outcome = amp.WinB
	lie, err = lie.Sign(o.verifier)
	check(t, err)
	_, err = o.Client.Send(o.ctx, table.B.Wallet, o.Client.SubmitResult(id.Word(), lie.Outcome, lie.Transcript, lie.Signature))
	check(t, err)
	o.awaitPage(node.API+"/api/amp/matches/"+string(id), string(amp.Contradiction))
	o.awaitPage(node.API+"/metrics", "amp_settlement_desync_total 1")
}

func TestANodeStartsWhileTheChainIsDown(t *testing.T) {
	o := newOperator(t)
	game, err := o.Register(o.ctx, amp.AsyncVerifier, common.Address{}, addressOf(o.verifier))
	check(t, err)
	target, err := url.Parse(o.url)
	check(t, err)
	var up atomic.Bool
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path = "/"; up.Load() {
			httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	t.Cleanup(proxy.Close)
	o.env = with(o.env, "FUJI_RPC_URL="+proxy.URL+"/"+apiKey)
	node, _ := o.start("run")
	table, _ := o.seat(node, game)
	up.Store(true)
	_, err = table.Finish(o.ctx, amp.WinA, common.Hash{})
	check(t, err)
	o.withdraws(node, table.A, 1.98e18)
}
