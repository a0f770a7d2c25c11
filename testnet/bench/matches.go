package main

import (
	"context"
	"crypto/ecdsa"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/amp/matchload"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

func measureMatches(ctx context.Context, b *bench) (rows []row, err error) {
	for _, c := range []struct {
		measure   string
		verifiers int
		target    target
	}{
		{"Matches settled, one node", 1, target{atLeast: 2000}},
		{"Matches settled, three verifiers on this machine", 3, target{atLeast: 500}},
		{"Matches settled, ten verifiers on this machine", 10, target{}},
	} {
		got, err := settleMatches(ctx, b, c.verifiers, max(1, b.entries/20/c.verifiers))
		if err != nil {
			return rows, fmt.Errorf("%d verifiers: %w", c.verifiers, err)
		}
		rows = append(rows,
			row{measure: c.measure, figure: perSecond(rateOf(got.each)), target: c.target},
			row{measure: "Its processor time for a match, on each node, with start and close", figure: micros(got.cpu)},
			row{measure: "Its disk for a match, on each node", figure: quantity{got.disk, " B"}})
	}
	return rows, nil
}

// matchFigures are for one match.
type matchFigures struct {
	each, cpu time.Duration
	disk      float64
}

type stopwatch struct {
	began time.Time
	total time.Duration
}

func (s *stopwatch) StartTimer() { s.began = time.Now() }
func (s *stopwatch) StopTimer()  { s.total += time.Since(s.began) }

func settleMatches(ctx context.Context, b *bench, verifiers, matches int) (got matchFigures, err error) {
	posts, err := foundFederation(ctx, b, verifiers)
	if err != nil {
		return got, err
	}
	var running []*runningVerifier
	defer func() {
		played := b.repeats * matches * verifiers // by all the nodes
		for _, v := range running {
			cpu, disk, failure := v.close()
			got.cpu, got.disk, err = got.cpu+cpu/time.Duration(played), got.disk+float64(disk)/float64(played), errors.Join(err, failure)
		}
	}()
	var peers []string
	var nodes []matchload.Node
	for _, post := range posts {
		post.Peers = peers
		v, err := startVerifier(ctx, b, post)
		if err != nil {
			return got, err
		}
		running, peers, nodes = append(running, v), append(peers, v.Peer), append(nodes, v.take)
	}
	load, err := matchload.New(nodes)
	if err != nil {
		return got, err
	}
	got.each, err = medianOf(b.repeats, func() (time.Duration, error) {
		var watch stopwatch
		err := load.Play(ctx, matches, &watch)
		return watch.total / time.Duration(matches), err
	})
	return got, err
}

// A post is what a process needs to be one of a federation's verifiers.
type post struct {
	Dir, Topic string
	Key        []byte
	Genesis    [][]byte
	Peers      []string
}

func foundFederation(ctx context.Context, b *bench, verifiers int) (posts []post, err error) {
	keys := make([]*ecdsa.PrivateKey, verifiers)
	var principals []per.Principal
	for i := range keys {
		if keys[i], err = crypto.GenerateKey(); err != nil {
			return nil, err
		}
		principals = append(principals, federation.Verifier(per.WalletSigner(keys[i]).PublicKey()))
	}
	genesis, err := federation.Found(ctx, "bench", keys[0], per.Policy{}, principals...)
	if err != nil {
		return nil, err
	}
	var tuples [][]byte
	for _, entry := range genesis.Entries {
		tuples = append(tuples, entry.Tuple)
	}
	for _, key := range keys {
		posts = append(posts, post{Dir: b.path("verifier"), Topic: genesis.Topic, Key: crypto.FromECDSA(key), Genesis: tuples})
	}
	return posts, nil
}

type verifierAddrs struct{ Peer, Steps string }

type runningVerifier struct {
	verifierAddrs
	dir     string
	process *process
	conn    net.Conn
	steps   *gob.Encoder
	answers *gob.Decoder
}

func startVerifier(ctx context.Context, b *bench, at post) (v *runningVerifier, err error) {
	v = &runningVerifier{dir: at.Dir}
	if v.process, err = verifierJob.start(ctx, b, at); err != nil {
		return nil, err
	}
	if v.verifierAddrs, err = read[verifierAddrs](v.process); err != nil {
		return nil, err
	}
	if v.conn, err = net.Dial("tcp", v.Steps); err != nil {
		return nil, errors.Join(err, v.process.stop())
	}
	v.steps, v.answers = gob.NewEncoder(v.conn), gob.NewDecoder(v.conn)
	return v, nil
}

// take is a [matchload.Node].
func (v *runningVerifier) take(ctx context.Context, step matchload.Step) (opened []matchload.Match, err error) {
	defer context.AfterFunc(ctx, func() { _ = v.process.stop() })() // close reports the failure
	if err = v.steps.Encode(step); err == nil {
		err = v.answers.Decode(&opened)
	}
	return opened, err
}

func (v *runningVerifier) close() (cpu time.Duration, disk int64, err error) {
	if err := errors.Join(v.conn.Close(), v.process.wait()); err != nil {
		return 0, 0, err
	}
	state := v.process.cmd.ProcessState
	disk, err = diskUse(v.dir)
	return state.UserTime() + state.SystemTime(), disk, err
}

// verifierJob tells its addresses once it has caught up with its peers, and takes steps until their sender leaves.
var verifierJob = job[post, struct{}]{"verifier", func(ctx context.Context, at post) (none struct{}, err error) {
	key, err := crypto.ToECDSA(at.Key)
	if err != nil {
		return none, err
	}
	n, err := node.Open(ctx, node.Config{Dir: at.Dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, Peers: at.Peers})
	if err != nil {
		return none, err
	}
	defer func() { err = errors.Join(err, n.Close()) }()
	member, err := federation.Join(ctx, n, federation.Config{Topic: at.Topic, Key: key, Dir: at.Dir})
	if err != nil {
		return none, err
	}
	defer func() { err = errors.Join(err, member.Close()) }()
	if _, err := member.Topic().Log().InsertBatch(ctx, at.Genesis); err != nil {
		return none, err
	}
	if len(at.Peers) > 0 {
		if err := member.Topic().WaitConverged(ctx); err != nil {
			return none, err
		}
	}
	return none, serveSteps(ctx, member)
}}

func serveSteps(ctx context.Context, member *federation.Member) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	defer listener.Close()
	if err := tell(verifierAddrs{member.Topic().Node().Addrs()[0], listener.Addr().String()}); err != nil {
		return err
	}
	conn, err := listener.Accept()
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	defer conn.Close()
	for steps, answers := gob.NewDecoder(conn), gob.NewEncoder(conn); ; {
		var step matchload.Step
		if err := steps.Decode(&step); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		opened, err := step.Take(ctx, member.Verifier())
		if err == nil {
			err = answers.Encode(opened)
		}
		if err != nil {
			return err
		}
	}
}
