package rendezvous

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	maxTTL           = 2 * time.Hour
	maxRegistrations = 16384
	maxPerPeer       = 256
	maxPerNamespace  = 1024
	idleTimeout      = 30 * time.Second
	sweepInterval    = time.Minute
)

// Server keeps registrations in memory. Clients renew them after it restarts.
type Server struct {
	now func() time.Time

	mu         sync.Mutex
	namespaces map[string]map[peer.ID]registration
	perPeer    map[peer.ID]int
	total      int
	serial     uint64
	swept      time.Time
}

type registration struct {
	record  []byte
	expires time.Time
	serial  uint64 // orders registrations; a cookie is the last one seen
}

// NewServer returns an empty server that tells the time by now.
func NewServer(now func() time.Time) *Server {
	return &Server{now: now, namespaces: make(map[string]map[peer.ID]registration), perPeer: make(map[peer.ID]int)}
}

// Serve answers requests until the stream ends, idles or carries nonsense.
func (s *Server) Serve(stream network.Stream) {
	c := newConn(stream, maxRequest)
	for stream.SetDeadline(time.Now().Add(idleTimeout)) == nil && s.answer(c, stream.Conn().RemotePeer()) == nil {
		continue
	}
}

// answer deals with one request.
func (s *Server) answer(c conn, from peer.ID) error {
	k, request, err := c.read()
	if err != nil {
		return err
	}
	namespace := string(request.bytes(namespaceField))
	switch k {
	case register:
		return c.write(registerResponse, s.register(from, namespace, request))
	case discover:
		return c.write(discoverResponse, s.discover(namespace, request))
	case unregister:
		s.mu.Lock()
		defer s.mu.Unlock()
		s.remove(namespace, from)
		return nil
	default:
		return fmt.Errorf("message type %d is not a request", k)
	}
}

func (s *Server) register(from peer.ID, namespace string, request fields) body {
	refuse := func(status uint64, text string) body {
		return body{}.number(registeredStatus, status).text(registeredText, text)
	}
	if namespace == "" || len(namespace) > maxNamespace {
		return refuse(statusBadNamespace, "a namespace has 1 to 255 bytes")
	}
	record := request.bytes(registerRecord)
	if info, err := openRecord(record); err != nil {
		return refuse(statusBadRecord, err.Error())
	} else if info.ID != from {
		return refuse(statusNotAuthorized, "a peer may register only itself")
	}
	seconds := uint64(maxTTL / time.Second)
	seconds = min(cmp.Or(request.numbers[registerTTL], seconds), seconds)

	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	s.sweep(now)
	s.remove(namespace, from)
	if s.total >= maxRegistrations || s.perPeer[from] >= maxPerPeer || len(s.namespaces[namespace]) >= maxPerNamespace {
		return refuse(statusUnavailable, "too many registrations")
	}
	if s.namespaces[namespace] == nil {
		s.namespaces[namespace] = make(map[peer.ID]registration)
	}
	s.serial++
	s.total++
	s.perPeer[from]++
	s.namespaces[namespace][from] = registration{bytes.Clone(record), now.Add(time.Duration(seconds) * time.Second), s.serial}
	return body{}.number(registeredStatus, statusOK).number(registeredTTL, seconds)
}

func (s *Server) discover(namespace string, request fields) body {
	var after uint64
	if cookie := request.bytes(discoverCookie); len(cookie) == 8 {
		after = binary.BigEndian.Uint64(cookie)
	} else if len(cookie) > 0 {
		return body{}.number(discoveredStatus, statusBadCookie).text(discoveredText, "that cookie is not from this server")
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if after > s.serial { // from before a restart
		after = 0
	}
	live := slices.DeleteFunc(slices.Collect(maps.Values(s.namespaces[namespace])), func(r registration) bool {
		return r.serial <= after || !now.Before(r.expires)
	})
	slices.SortFunc(live, func(a, b registration) int { return cmp.Compare(a.serial, b.serial) })

	var reply body
	limit := min(cmp.Or(request.numbers[discoverLimit], pageSize), pageSize, uint64(len(live)))
	for _, r := range live[:limit] {
		ttl := uint64(r.expires.Sub(now) / time.Second)
		reply = reply.bytes(discoveredPeers, body{}.text(namespaceField, namespace).bytes(registerRecord, r.record).number(registerTTL, ttl))
		after = r.serial
	}
	return reply.bytes(discoveredCookie, binary.BigEndian.AppendUint64(nil, after)).number(discoveredStatus, statusOK)
}

func (s *Server) sweep(now time.Time) {
	if now.Sub(s.swept) < sweepInterval {
		return
	}
	s.swept = now
	for namespace, peers := range s.namespaces {
		for id, r := range peers {
			if !now.Before(r.expires) {
				s.remove(namespace, id)
			}
		}
	}
}

func (s *Server) remove(namespace string, id peer.ID) {
	peers := s.namespaces[namespace]
	if _, ok := peers[id]; !ok {
		return
	}
	s.total--
	if delete(peers, id); len(peers) == 0 {
		delete(s.namespaces, namespace)
	}
	if s.perPeer[id]--; s.perPeer[id] == 0 {
		delete(s.perPeer, id)
	}
}
