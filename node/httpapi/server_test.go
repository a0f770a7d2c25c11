package httpapi_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/httpapi"
	"github.com/canvasd/canvasd/signers"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// server is a node with one topic, behind the handler.
type server struct {
	*node.Topic
	t   testing.TB
	url string
}

func serve(t testing.TB, topic string, cfg httpapi.Config) server {
	t.Helper()
	n, err := node.Open(t.Context(), node.Config{})
	check(t, err)
	web := httptest.NewServer(httpapi.New(n, cfg))
	t.Cleanup(func() {
		check(t, n.Close())
		web.Close()
	})
	verifier := signers.NewVerifier(signers.DagCBOR, signers.DagJSON, signers.ActionEIP712, signers.SessionEIP712)
	joined, err := n.Join(t.Context(), node.TopicConfig{Name: topic, Verifier: verifier})
	check(t, err)
	return server{joined, t, web.URL}
}

func serveDefault(t testing.TB, topic string) server {
	t.Helper()
	return serve(t, topic, httpapi.Config{Topic: topic})
}

// appLog describes a log that Canvas wrote.
type appLog struct {
	Topic     string
	Count     int
	Heads     []gossiplog.ID
	NextClock uint64
	Root      struct{ Hash string }
}

// serveAppLog also returns the log's entries in ID order.
func serveAppLog(t *testing.T) (server, appLog, []*gossiplog.Entry) {
	t.Helper()
	meta := vectors.Load[appLog](t, "canvas/app-log.meta.json")
	s := serveDefault(t, meta.Topic)
	var tuples [][]byte
	for _, line := range vectors.Lines[struct{ Tuple vectors.Hex }](t, "canvas/app-log.jsonl") {
		tuples = append(tuples, line.Tuple)
	}
	_, err := s.Log().InsertBatch(t.Context(), tuples)
	check(t, err)
	var entries []*gossiplog.Entry
	for entry, err := range s.Entries(gossiplog.Range{}) {
		check(t, err)
		entries = append(entries, entry)
	}
	if len(entries) != meta.Count {
		t.Fatalf("stored %d of %d entries", len(entries), meta.Count)
	}
	return s, meta, entries
}

type response struct {
	status int
	header http.Header
	body   string
}

func (s server) do(method, path string, header http.Header, body string) response {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, bytes.NewBufferString(body))
	check(s.t, err)
	if header != nil {
		request.Header = header
	}
	reply, err := http.DefaultClient.Do(request)
	check(s.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	check(s.t, err)
	return response{reply.StatusCode, reply.Header, string(text)}
}

func (s server) post(contentType, body string) response {
	s.t.Helper()
	return s.do(http.MethodPost, "/api/messages", http.Header{"Content-Type": {contentType}}, body)
}

// get returns the body of a request that must succeed.
func (s server) get(path string) string {
	s.t.Helper()
	r := s.do(http.MethodGet, path, nil, "")
	if r.status != http.StatusOK || r.header.Get("Content-Type") != "application/json" || r.header.Get("Access-Control-Allow-Origin") != "*" {
		s.t.Fatalf("GET %s = %+v", path, r)
	}
	return r.body
}

func getJSON[T any](s server, path string) (value T) {
	s.t.Helper()
	check(s.t, json.Unmarshal([]byte(s.get(path)), &value))
	return value
}

func (s server) add(payload any) *gossiplog.Entry {
	s.t.Helper()
	entry, err := s.Append(s.t.Context(), payload)
	check(s.t, err)
	return entry
}
