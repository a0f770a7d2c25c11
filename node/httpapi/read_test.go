package httpapi_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/httpapi"
)

const topicName = "test.example.com"

func TestAnEmptyLogHasListsNotNulls(t *testing.T) {
	t.Parallel()
	s := serveDefault(t, topicName)
	absent := gossiplog.ID{1}.String()
	for path, want := range map[string]string{
		"/api/clock":               `{"clock":1,"parents":[]}`,
		"/api/messages":            `[]`,
		"/api/messages/":           `[]`,
		"/api/messages/count":      `{"count":0}`,
		"/api/connections":         `[]`,
		"/api/ancestors/" + absent: `[]`,
	} {
		if got := s.get(path); got != want {
			t.Errorf("GET %s = %s, want %s", path, got, want)
		}
	}
	if got := s.get("/api/status"); !strings.Contains(got, `"heads":[]`) || strings.Contains(got, "stuck") {
		t.Errorf("status = %s", got)
	}
	for _, id := range []string{absent, "malformed"} {
		if r := s.do(http.MethodGet, "/api/messages/"+id, nil, ""); r.status != http.StatusNotFound || r.body != "" {
			t.Errorf("message %s = %+v, want 404 with no body", id, r)
		}
	}
}

func TestARecordIsDagJSON(t *testing.T) {
	t.Parallel()
	s := serveDefault(t, topicName)
	parent := s.add(nil)
	e := s.add(map[string]any{"text": "<b>é</b>", "bytes": []byte{0xfb, 0xff}, "a": 0.5})
	want := fmt.Sprintf(`{"id":"%s","message":{"clock":2,"parents":["%s"],"payload":{"a":0.5,"bytes":{"/":{"bytes":"+/8"}},"text":"<b>é</b>"},"topic":"%s"},`+
		`"signature":{"codec":"dag-cbor","publicKey":"%s","signature":{"/":{"bytes":"%s"}}}}`,
		e.ID, parent.ID, topicName, e.Signature.PublicKey, base64.RawStdEncoding.EncodeToString(e.Signature.Bytes))
	if got := s.get("/api/messages/" + e.ID.String()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := s.get("/api/messages?gt=" + parent.ID.String()); got != "["+want+"]" {
		t.Errorf("as a page: %s", got)
	}
}

func TestStatusAndClockAreThoseOfCanvas(t *testing.T) {
	t.Parallel()
	s, meta, _ := serveAppLog(t)
	status := getJSON[struct {
		Topic, Root string
		Entries     int
		Clock       uint64
		Heads       []gossiplog.ID
	}](s, "/api/status")
	if status.Topic != meta.Topic || status.Root != meta.Root.Hash || status.Entries != meta.Count ||
		status.Clock != meta.NextClock || !slices.Equal(status.Heads, meta.Heads) {
		t.Errorf("status = %+v, want %+v", status, meta)
	}
	clock := getJSON[struct {
		Clock   uint64
		Parents []gossiplog.ID
	}](s, "/api/clock")
	if clock.Clock != meta.NextClock || !slices.Equal(clock.Parents, meta.Heads) {
		t.Errorf("clock = %+v, want %+v", clock, meta)
	}
}

func TestRanges(t *testing.T) {
	t.Parallel()
	s, _, entries := serveAppLog(t)
	var ids []gossiplog.ID
	for _, entry := range entries {
		ids = append(ids, entry.ID)
	}
	reversed := slices.Clone(ids)
	slices.Reverse(reversed)
	low, high := ids[10].String(), ids[20].String()
	for query, want := range map[string]struct {
		page  []gossiplog.ID
		count int
	}{
		"":                                      {ids[:64], len(ids)},
		"limit=1&unknown=x":                     {ids[:1], len(ids)},
		"order=desc&limit=64":                   {reversed[:64], len(ids)},
		"gt=" + low + "&lt=" + high:             {ids[11:20], 9},
		"gte=" + low + "&lte=" + high:           {ids[10:21], 11},
		"gt=" + high + "&lt=" + low:             {nil, 0},
		"lt=" + low + "&order=desc&limit=2":     {[]gossiplog.ID{ids[9], ids[8]}, 10},
		"order=asc&gte=" + reversed[0].String(): {reversed[:1], 1},
	} {
		var page []gossiplog.ID
		for _, record := range getJSON[[]struct{ ID gossiplog.ID }](s, "/api/messages?"+query) {
			page = append(page, record.ID)
		}
		count := getJSON[struct{ Count int }](s, "/api/messages/count?"+query).Count
		if !slices.Equal(page, want.page) || count != want.count {
			t.Errorf("%q gives %v and a count of %d, want %v", query, page, count, want)
		}
	}
}

// nearest is the definition of a row of /ancestors, without regard to cost.
func nearest(log map[gossiplog.ID]*gossiplog.Entry, from gossiplog.ID, clock uint64) []gossiplog.ID {
	seen := map[gossiplog.ID]bool{}
	var visit func(gossiplog.ID)
	visit = func(id gossiplog.ID) {
		if !seen[id] && id.Clock() > clock {
			for _, parent := range log[id].Parents {
				visit(parent)
			}
		}
		seen[id] = true
	}
	visit(from)
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(seen), gossiplog.ID.Compare), func(id gossiplog.ID) bool { return id.Clock() > clock })
}

