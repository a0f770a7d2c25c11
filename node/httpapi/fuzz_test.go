package httpapi

import (
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/signers"
)

// Whatever a post is assembled into, peers can decode.
func FuzzPostedRecord(f *testing.F) {
	const record = `{"message":{"clock":2,"parents":["04000000000000000000000000000000"],"payload":{"a":[1.5,null]},"topic":"t"},` +
		`"signature":{"codec":"dag-cbor","publicKey":"did:key:z6","signature":{"/":{"bytes":"AAAA"}}}}`
	h := &handler{decoders: make(chan struct{}, 1)}
	if _, err := h.assemble(f.Context(), format{decode: decodeJSON}, []byte(record)); err != nil {
		f.Fatal(err)
	}
	value, _ := decodeJSON([]byte(record))
	f.Add([]byte(record))
	f.Add(value.Bytes())
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, as := range []format{{decode: decodeJSON}, {decode: signers.ParsePayload}} {
			if tuple, err := h.assemble(t.Context(), as, body); err == nil {
				if entry, err := gossiplog.Decode(tuple); err != nil || !entry.Canonical() {
					t.Errorf("it became %x: %v", tuple, err)
				}
			}
		}
	})
}
