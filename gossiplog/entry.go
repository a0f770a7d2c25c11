package gossiplog

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// MaxEntrySize is the largest tuple: what a sync frame can carry.
const MaxEntrySize = MaxFrameSize - 10

// An Entry is one signed message. It must not be changed.
type Entry struct {
	ID        ID
	Signature signers.Signature
	Topic     string
	Clock     uint64
	Parents   []ID // ascending
	Payload   signers.Payload
	Tuple     []byte // the entry as it is stored and sent

	respelt bool
}

// Canonical reports whether the tuple is the one encoding of its content. Canvas accepts others too, so anyone can
// give a signed message further IDs.
func (e *Entry) Canonical() bool { return !e.respelt }

// Message returns the part of the entry that is signed.
func (e *Entry) Message() signers.Message {
	return signers.Message{Topic: e.Topic, Clock: e.Clock, Parents: idTexts(e.Parents), Payload: e.Payload}
}

// SignedHash returns the SHA-256 of the bytes that were signed. With the public key it identifies a message under
// all of its IDs, so an app can use the pair to drop replays.
func (e *Entry) SignedHash() ([sha256.Size]byte, error) {
	signed, err := signers.SignedBytes(e.Signature.Codec, e.Message())
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	return sha256.Sum256(signed), nil
}

func idTexts(ids []ID) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = id.String()
	}
	return texts
}

// CheckTopic says why a text cannot be a topic, if it cannot.
func CheckTopic(topic string) error {
	if topic == "" {
		return errors.New("the topic is empty")
	}
	for _, r := range topic {
		switch {
		case 'a' <= r && r <= 'z', 'A' <= r && r <= 'Z', '0' <= r && r <= '9', r == ':', r == '.', r == '-':
		default:
			return fmt.Errorf(`the topic %.200q holds %q; only letters, digits, ":", "." and "-" are allowed`, topic, r)
		}
	}
	return nil
}

// Decode reads a tuple, which the entry keeps. It checks the shape and the clock, but not the signature.
// Its errors match [ErrInvalid].
func Decode(tuple []byte) (*Entry, error) {
	if len(tuple) > MaxEntrySize {
		return nil, Refuse(ruleSize, "it has %d bytes, and the limit is %d", len(tuple), MaxEntrySize)
	}
	canonical, err := dagcbor.NormalizeDepth(tuple, dagcbor.MaxDepth+1)
	if err != nil {
		return nil, Refuse(ruleEncoding, "%w", err)
	}
	e := &Entry{Tuple: tuple, respelt: !bytes.Equal(canonical, tuple)}
	if err := e.readFields(dagcbor.NewReader(canonical)); err != nil {
		return nil, Refuse(ruleEncoding, "%w", err)
	}
	if e.Clock > maxClock {
		return nil, Refuse(ruleClock, "the clock %d is beyond 2^53-1", e.Clock)
	}
	e.ID = newID(e.Clock, tuple)
	if err := CheckTopic(e.Topic); err != nil {
		return nil, refusal(e.ID, ruleTopic, err)
	}
	for i := 1; i < len(e.Parents); i++ {
		if e.Parents[i-1].Compare(e.Parents[i]) >= 0 {
			return nil, refusal(e.ID, ruleParents, errors.New("the parents are not in strictly ascending order"))
		}
	}
	if want := clockAfter(e.Parents); e.Clock != want && (e.Clock != 0 || len(e.Parents) > 0) {
		return nil, refusal(e.ID, ruleClock, fmt.Errorf("the clock is %d, but the parents make it %d", e.Clock, want))
	}
	return e, nil
}

func (e *Entry) readFields(r *dagcbor.Reader) (err error) {
	if r.List() != 5 || r.List() != 3 {
		r.Failf("a tuple is a list of five that starts with a list of three")
	}
	e.Signature = signers.Signature{Codec: signers.Codec(r.Text()), PublicKey: r.Text(), Bytes: r.Bytes()}
	e.Topic, e.Clock = r.Text(), r.Uint()
	for left := r.List(); left > 0 && r.Err() == nil; left-- {
		parent, err := IDFromBytes(r.Bytes())
		if err != nil {
			r.Failf("a parent: %w", err)
		}
		e.Parents = append(e.Parents, parent)
	}
	if r.Err() != nil {
		return r.Err()
	}
	e.Payload, err = signers.ParsePayload(r.Rest())
	return err
}

func clockAfter(parents []ID) uint64 {
	var latest uint64
	for _, parent := range parents {
		latest = max(latest, parent.Clock())
	}
	return latest + 1
}

// Sign makes an entry on parents of the caller's choice, without storing it. The payload is any value that
// [signers.NewPayload] takes.
func Sign(signer signers.Signer, topic string, parents []ID, payload any) (*Entry, error) {
	encoded, err := signers.NewPayload(payload)
	if err != nil {
		return nil, err
	}
	return sign(signer, topic, slices.Compact(slices.SortedFunc(slices.Values(parents), ID.Compare)), encoded)
}

func sign(signer signers.Signer, topic string, parents []ID, payload signers.Payload) (*Entry, error) {
	message := signers.Message{Topic: topic, Clock: clockAfter(parents), Parents: idTexts(parents), Payload: payload}
	signature, err := signer.Sign(message)
	if err != nil {
		return nil, fmt.Errorf("sign an entry: %w", err)
	}
	return Assemble(signature, message)
}

// Assemble makes an entry from a message that was signed elsewhere. It checks what [Decode] does.
func Assemble(signature signers.Signature, message signers.Message) (*Entry, error) {
	payload := message.Payload.Bytes()
	b := make([]byte, 0, 200+len(message.Topic)+(idSize+1)*len(message.Parents)+len(payload))
	b = dagcbor.AppendList(dagcbor.AppendList(b, 5), 3)
	b = dagcbor.AppendText(dagcbor.AppendText(b, string(signature.Codec)), signature.PublicKey)
	b = dagcbor.AppendBytes(b, signature.Bytes)
	b = dagcbor.AppendUint(dagcbor.AppendText(b, message.Topic), message.Clock)
	b = dagcbor.AppendList(b, len(message.Parents))
	for _, text := range message.Parents {
		parent, err := ParseID(text)
		if err != nil {
			return nil, Refuse(ruleParents, "%w", err)
		}
		b = dagcbor.AppendBytes(b, parent[:])
	}
	return Decode(append(b, payload...))
}
