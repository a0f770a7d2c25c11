package pool

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

// A script plays the second of two verifiers, message by message, against a real pool.
type script struct {
	testing.TB
	ctx    context.Context
	pool   *Pool
	remote *node.Node
	key    *ecdsa.PrivateKey
	link   *link
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newScript(t *testing.T, patience time.Duration) *script {
	t.Parallel()
	return startScript(t, patience)
}

func startScript(t testing.TB, patience time.Duration) *script {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	open := func() *node.Node {
		n := must(node.Open(ctx, node.Config{}))
		t.Cleanup(func() { n.Close() })
		return n
	}
	local, own := open(), must(crypto.GenerateKey())
	s := &script{TB: t, ctx: ctx, remote: open(), key: must(crypto.GenerateKey())}
	genesis := must(federation.Found(ctx, "pool", must(crypto.GenerateKey()), per.Policy{},
		federation.Verifier(per.WalletSigner(own).PublicKey()), federation.Verifier(per.WalletSigner(s.key).PublicKey())))
	member := must(federation.Join(ctx, local, federation.Config{Topic: genesis.Topic, Key: own}))
	t.Cleanup(func() { member.Close() })
	if err := errors.Join(member.Adopt(ctx, genesis), member.WaitReady(ctx), s.remote.Connect(ctx, local.Addrs()...)); err != nil {
		t.Fatal(err)
	}
	s.pool = must(Start(Config{Member: member, Key: own, Patience: patience}))
	t.Cleanup(s.pool.Close)
	return s
}

func (s *script) hello(key *ecdsa.PrivateKey, topic string, from peer.ID) error {
	stream := must(s.remote.Host().NewStream(s.ctx, s.pool.self.peer, s.pool.protocol))
	s.link = &link{stream: stream, lines: bufio.NewScanner(stream)}
	s.say(message{Hello: must(ethsig.Sign(key, ethsig.PersonalDigest(helloText(topic, from, s.pool.self.peer))))})
	_, err := s.link.read(time.Minute)
	return err
}

func (s *script) join() {
	s.Helper()
	if err := errors.Join(s.hello(s.key, s.pool.topic.Name(), s.remote.ID()), s.pool.WaitLive(s.ctx, 2)); err != nil {
		s.Fatal(err)
	}
}

func (s *script) say(messages ...message) {
	s.Helper()
	if err := s.link.write(messages, time.Minute); err != nil {
		s.Fatal(err)
	}
}

// hear returns the next message but for news of tickets and signs of life.
func (s *script) hear() message {
	s.Helper()
	for s.ctx.Err() == nil {
		m := must(s.link.read(time.Minute))
		if m.Offer != nil || m.Confirm != nil || m.Decline != nil || m.Propose != nil || m.Release != nil || m.Opened != nil || m.Await != nil {
			return m
		}
	}
	s.Fatal("the pool said nothing")
	return message{}
}

// queue has a player of the pool's node ask for a match, in a bucket that one side or the other owns.
func (s *script) queue(ctx context.Context, ownedHere bool) (name string, ended <-chan error) {
	s.pool.do(func() {
		for i := 0; name == "" || (s.pool.ownerOf(matchmaker.Bucket{Name: name}) == s.pool.self) != ownedHere; i++ {
			name = fmt.Sprint(i)
		}
	})
	errs := make(chan error, 1)
	go func() {
		_, err := s.pool.Pair(ctx, matchmaker.Request{Player: common.Address{1}, Bucket: matchmaker.Bucket{Name: name}})
		errs <- err
	}()
	return name, errs
}

func TestOnlyAVerifierCanLink(t *testing.T) {
	s := newScript(t, 0)
	topic := s.pool.topic.Name()
	for name, err := range map[string]error{
		"a stranger's wallet":   s.hello(must(crypto.GenerateKey()), topic, s.remote.ID()),
		"the node's own wallet": s.hello(s.pool.key, topic, s.remote.ID()),
		"another topic's hello": s.hello(s.key, "other."+topic, s.remote.ID()),
		"another peer's hello":  s.hello(s.key, topic, s.pool.self.peer),
	} {
		if err == nil || os.IsTimeout(err) {
			t.Errorf("%s: got %v, want a refusal", name, err)
		}
	}
	s.join()
}

func TestABadFrameOrSilenceEndsALink(t *testing.T) {
	s := newScript(t, 0)
	for _, frame := range [][]byte{
		[]byte("nonsense\n"),
		[]byte(`{"offer":{"ticket":1,"rating":1e99}}` + "\n"),
		fmt.Appendf(nil, `{"offer":{"ticket":1,"region":"%s"}}`+"\n", bytes.Repeat([]byte("x"), matchmaker.MaxName+1)),
		bytes.Repeat([]byte(" "), maxFrame+1),
	} {
		s.join()
		_, _ = s.link.stream.Write(frame)
		soon, cancel := context.WithTimeout(s.ctx, DefaultPatience-time.Second)
		if err := s.pool.WaitLive(soon, 1); err != nil {
			t.Errorf("after %.40q: %v", frame, err)
		}
		cancel()
	}
	t.Run("silence", func(t *testing.T) {
		s := newScript(t, time.Second)
		s.join()
		if err := s.pool.WaitLive(s.ctx, 1); err != nil {
			t.Fatal(err)
		}
	})
}

func TestAHolderConfirmsOnePairingAtATime(t *testing.T) {
	s := newScript(t, 0)
	s.join()
	_, ended := s.queue(s.ctx, false)
	id := s.hear().Offer.Ticket
	first, second, third := &booking{id, 1}, &booking{id, 2}, &booking{id, 3}
	s.say(message{Propose: first}, message{Propose: second}, message{Release: second}, message{Propose: third}, message{Release: first})
	for i, ok := range []bool{*s.hear().Confirm == *first, *s.hear().Decline == *second, *s.hear().Decline == *third, s.hear().Offer.Ticket == id} {
		if !ok {
			t.Fatalf("answer %d is about something else", i)
		}
	}
	if s.say(message{Propose: third}); s.hear().Confirm == nil {
		t.Fatal("a released ticket was not confirmed again")
	}
	_ = s.link.stream.Reset()
	if err := <-ended; !errors.Is(err, matchmaker.ErrLost) {
		t.Fatalf("a ticket promised to a dead owner gave %v", err)
	}
}

func TestAHolderChecksTheMatchThatItIsToldOf(t *testing.T) {
	s := newScript(t, 0)
	s.join()
	others := must(s.pool.verifier.Open(s.ctx, 0, common.Address{2}, common.Address{3}))
	_, ended := s.queue(s.ctx, false)
	b := booking{s.hear().Offer.Ticket, 1}
	s.say(message{Propose: &b}, message{Opened: &opened{booking: b, Match: others.ID, Entry: others.Opening.Entry}})
	if err := <-ended; !errors.Is(err, matchmaker.ErrLost) {
		t.Fatalf("got %v", err)
	}
}

func TestAnOwnerNeedsBothConfirmationsAndThenAQuorum(t *testing.T) {
	s := newScript(t, 0)
	s.join()
	name, ended := s.queue(s.ctx, true)
	partner := message{Offer: &offer{Ticket: 7, Name: []byte(name), Player: common.Address{2}, Rating: 1200}}
	s.say(partner)
	s.say(message{Decline: s.hear().Propose}, partner)
	if s.hear().Release == nil || s.pool.verifier.Stats().Opened > 0 {
		t.Fatal("a declined pairing was not released")
	}
	s.say(message{Confirm: s.hear().Propose})
	entry, awaited := s.hear().Opened.Entry, s.hear().Await
	select {
	case err := <-ended:
		t.Fatalf("the player was answered (%v) before a quorum stored the opening", err)
	default:
	}
	if s.say(message{Stored: awaited}); *awaited != entry || <-ended != nil {
		t.Fatal("the player got no match")
	}
}
