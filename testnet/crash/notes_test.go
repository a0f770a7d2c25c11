//go:build unix

package crash

import (
	"math/rand/v2"
	"net/http"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/signers"
)

// notesTopic is under the log rules, so that a test can write to it with any key.
const notesTopic = "notes.example"

func note(payload any, parents ...gossiplog.ID) *gossiplog.Entry {
	key := must(signers.GenerateKey(signers.Ed25519, rand.NewChaCha8([32]byte{1})))
	return must(gossiplog.Sign(key, notesTopic, parents, payload))
}

// notesOf returns a chain of entries.
func notesOf(n int) []*gossiplog.Entry {
	entries := []*gossiplog.Entry{note(0)}
	for i := 1; i < n; i++ {
		entries = append(entries, note(i, entries[i-1].ID))
	}
	return entries
}

func linesOf(entries []*gossiplog.Entry) (lines []byte) {
	for _, e := range entries {
		lines = logfile.AppendLine(lines, e)
	}
	return lines
}

// post returns nil once the node has acknowledged an entry.
func (p *process) post(e *gossiplog.Entry) error {
	parents := []string{}
	for _, parent := range e.Parents {
		parents = append(parents, parent.String())
	}
	record := must(signers.NewPayload(map[string]any{
		"message":   map[string]any{"topic": e.Topic, "clock": e.Clock, "parents": parents, "payload": e.Payload},
		"signature": map[string]any{"codec": e.Signature.Codec, "publicKey": e.Signature.PublicKey, "signature": e.Signature.Bytes},
	}))
	_, err := p.request(http.MethodPost, "/api/messages", record.Bytes())
	return err
}
