package rendezvous

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	"github.com/libp2p/go-msgio"
	ma "github.com/multiformats/go-multiaddr"
)

// padded returns a framed message that an unknown field brings to a size.
func padded(t *testing.T, k kind, b body, size int) *bytes.Buffer {
	const unknownField = 15
	message := body{}.number(messageType, uint64(k)).bytes(k.bodyField(), b)
	padding := make([]byte, size)
	excess := len(message.bytes(unknownField, padding[:size-100])) + 100 - size
	var stream bytes.Buffer
	check(t, msgio.NewVarintWriter(&stream).WriteMsg(message.bytes(unknownField, padding[:size-excess])))
	return &stream
}

func TestFrameLimits(t *testing.T) {
	for extra, want := range []error{nil, msgio.ErrMsgTooLarge} {
		request := padded(t, discover, body{}.text(namespaceField, "chat"), maxRequest+extra)
		if err := NewServer(time.Now).answer(newConn(duplex{request, io.Discard}, maxRequest), ""); !errors.Is(err, want) {
			t.Errorf("a request %d over the limit gave %v", extra, err)
		}
		response := padded(t, discoverResponse, nil, maxResponse+extra)
		if _, err := NewClient(duplex{response, io.Discard}).Discover("chat", 1); !errors.Is(err, want) {
			t.Errorf("a response %d over the limit gave %v", extra, err)
		}
	}
}

func TestRecordLimit(t *testing.T) {
	m := newMember(t, NewServer(time.Now))
	withName := func(length int) *record.Envelope {
		addr := ma.StringCast("/dns4/" + strings.Repeat("x", length) + "/tcp/1")
		envelope, err := record.Seal(&peer.PeerRecord{PeerID: m.id, Addrs: []ma.Multiaddr{addr}}, m.key)
		check(t, err)
		return envelope
	}
	sample, err := withName(1000).Marshal()
	check(t, err)
	longest := 1000 + maxRecordSize - len(sample)
	if err := m.Register("chat", withName(longest+1)); err == nil || !strings.Contains(err.Error(), "over 2048 bytes") {
		t.Errorf("a record of one byte too many gave %v", err)
	}
	m.finds(t, "chat")
	check(t, m.Register("chat", withName(longest)))
	m.finds(t, "chat", m.id)
}
