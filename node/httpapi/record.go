package httpapi

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// appendRecord writes an entry as {id, message, signature} in dag-json, byte
// for byte as Canvas does. encoding/json would escape the payload's text again.
func appendRecord(b []byte, e *gossiplog.Entry) ([]byte, error) {
	message, err := signers.SignedBytes(signers.DagJSON, e.Message())
	if err != nil {
		return nil, fmt.Errorf("entry %s: %w", e.ID, err)
	}
	b = fmt.Appendf(b, `{"id":"%s","message":%s,"signature":{"codec":`, e.ID, message)
	b = dagcbor.AppendJSONText(b, string(e.Signature.Codec))
	b = dagcbor.AppendJSONText(append(b, `,"publicKey":`...), e.Signature.PublicKey)
	b = base64.RawStdEncoding.AppendEncode(append(b, `,"signature":{"/":{"bytes":"`...), e.Signature.Bytes)
	return append(b, `"}}}}`...), nil
}

// parseRecord reads {signature, message}. It ignores other fields, so that a
// record from one server can be posted to another.
func parseRecord(record signers.Payload) (signers.Signature, signers.Message, error) {
	var failure error
	read := func(part, name string, from func(*dagcbor.Reader)) {
		if failure != nil {
			return
		}
		value := dagcbor.Field(record.Bytes(), part, name)
		if value == nil {
			failure = fmt.Errorf("%s.%s is missing", part, name)
			return
		}
		r := dagcbor.NewReader(value)
		if from(r); r.Err() != nil {
			failure = fmt.Errorf("%s.%s: %w", part, name, r.Err())
		}
	}
	var s signers.Signature
	read("signature", "codec", func(r *dagcbor.Reader) { s.Codec = signers.Codec(r.Text()) })
	read("signature", "publicKey", func(r *dagcbor.Reader) { s.PublicKey = r.Text() })
	read("signature", "signature", func(r *dagcbor.Reader) { s.Bytes = r.Bytes() })
	var m signers.Message
	var badPayload error
	read("message", "topic", func(r *dagcbor.Reader) { m.Topic = r.Text() })
	read("message", "clock", func(r *dagcbor.Reader) { m.Clock = r.Uint() })
	read("message", "parents", func(r *dagcbor.Reader) {
		for left := r.List(); left > 0 && r.Err() == nil; left-- {
			m.Parents = append(m.Parents, r.Text())
		}
	})
	read("message", "payload", func(r *dagcbor.Reader) { m.Payload, badPayload = signers.ParsePayload(r.Raw()) })
	return s, m, errors.Join(failure, badPayload)
}
