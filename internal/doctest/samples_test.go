package doctest_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/httpapi"
)

// checkSample wants the fields and types of the real thing. A sample's values are cut short, so they are not compared.
func checkSample(t *testing.T, name, sample string) error {
	var actual []byte
	switch name {
	case "record":
		n, entry := chatWithEntries(t)
		response := httptest.NewRecorder()
		httpapi.New(n, httpapi.Config{Topic: entry.Topic}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/api/messages/"+entry.ID.String(), nil))
		actual = response.Body.Bytes()
	case "export":
		_, entry := chatWithEntries(t)
		actual = logfile.AppendLine(nil, entry)
	case "stuck":
		actual = must(json.Marshal(node.Refusal{}))
	case "transcript":
		actual = must(json.Marshal(amp.Transcript{Frames: make([]amp.Frame, 1), Seals: make([]amp.Seal, 1)}))
	case "request":
		actual = must(envelope.Sign("topic", must(crypto.GenerateKey()), "r1", time.Now(), &envelope.GetMatch{MatchID: "42"}))
	default:
		return fmt.Errorf("nothing makes a real %q to compare this with", name)
	}
	var got, want any
	check(json.Unmarshal(actual, &want))
	if err := json.Unmarshal([]byte(sample), &got); err != nil {
		return err
	}
	if !reflect.DeepEqual(shape(got), shape(want)) {
		return fmt.Errorf("a real one is %s", actual)
	}
	return nil
}

// chatWithEntries returns an entry that has a parent.
func chatWithEntries(t *testing.T) (*node.Node, *gossiplog.Entry) {
	n := must(node.Open(t.Context(), node.Config{}))
	t.Cleanup(func() { check(n.Close()) })
	chat := must(n.Join(t.Context(), node.TopicConfig{Name: "chat.example.com"}))
	must(chat.Append(t.Context(), "first"))
	return n, must(chat.Append(t.Context(), map[string]string{"text": "hello"}))
}

// shape replaces each scalar of a JSON value with its type.
func shape(value any) any {
	switch v := value.(type) {
	case map[string]any:
		for key := range v {
			v[key] = shape(v[key])
		}
	case []any:
		for i := range v {
			v[i] = shape(v[i])
		}
	default:
		return reflect.TypeOf(value)
	}
	return value
}
