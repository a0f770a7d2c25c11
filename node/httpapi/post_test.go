package httpapi_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/signers"
)

func asCBOR(t testing.TB, record string) string {
	t.Helper()
	var value signers.Payload
	check(t, value.UnmarshalJSON([]byte(record)))
	return string(value.Bytes())
}

func TestPostedRecordsRebuildACanvasLog(t *testing.T) {
	t.Parallel()
	source, meta, entries := serveAppLog(t)
	target := serveDefault(t, meta.Topic)
	spellings := []func(record string) response{
		func(record string) response { return target.post("application/json", record) },
		func(record string) response {
			return target.post("Application/JSON; charset=utf-8", "\uFEFF"+record+"\r\n")
		},
		func(record string) response { return target.post("application/cbor", asCBOR(t, record)) },
	}
	for done, after := 0, ""; done < len(entries); after = "?gt=" + entries[done-1].ID.String() {
		for _, record := range getJSON[[]json.RawMessage](source, "/api/messages"+after) {
			r := spellings[done%len(spellings)](string(record))
			if r.status != http.StatusCreated || r.body != "" || r.header.Get("Location") != "messages/"+entries[done].ID.String() {
				t.Fatalf("posting %s = %+v", record, r)
			}
			done++
		}
	}
	if r := spellings[0](source.get("/api/messages/" + entries[0].ID.String())); r.status != http.StatusCreated {
		t.Errorf("a duplicate = %+v", r)
	}
	if got := target.Status().Root.String(); got != meta.Root.Hash {
		t.Errorf("root = %s, want %s", got, meta.Root.Hash)
	}
}

func TestTheLargestEntriesCanBePostedAsCBOR(t *testing.T) {
	t.Parallel()
	source := serveDefault(t, topicName)
	record := source.get("/api/messages/" + source.add(strings.Repeat("x", gossiplog.MaxEntrySize-1024)).ID.String())
	if r := serveDefault(t, topicName).post("application/cbor", asCBOR(t, record)); r.status != http.StatusCreated {
		t.Errorf("POST = %+v", r)
	}
}

func TestJSONCanBePostedUpToItsLimit(t *testing.T) {
	t.Parallel()
	s := serveDefault(t, topicName)
	record := s.get("/api/messages/" + s.add("hello").ID.String())
	for size, want := range map[int]int{1 << 20: http.StatusCreated, 1<<20 + 1: http.StatusRequestEntityTooLarge} {
		if r := s.post("application/json", record+strings.Repeat(" ", size-len(record))); r.status != want {
			t.Errorf("%d bytes: %+v", size, r)
		}
	}
}

func TestABadPostIsToldWhyAndChangesNothing(t *testing.T) {
	t.Parallel()
	source, target := serveDefault(t, topicName), serveDefault(t, topicName)
	parent := source.add("hello").ID.String()
	record, orphan := source.get("/api/messages/"+parent), source.get("/api/messages/"+source.add("child").ID.String())
	spoil := func(from, to string) string { return strings.Replace(record, from, to, 1) }
	const js, cbor = "application/json", "application/cbor"
	for name, c := range map[string]struct {
		contentType, body string
		status            int
		cause             string
	}{
		"no type":        {"", record, 415, "Content-Type must be"},
		"a form":         {"application/x-www-form-urlencoded", record, 415, "Content-Type must be"},
		"empty":          {js, "", 400, "cannot decode"},
		"cut short":      {js, record[:50], 400, "cannot decode"},
		"UTF-16":         {js, "\xff\xfe{\x00}\x00", 400, "not UTF-8"},
		"JSON as CBOR":   {cbor, record, 400, "cannot decode"},
		"deep":           {js, strings.Repeat("[", 5000) + strings.Repeat("]", 5000), 400, "cannot decode"},
		"a list":         {js, "[]", 400, "signature.codec is missing"},
		"no payload":     {js, spoil(`"payload"`, `"Payload"`), 400, "message.payload is missing"},
		"clock as text":  {js, spoil(`"clock":1`, `"clock":"1"`), 400, "message.clock"},
		"negative clock": {js, spoil(`"clock":1`, `"clock":-1`), 400, "message.clock"},
		"bad parent":     {js, spoil(`"parents":[]`, `"parents":["x"]`), 400, "parent"},
		"another topic":  {js, spoil(topicName, "other.example.com"), 400, "topic"},
		"forged":         {js, spoil("hello", "HELLO"), 400, "signature"},
		"orphan":         {js, orphan, 400, parent},
		"large JSON":     {js, record + strings.Repeat(" ", 1<<20), 413, "over 1048576 bytes"},
		"large CBOR":     {cbor, strings.Repeat("x", gossiplog.MaxFrameSize+64<<10+1), 413, "over"},
	} {
		if r := target.post(c.contentType, c.body); r.status != c.status || !strings.Contains(r.body, c.cause) {
			t.Errorf("%s: got %d %q, want %d with %q", name, r.status, r.body, c.status, c.cause)
		}
	}
	compressed := http.Header{"Content-Type": {js}, "Content-Encoding": {"gzip"}}
	if r := target.do(http.MethodPost, "/api/messages", compressed, record); r.status != 415 || !strings.Contains(r.body, "uncompressed") {
		t.Errorf("compressed: %+v", r)
	}
	if got := target.Status().Entries; got != 0 {
		t.Errorf("%d entries were stored", got)
	}
}
