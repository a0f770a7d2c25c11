package rendezvous

import (
	"bytes"
	"crypto/rand"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	ma "github.com/multiformats/go-multiaddr"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type duplex struct {
	io.Reader
	io.Writer
}

// line is a stream whose server answers when the client reads.
type line struct {
	server            *Server
	from              peer.ID
	requests, replies bytes.Buffer
}

func (l *line) Write(p []byte) (int, error) { return l.requests.Write(p) }

func (l *line) Read(p []byte) (int, error) {
	for l.requests.Len() > 0 {
		if err := l.server.answer(newConn(duplex{&l.requests, &l.replies}, maxRequest), l.from); err != nil {
			return 0, err
		}
	}
	return l.replies.Read(p)
}

type member struct {
	Client
	id     peer.ID
	key    crypto.PrivKey
	record *record.Envelope
}

func newMember(t testing.TB, s *Server) member {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	check(t, err)
	id, err := peer.IDFromPrivateKey(key)
	check(t, err)
	addr := ma.StringCast("/ip4/127.0.0.1/tcp/4001/ws/p2p/" + id.String())
	envelope, err := record.Seal(&peer.PeerRecord{PeerID: id, Addrs: []ma.Multiaddr{addr}}, key)
	check(t, err)
	return member{NewClient(&line{server: s, from: id}), id, key, envelope}
}

func (m member) finds(t *testing.T, namespace string, want ...peer.ID) {
	t.Helper()
	found, err := m.Discover(namespace, 1000)
	check(t, err)
	if got := peer.AddrInfosToIDs(found); !slices.Equal(got, want) {
		t.Errorf("found %v in %q, want %v", got, namespace, want)
	}
}

func TestDiscoveryPagesThroughOneNamespace(t *testing.T) {
	s := NewServer(time.Now)
	var ids []peer.ID
	for range 2*pageSize + 1 {
		m := newMember(t, s)
		check(t, m.Register("chat", m.record))
		check(t, m.Register("chat", m.record))
		ids = append(ids, m.id)
	}
	asker := newMember(t, s)
	asker.finds(t, "chat", ids...)
	asker.finds(t, "other")
}

func TestARegistrationEndsWhenItExpiresOrIsWithdrawn(t *testing.T) {
	now := time.Unix(1e9, 0)
	s := NewServer(func() time.Time { return now })
	early, late := newMember(t, s), newMember(t, s)
	check(t, early.Register("chat", early.record))
	now = now.Add(maxTTL - time.Second)
	late.finds(t, "chat", early.id)
	now = now.Add(sweepInterval)
	check(t, late.Register("chat", late.record))
	late.finds(t, "chat", late.id)

	check(t, late.conn.write(unregister, body{}.text(namespaceField, "chat")))
	late.finds(t, "chat")
	if s.total != 0 || len(s.namespaces)+len(s.perPeer) != 0 {
		t.Errorf("the server still holds %d registrations", s.total)
	}
}

func TestRefusals(t *testing.T) {
	s := NewServer(time.Now)
	m, other := newMember(t, s), newMember(t, s)
	forged, err := record.Seal(&peer.PeerRecord{PeerID: m.id}, other.key)
	check(t, err)
	check(t, m.Register(strings.Repeat("x", maxNamespace), m.record))
	for i := range maxPerPeer {
		check(t, other.Register(strconv.Itoa(i), other.record))
	}
	for want, err := range map[string]error{
		"status 100":             m.Register(strings.Repeat("x", maxNamespace+1), m.record),
		"signed by another peer": m.Register("chat", forged),
		"only itself":            m.Register("chat", other.record),
		"too many":               other.Register("chat", other.record),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Register = %v, want an error with %q", err, want)
		}
	}
	m.finds(t, "chat")
}

func FuzzAMessageIsAnsweredOrRefused(f *testing.F) {
	signed, err := newMember(f, nil).record.Marshal()
	check(f, err)
	f.Add([]byte(body{}.bytes(register.bodyField(), body{}.text(namespaceField, "chat").bytes(registerRecord, signed))))
	f.Add([]byte(body{}.number(messageType, uint64(discover)).bytes(discover.bodyField(), body{}.text(discoverCookie, "x"))))
	f.Fuzz(func(t *testing.T, message []byte) {
		s, l := NewServer(time.Now), new(line)
		check(t, newConn(l, maxRequest).out.WriteMsg(message))
		_ = s.answer(newConn(duplex{&l.requests, &l.replies}, maxRequest), "a stranger")
		if s.total != 0 {
			t.Error("a stranger registered without a record of its own")
		}
	})
}