func TestAncestors(t *testing.T) {
	t.Parallel()
	s, _, entries := serveAppLog(t)
	log := map[gossiplog.ID]*gossiplog.Entry{}
	for _, entry := range entries {
		log[entry.ID] = entry
	}
	type row struct {
		Clock uint64
		Links []gossiplog.ID
	}
	for i := 0; i < len(entries); i += 1 + i/8 {
		entry, want := entries[i], []row{}
		for back := uint64(1); back < entry.Clock; back *= 2 {
			want = slices.Insert(want, 0, row{entry.Clock - back, nearest(log, entry.ID, entry.Clock-back)})
		}
		if got := getJSON[[]row](s, "/api/ancestors/"+entry.ID.String()); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Fatalf("ancestors of %s:\ngot  %v\nwant %v", entry.ID, got, want)
		}
	}
}

func TestABadRequestIsToldWhy(t *testing.T) {
	t.Parallel()
	s := serveDefault(t, topicName)
	for request, want := range map[string]struct {
		status int
		cause  string
	}{
		"GET /api/messages?limit=0":         {400, "from 1 to 64"},
		"GET /api/messages?limit=65":        {400, "from 1 to 64"},
		"GET /api/messages?limit=many":      {400, "bad limit"},
		"GET /api/messages?limit=1&limit=2": {400, "more than once"},
		"GET /api/messages?order=up":        {400, "asc or desc"},
		"GET /api/messages?gt=%zz":          {400, "bad query"},
		"GET /api/messages/count?lte=abc":   {400, "bad lte"},
		"DELETE /api/messages":              {405, "POST"},
		"POST /api/clock":                   {405, "GET"},
		"GET /api/nothing":                  {404, `no route "/api/nothing"`},
		"GET /topics/<b>/api/clock":         {404, `not joined the topic "<b>"`},
	} {
		method, path, _ := strings.Cut(request, " ")
		r := s.do(method, path, nil, "")
		if r.status != want.status || !strings.Contains(r.body, want.cause) ||
			!strings.HasPrefix(r.header.Get("Content-Type"), "text/plain") || r.header.Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s = %+v, want %v", request, r, want)
		}
	}
}

func TestAnswersAPreflight(t *testing.T) {
	t.Parallel()
	r := serveDefault(t, topicName).do(http.MethodOptions, "/api/messages", nil, "")
	if r.status != http.StatusNoContent || r.header.Get("Access-Control-Allow-Origin") != "*" ||
		!strings.Contains(r.header.Get("Access-Control-Allow-Methods"), "POST") || r.header.Get("Access-Control-Allow-Headers") == "" {
		t.Errorf("preflight = %+v", r)
	}
}

func TestServesEveryTopicAndBrowserModeOnOnePort(t *testing.T) {
	t.Parallel()
	s := serveDefault(t, topicName)
	client := serveDefault(t, "unrelated").Node()
	socket := "ws" + strings.TrimPrefix(s.url, "http")
	const further = "further.example.com:1"
	_, err := s.Node().Join(t.Context(), node.TopicConfig{Name: further})
	check(t, err)

	for name, path := range map[string]string{topicName: "/any/path", further: "/topics/" + url.PathEscape(further)} {
		remote, err := client.Join(t.Context(), node.TopicConfig{Name: name, Servers: []string{socket + path}})
		check(t, err)
		entry, err := remote.Append(t.Context(), name)
		check(t, err)
		check(t, remote.WaitConverged(t.Context()))

		api := "/topics/" + url.PathEscape(name) + "/api"
		if got := getJSON[[]struct{ ID gossiplog.ID }](s, api+"/messages"); len(got) != 1 || got[0].ID != entry.ID {
			t.Errorf("%s holds %v, want %s", name, got, entry.ID)
		}
		if got := s.get(api + "/connections"); !strings.HasPrefix(got, `[{"peer":"ws://127.0.0.1:`) {
			t.Errorf("%s has the connections %s", name, got)
		}
	}
	if got := fmt.Sprint(getJSON[[]struct{ Topic string }](s, "/topics")); got != "[{"+further+"} {"+topicName+"}]" {
		t.Errorf("/topics lists %s", got)
	}
}

func TestPassesOtherRoutesOn(t *testing.T) {
	t.Parallel()
	s := serve(t, topicName, httpapi.Config{Next: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })})
	for path, want := range map[string]int{
		"/":                                     http.StatusTeapot,
		"/api/matches":                          http.StatusTeapot,
		"/topics/" + topicName + "/api/matches": http.StatusTeapot,
		"/topics/" + topicName + "/api/clock":   http.StatusOK,
		"/api/clock":                            http.StatusNotFound, // there is no default topic
	} {
		if r := s.do(http.MethodGet, path, nil, ""); r.status != want {
			t.Errorf("GET %s = %+v, want %d", path, r, want)
		}
	}
}
