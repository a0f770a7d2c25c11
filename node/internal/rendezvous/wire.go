// Package rendezvous is libp2p's rendezvous protocol under Canvas's ID: peers
// register under a topic at a server, and ask it who else is there.
package rendezvous

import (
	"errors"
	"fmt"
	"io"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/record"
	"github.com/libp2p/go-msgio"
	"google.golang.org/protobuf/encoding/protowire"
)

// Protocol is the stream protocol's ID.
const Protocol protocol.ID = "/canvas/rendezvous/1.0.0"

const (
	maxNamespace  = 255
	maxRecordSize = 2 << 10
	pageSize      = 64
	maxRequest    = 4 << 10
	maxResponse   = 1 << 20
)

// kind is a message's type. The body of kind k is in field k+2.
type kind uint64

const (
	register kind = iota
	registerResponse
	unregister
	discover
	discoverResponse
)

func (k kind) bodyField() protowire.Number { return protowire.Number(k + 2) }

// Field numbers, by message.
const (
	messageType = 1

	namespaceField = 1 // of Register, Unregister and Discover
	registerRecord = 2
	registerTTL    = 3
	discoverLimit  = 2
	discoverCookie = 3

	registeredStatus = 1
	registeredText   = 2
	registeredTTL    = 3

	discoveredPeers  = 1
	discoveredCookie = 2
	discoveredStatus = 3
	discoveredText   = 4
)

const (
	statusOK            = 0
	statusBadNamespace  = 100
	statusBadRecord     = 101
	statusBadCookie     = 103
	statusNotAuthorized = 200
	statusUnavailable   = 400
)

// fields is a decoded protobuf message. An absent field reads as zero.
type fields struct {
	numbers map[protowire.Number]uint64
	strings map[protowire.Number][][]byte
}

func (f fields) bytes(field protowire.Number) []byte {
	if values := f.strings[field]; len(values) > 0 {
		return values[len(values)-1]
	}
	return nil
}

func parse(b []byte) (fields, error) {
	f := fields{make(map[protowire.Number]uint64), make(map[protowire.Number][][]byte)}
	for len(b) > 0 {
		field, wireType, size := protowire.ConsumeField(b)
		if size < 0 {
			return f, fmt.Errorf("bad rendezvous message: %w", protowire.ParseError(size))
		}
		_, _, tagSize := protowire.ConsumeTag(b)
		switch wireType {
		case protowire.VarintType:
			f.numbers[field], _ = protowire.ConsumeVarint(b[tagSize:])
		case protowire.BytesType:
			value, _ := protowire.ConsumeBytes(b[tagSize:])
			f.strings[field] = append(f.strings[field], value)
		}
		b = b[size:]
	}
	return f, nil
}

// body is a protobuf message being written.
type body []byte

func (b body) number(field protowire.Number, value uint64) body {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), value)
}

func (b body) bytes(field protowire.Number, value []byte) body {
	return protowire.AppendBytes(protowire.AppendTag(b, field, protowire.BytesType), value)
}

func (b body) text(field protowire.Number, value string) body { return b.bytes(field, []byte(value)) }

// conn carries messages behind varint lengths.
type conn struct {
	in  msgio.Reader
	out msgio.Writer
}

func newConn(stream io.ReadWriter, maxIncoming int) conn {
	return conn{msgio.NewVarintReaderSize(stream, maxIncoming), msgio.NewVarintWriter(stream)}
}

func (c conn) write(k kind, b body) error {
	return c.out.WriteMsg(body{}.number(messageType, uint64(k)).bytes(k.bodyField(), b))
}

func (c conn) read() (kind, fields, error) {
	frame, err := c.in.ReadMsg()
	if err != nil {
		return 0, fields{}, err
	}
	message, err := parse(frame)
	if err != nil {
		return 0, fields{}, err
	}
	k := kind(message.numbers[messageType])
	if k > discoverResponse {
		return 0, fields{}, fmt.Errorf("unknown rendezvous message type %d", k)
	}
	f, err := parse(message.bytes(k.bodyField()))
	return k, f, err
}

// openRecord checks that a peer record was signed by the peer that it names.
func openRecord(signed []byte) (peer.AddrInfo, error) {
	if len(signed) > maxRecordSize {
		return peer.AddrInfo{}, fmt.Errorf("the peer record is over %d bytes", maxRecordSize)
	}
	var r peer.PeerRecord
	envelope, err := record.ConsumeTypedEnvelope(signed, &r)
	if err != nil {
		return peer.AddrInfo{}, err
	}
	if !r.PeerID.MatchesPublicKey(envelope.PublicKey) {
		return peer.AddrInfo{}, errors.New("the peer record is signed by another peer")
	}
	info := peer.AddrInfo{ID: r.PeerID}
	for _, addr := range r.Addrs {
		if addr, _ = peer.SplitAddr(addr); len(addr) > 0 {
			info.Addrs = append(info.Addrs, addr)
		}
	}
	return info, nil
}
