//go:build interop

package interop

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/httpapi"
)

// serve returns the http:// URL of a node's API port.
func (g goPeer) serve() string {
	server := httptest.NewServer(httpapi.New(g.Node(), httpapi.Config{Topic: g.Name()}))
	g.t.Cleanup(server.Close)
	return server.URL
}

func TestJSBrowserClients(t *testing.T) {
	t.Parallel()
	server := startGo(t, node.Config{})
	peer := startGo(t, node.Config{Peers: server.Node().Addrs()})
	server.write(burst)
	url := "ws" + strings.TrimPrefix(server.serve(), "http")
	watcher, writer := startJS(t, "--ws", url), startJS(t, "--ws", url, "--append", "50")
	converge(t, burst+50, server, peer, watcher, writer)

	before := watcher.status()
	writer.write(burst)
	peer.write(burst)
	converge(t, 3*burst+50, server, peer, watcher, writer)
	if after := watcher.status(); after.Sources.Push-before.Sources.Push < burst || after.Streams.Sync-before.Streams.Sync > 1 {
		t.Errorf("live entries took a client from %+v to %+v, want them pushed", before, after)
	}
}

func TestGoIsABrowserClientOfAJSServer(t *testing.T) {
	t.Parallel()
	flags := []string{"--dir", t.TempDir(), "--append", "50", "--ws-listen"}
	js := startJS(t, append(flags, "0")...)
	g := joinGo(t, node.Config{}, node.TopicConfig{Name: topicName, Servers: []string{js.WS}})
	converge(t, 50, g, js)
	g.write(burst)
	js.write(burst)
	converge(t, 50+2*burst, g, js)

	js.kill()
	g.write(50)
	js = startJS(t, append(flags, js.WS[strings.LastIndex(js.WS, ":")+1:])...)
	converge(t, 150+2*burst, g, js)
}

type response struct {
	status         int
	location, body string
}

// branch is a number in 0.13.14's records that is local to one peer. Later versions have none.
var branch = regexp.MustCompile(`\{"branch":\d+,`)

func request(t *testing.T, method, url, body string) response {
	t.Helper()
	r, err := http.NewRequestWithContext(limited(t), method, url, strings.NewReader(body))
	check(t, err)
	r.Header.Set("Content-Type", "application/json")
	reply, err := http.DefaultClient.Do(r)
	check(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	check(t, err)
	return response{reply.StatusCode, reply.Header.Get("Location"), branch.ReplaceAllString(string(text), "{")}
}

func TestTheHTTPAPIAnswersAsJSDoes(t *testing.T) {
	t.Parallel()
	meta := vectors.Load[appLog](t, "canvas/app-log.meta.json")
	js := startJS(t, "--topic", meta.Topic, "--ws-listen", "0", "--import", vectors.Path(t, "canvas/app-log.jsonl"))
	g := joinGo(t, node.Config{}, appTopic(meta))
	api := g.serve() + "/api"
	same := func(method, path, body string) {
		t.Helper()
		got, want := request(t, method, api+path, body), request(t, method, js.API+path, body)
		if got != want {
			t.Fatalf("%s %s:\ngot  %.2000v\nwant %.2000v", method, path, got, want)
		}
	}

	var ids []string
	for page := ""; uint64(len(ids)) < meta.Count; page = "?gt=" + ids[len(ids)-1] {
		var records []json.RawMessage
		check(t, json.Unmarshal([]byte(request(t, http.MethodGet, js.API+"/messages"+page, "").body), &records))
		for _, record := range records {
			var r struct{ ID string }
			check(t, json.Unmarshal(record, &r))
			ids = append(ids, r.ID)
			same(http.MethodPost, "/messages", string(record))
		}
		same(http.MethodGet, "/messages"+page, "")
	}
	low, high := ids[len(ids)/3], ids[len(ids)/2]
	for _, path := range []string{
		"/clock", "/connections", "/messages/" + low, "/messages/" + strings.Repeat("0", len(low)), "/messages/malformed",
		"/messages/count", "/messages/count?gt=" + low + "&lte=" + high,
		"/messages?order=desc", "/messages?gte=" + low + "&limit=3", "/messages?lt=" + high + "&order=desc&limit=5",
	} {
		same(http.MethodGet, path, "")
	}
	converge(t, meta.Count, g, js)
}
