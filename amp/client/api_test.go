package client

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/node/evidence"
)

func TestAnswerLimits(t *testing.T) {
	text := bytes.Repeat([]byte{' '}, maxAnswer+1)
	copy(text, "[]")
	for _, size := range []int{maxAnswer, maxAnswer + 1} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(text[:size]) }))
		defer server.Close()
		api := API{URL: server.URL}
		if _, err := api.Faults(t.Context()); (err != nil) != (size > maxAnswer) || err != nil && !strings.Contains(err.Error(), "over the limit") {
			t.Errorf("an answer of %d bytes gave %v", size, err)
		}
		if file, err := api.Evidence(t.Context(), "1"); len(file) != size {
			t.Errorf("evidence of %d bytes gave %v", size, err)
		}
	}
	if maxEvidence != evidence.MaxFileSize {
		t.Errorf("the client takes %d bytes of evidence, and a file may have %d", maxEvidence, evidence.MaxFileSize)
	}
}
