package pool

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/tasks"
)

// maxUnsent is how far a peer may fall behind before its link is ended. All of a node's tickets can move at once.
const maxUnsent = 4 * maxTickets

// A link leads to a live verifier. The pool's link to itself has no stream.
type link struct {
	wallet common.Address
	peer   peer.ID
	stream network.Stream
	lines  *bufio.Scanner
	end    context.CancelCauseFunc

	// Under the pool's lock:
	offers  map[ticketID]*waiting // the peer's tickets in our queues
	awaited int                   // entries that the peer waits for us to store

	mu      sync.Mutex
	unsent  []message
	pending tasks.Signal
}

// helloText binds a wallet to one end of one link, so that its signature is of no use to another peer.
func helloText(topic string, from, to peer.ID) []byte {
	return fmt.Appendf(nil, "canvasd pool\nTopic: %s\nFrom: %s\nTo: %s", topic, from, to)
}

func scanFrames(stream io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxFrame)
	return lines
}

// greet has both ends prove their wallets, the dialler first.
func (p *Pool) greet(stream network.Stream) (*link, error) {
	l := &link{
		peer: stream.Conn().RemotePeer(), stream: stream, lines: scanFrames(stream),
		offers: map[ticketID]*waiting{}, pending: tasks.NewSignal(),
	}
	say := func() error {
		signature, err := ethsig.Sign(p.key, ethsig.PersonalDigest(helloText(p.topic.Name(), p.self.peer, l.peer)))
		if err != nil {
			return err
		}
		return l.write([]message{{Hello: signature}}, p.patience)
	}
	hear := func() error {
		m, err := l.read(p.patience)
		if err != nil {
			return err
		}
		l.wallet, err = ethsig.Recover(ethsig.PersonalDigest(helloText(p.topic.Name(), l.peer, p.self.peer)), m.Hello)
		if err != nil {
			return err
		}
		if roster := p.refreshRoster(); !roster.IsVerifier(l.wallet) || !roster.IsVerifier(p.self.wallet) || l.wallet == p.self.wallet {
			return fmt.Errorf("%s and %s are not two verifiers on the roster", l.wallet, p.self.wallet)
		}
		return nil
	}
	first, second := hear, say
	if stream.Stat().Direction == network.DirOutbound {
		first, second = say, hear
	}
	if err := first(); err != nil {
		return nil, err
	}
	return l, second()
}

// serve runs a link until it fails. It reports whether the peer proved to be a verifier.
func (p *Pool) serve(ctx context.Context, stream network.Stream) (greeted bool) {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	context.AfterFunc(ctx, func() { _ = stream.Reset() })
	l, err := p.greet(stream)
	if err != nil {
		p.logger.Debug("a peer did not join the pool", "peer", stream.Conn().RemotePeer(), "error", err)
		return false
	}
	l.end = end
	var writer sync.WaitGroup
	writer.Go(func() { end(l.writeAll(ctx, p.patience)) })
	p.do(func() { p.attach(l) })
	for ctx.Err() == nil {
		m, err := l.read(p.patience)
		if err == nil {
			p.do(func() { err = p.receive(l, m) })
		}
		if err != nil {
			end(err)
		}
	}
	p.do(func() { p.detach(l, context.Cause(ctx)) })
	writer.Wait()
	return true
}

func (l *link) read(patience time.Duration) (m message, err error) {
	if err := l.stream.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return m, err
	}
	if !l.lines.Scan() {
		return m, cmp.Or(l.lines.Err(), io.EOF)
	}
	err = json.Unmarshal(l.lines.Bytes(), &m)
	return m, err
}

// queue never waits.
func (l *link) queue(m message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.unsent) >= maxUnsent {
		l.end(errors.New("the peer has fallen behind"))
		return
	}
	l.unsent = append(l.unsent, m)
	l.pending.Raise()
}

// writeAll sends what is queued, and often enough a sign of life.
func (l *link) writeAll(ctx context.Context, patience time.Duration) error {
	beat := time.NewTicker(patience / 5)
	defer beat.Stop()
	for {
		select {
		case <-l.pending:
		case <-beat.C:
			l.queue(message{})
		case <-ctx.Done():
			return ctx.Err()
		}
		l.mu.Lock()
		batch := l.unsent
		l.unsent = nil
		l.mu.Unlock()
		if err := l.write(batch, patience); err != nil {
			return err
		}
	}
}

func (l *link) write(batch []message, patience time.Duration) error {
	if err := l.stream.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	out := bufio.NewWriter(l.stream)
	encoder := json.NewEncoder(out)
	for i := range batch {
		if err := encoder.Encode(&batch[i]); err != nil {
			return err
		}
	}
	return out.Flush()
}
