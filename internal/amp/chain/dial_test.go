package chain

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestResponseLimit(t *testing.T) {
	const response = `{"jsonrpc":"2.0","id":1,"result":"0x7"}`
	padding := bytes.Repeat([]byte{' '}, maxResponse+1-len(response))
	ask := func(padding []byte) (uint64, error) {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = w.Write(padding)
			_, _ = io.WriteString(w, response)
		}))
		defer server.Close()
		node, err := Dial(t.Context(), server.URL)
		if err != nil {
			return 0, err
		}
		defer node.Close()
		return node.BlockNumber(t.Context())
	}
	if block, err := ask(padding[1:]); block != 7 {
		t.Errorf("the largest response gave %d, %v", block, err)
	}
	if _, err := ask(padding); err == nil || !strings.Contains(err.Error(), "limit of 64 MiB") {
		t.Errorf("one byte more gave %v", err)
	}
}
