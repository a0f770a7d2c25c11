package cluster_test

import (
	"bufio"
	"context"
	"crypto/ecdsa"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/testnet/fednet"
)

// In these benchmarks the clients run in the node's process, so their signing and memory count too.

func reportPercentiles(b *testing.B, times []time.Duration) {
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "p50-ms")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
}

// BenchmarkCrowd starts 200 clients at once, and times each from connecting to its checked countersignature.
func BenchmarkCrowd(b *testing.B) {
	const clients, games = 200, 4
	fed := cluster.New(b, cluster.Config{Nodes: 1})
	play := func(ctx context.Context, game amp.GameID, wallet *ecdsa.PrivateKey) (*fednet.Player, error) {
		p, err := fednet.Login(ctx, fed.Node(0).AMP, game, wallet)
		if err == nil {
			p.Match, err = p.RequestMatch(ctx, client.Request{})
		}
		if err == nil {
			_, err = p.Match.Submit(ctx, amp.WinA, common.Hash{})
		}
		return p, err
	}
	var times []time.Duration
	for b.Loop() {
		round, players := make([]time.Duration, clients), make([]*fednet.Player, clients)
		crowd, ctx := errgroup.WithContext(bounded(b))
		var began time.Time
		start := make(chan struct{})
		for i := range clients {
			wallet, err := crypto.GenerateKey()
			check(b, err)
			crowd.Go(func() (err error) {
				<-start
				players[i], err = play(ctx, amp.GameID(i%games), wallet)
				round[i] = time.Since(began)
				return err
			})
		}
		began = time.Now()
		close(start)
		check(b, crowd.Wait())
		for _, p := range players {
			p.Close()
		}
		times = append(times, round...)
	}
	reportPercentiles(b, times)
}

// BenchmarkSecondClaim times the answer to a claim that agrees with one on the log, on an idle node.
func BenchmarkSecondClaim(b *testing.B) {
	ctx, fed := b.Context(), cluster.New(b, cluster.Config{Nodes: 1})
	table, verifier := pair(ctx, b, fed, 0, 0), fed.Node(0).Member.Verifier()
	var times []time.Duration
	for b.Loop() {
		check(b, table.Meet(ctx))
		first, err := amp.Statement{Match: table.A.Match.ID, Outcome: amp.Draw, Domain: table.A.Match.Domain}.Sign(table.A.Wallet)
		check(b, err)
		check(b, verifier.Submit(ctx, table.A.Address(), first.Match, first.Outcome, first.Transcript[:], first.Signature))
		check(b, verifier.WaitCaughtUp(ctx))
		began := time.Now()
		_, err = table.B.Match.Submit(ctx, amp.Draw, common.Hash{})
		times = append(times, time.Since(began))
		check(b, err)
		table.A.Match.Close()
		table.B.Match.Close()
	}
	reportPercentiles(b, times)
}

// BenchmarkFullHouse reports the memory of 1,000 connections that hold 10,000 active matches. Run it alone, as the
// peak is the process's.
func BenchmarkFullHouse(b *testing.B) {
	const tables, matchesEach = 500, 20
	for b.Loop() {
		fed, err := cluster.Start(b.Context(), cluster.Config{Nodes: 1})
		check(b, err)
		house, ctx := errgroup.WithContext(bounded(b))
		seated := make([]*fednet.Table, tables)
		for i := range seated {
			house.Go(func() (err error) {
				seated[i], err = fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
				for n := 1; n < matchesEach && err == nil; n++ {
					err = seated[i].Meet(ctx)
				}
				return err
			})
		}
		check(b, house.Wait())
		check(b, fed.Node(0).Member.Verifier().WaitCaughtUp(b.Context()))
		if stats := fed.Node(0).Server.Stats(); stats.Connections != 2*tables || stats.ActiveMatches != tables*matchesEach {
			b.Fatalf("the figures are %+v", stats)
		}
		debug.FreeOSMemory()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc+memory.StackInuse)/1e6, "live-MB")
		reportResident(b)
		for _, table := range seated {
			table.Close()
		}
		check(b, fed.Close())
	}
}

// reportResident reports nothing but on Linux.
func reportResident(b *testing.B) {
	status, err := os.Open("/proc/self/status")
	if err != nil {
		return
	}
	defer status.Close()
	for lines := bufio.NewScanner(status); lines.Scan(); {
		name, value, _ := strings.Cut(lines.Text(), ":")
		if unit, ok := map[string]string{"VmRSS": "resident-MB", "VmHWM": "peak-MB"}[name]; ok {
			kib, err := strconv.ParseFloat(strings.Fields(value)[0], 64)
			check(b, err)
			b.ReportMetric(kib*1024/1e6, unit)
		}
	}
}
