// Package signers signs and verifies the messages of a Canvas log: payloads, did:key delegate keys, and the four
// signature codecs. Its tests hold it to vectors made by Canvas 0.16.1.
package signers

import (
	"fmt"
	"strconv"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

// A Codec says how a message becomes the bytes that are signed, and by which type of key.
type Codec string

// The codecs of Canvas.
const (
	// DagCBOR is Ed25519 over the message in dag-cbor.
	DagCBOR Codec = "dag-cbor"
	// DagJSON is Ed25519 over the message in dag-json.
	DagJSON Codec = "dag-json"
	// ActionEIP712 is secp256k1 over an action as EIP-712 typed data. The arguments must be a list of texts,
	// integers and booleans.
	ActionEIP712 Codec = "canvas-action-eip712"
	// SessionEIP712 is secp256k1 over a session as EIP-712 typed data.
	SessionEIP712 Codec = "canvas-session-eip712"
	// Unsigned marks a snapshot. Its key and signature are empty, so it proves nothing.
	Unsigned Codec = "canvas-snapshot"
)

// KeyType returns the only type of key that signs with the codec, or "" if none does.
func (c Codec) KeyType() KeyType {
	switch c {
	case DagCBOR, DagJSON:
		return Ed25519
	case ActionEIP712, SessionEIP712:
		return Secp256k1
	}
	return ""
}

// A Message is the signed part of a log entry.
type Message struct {
	Topic   string
	Clock   uint64
	Parents []string // entry IDs as text, ascending
	Payload Payload
}

// A Signature is the rest of a log entry.
type Signature struct {
	Codec     Codec
	PublicKey string // a did:key
	Bytes     []byte
}

// A Signer signs messages under one key. It must be safe for concurrent use.
type Signer interface {
	// PublicKey returns the key's did:key.
	PublicKey() string
	Sign(Message) (Signature, error)
}

// SignedBytes returns what a codec signs: the encoded message, or its digest for the EIP-712 codecs.
// For [Unsigned] it is the message in dag-cbor, so that a snapshot too can be told from another.
func SignedBytes(codec Codec, m Message) ([]byte, error) {
	switch codec {
	case DagCBOR, Unsigned:
		return m.appendCBOR(make([]byte, 0, 64+len(m.Topic)+34*len(m.Parents)+len(m.Payload.cbor))), nil
	case DagJSON:
		return m.appendJSON(nil)
	case ActionEIP712, SessionEIP712:
		digest, err := m.typedDigest(codec)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", codec, err)
		}
		return digest[:], nil
	}
	return nil, fmt.Errorf("unknown codec %.64q", codec)
}

func (m *Message) appendCBOR(b []byte) []byte {
	b = dagcbor.AppendMap(b, 4)
	b = dagcbor.AppendUint(dagcbor.AppendText(b, "clock"), m.Clock)
	b = dagcbor.AppendText(dagcbor.AppendText(b, "topic"), m.Topic)
	b = dagcbor.AppendList(dagcbor.AppendText(b, "parents"), len(m.Parents))
	for _, parent := range m.Parents {
		b = dagcbor.AppendText(b, parent)
	}
	return append(dagcbor.AppendText(b, "payload"), m.Payload.Bytes()...)
}

func (m *Message) appendJSON(b []byte) ([]byte, error) {
	b = strconv.AppendUint(append(b, `{"clock":`...), m.Clock, 10)
	b = append(b, `,"parents":[`...)
	for i, parent := range m.Parents {
		if i > 0 {
			b = append(b, ',')
		}
		b = dagcbor.AppendJSONText(b, parent)
	}
	b, err := dagcbor.AppendJSON(append(b, `],"payload":`...), m.Payload.Bytes())
	if err != nil {
		return nil, err
	}
	return append(dagcbor.AppendJSONText(append(b, `,"topic":`...), m.Topic), '}'), nil
}
