package gateway_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/gateway"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/schemes"
	"github.com/canvasd/canvasd/signers"
)

type vectorFile struct {
	Topic string
	Cases []struct {
		Name, Message string
		MessageHex    vectors.Hex
		PadTo         int
		Now           int64
		Expect        struct {
			Code, OnLog, RequestID string
			Signer                 common.Address
			Digest                 common.Hash
		}
	}
}

// verdict is the code by which the vectors, which test authentication alone, name an outcome.
func verdict(err error) string {
	if refusal, ok := errors.AsType[*envelope.Error](err); ok && refusal.Category == envelope.Authentication {
		return string(refusal.Code)
	} else if ok || err == nil {
		return "OK"
	}
	return err.Error()
}

func TestAuthenticationVectors(t *testing.T) {
	for _, name := range []string{"gateway/valid.json", "gateway/invalid.json"} {
		file := vectors.Load[vectorFile](t, name)
		rules := must(federation.NewRules(file.Topic))
		log := must(gossiplog.Open("", gossiplog.Config{Topic: file.Topic, Rules: rules}))
		defer log.Close()
		for _, c := range file.Cases {
			message := append([]byte(c.Message), c.MessageHex...)
			message = append(message, bytes.Repeat([]byte(" "), max(0, c.PadTo-len(message)))...)
			g := must(gateway.New(gateway.Config{Rules: rules, Log: log, Now: func() time.Time { return time.Unix(c.Now, 0) }}))
			response, err := post(g, message)
			g.Close()
			if verdict(err) != c.Expect.Code {
				t.Errorf("%s: %v, want %s", c.Name, err, c.Expect.Code)
			} else if c.Expect.Code == "OK" {
				if e := must(envelope.Parse(message)); e.Caller != c.Expect.Signer || e.Digest(file.Topic) != c.Expect.Digest {
					t.Errorf("%s: %s signed %s", c.Name, e.Caller, e.Digest(file.Topic))
				}
			} else if refusal, _ := errors.AsType[*envelope.Error](err); refusal.RequestID != c.Expect.RequestID ||
				response.Code != http.StatusUnauthorized || response.Header().Get("WWW-Authenticate") != "EIP-712" {
				t.Errorf("%s: status %d, %+v", c.Name, response.Code, refusal)
			}
			// An entry's text is always UTF-8, so other bytes cannot be found on a log.
			if text := string(message); strings.ToValidUTF8(text, "") == text {
				if got := verdict(checkOnLog(rules, file.Topic, text)); got != c.Expect.OnLog {
					t.Errorf("%s on the log: %s, want %s", c.Name, got, c.Expect.OnLog)
				}
			}
		}
	}
}

func checkOnLog(rules *federation.Rules, topic, text string) error {
	args := must(signers.ParsePayload(dagcbor.AppendText(nil, text)))
	action := session.Action{DID: "did:pkh:eip155:1:" + alice.Address.Hex(), Name: envelope.Action, Args: args}
	payload := must(signers.ParsePayload(must(action.MarshalCBOR())))
	_, err := rules.Check(must(gossiplog.Assemble(signers.Signature{Codec: signers.DagCBOR}, signers.Message{Topic: topic, Clock: 1, Payload: payload})))
	return err
}

// rootless are a federation's rules but for the signature on its roster, as the vectors do not give their root's key.
type rootless struct{ *federation.Rules }

func (r rootless) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	switch e.Clock {
	case 1:
		return session.NewRules(session.Config{Schemes: schemes.Default()}).Check(e)
	case 2:
		return func(a *gossiplog.Admission) error { a.Mark("per/dam/1", nil); return nil }, nil
	}
	return r.Rules.Check(e)
}

func rootlessNode(t *testing.T, topic string, now func() time.Time) gateway.Config {
	rules := must(federation.NewRules(topic))
	log := must(gossiplog.Open("", gossiplog.Config{Topic: topic, Rules: rootless{rules}}))
	t.Cleanup(func() { log.Close() })
	writer := federation.NewWriter(rules, log, bob.Key, session.SignerConfig{})
	must(writer.Act(t.Context(), perlog.ActionRoster, per.SignedManifest{Manifest: writer.Domain.Draft(per.Policy{}, bob.Principal())}))
	return gateway.Config{Rules: rules, Log: log, Writer: writer, Now: now}
}

func TestReplayVectors(t *testing.T) {
	file := vectors.Load[struct {
		Topic     string
		Sequences []struct {
			Name    string
			Effects int
			Steps   []struct {
				Node, Message, Code string
				Now                 int64
				Sync                bool
			}
		}
	}](t, "gateway/replay.json")
	for _, sequence := range file.Sequences {
		var now atomic.Int64
		clock := func() time.Time { return time.Unix(now.Load(), 0) }
		nodes := []gateway.Config{rootlessNode(t, file.Topic, clock), rootlessNode(t, file.Topic, clock)}
		gateways := map[string]*gateway.Gateway{"A": must(gateway.New(nodes[0])), "B": must(gateway.New(nodes[1]))}
		defer gateways["A"].Close()
		defer gateways["B"].Close()
		sync := func() {
			for i, from := range nodes {
				for entry, err := range from.Log.Entries(gossiplog.Range{}) {
					must(nodes[1-i].Log.Insert(t.Context(), must(entry, err).Tuple))
				}
			}
		}
		for i, step := range sequence.Steps {
			if now.Store(step.Now); step.Sync {
				sync()
			} else if _, err := post(gateways[step.Node], []byte(step.Message)); verdict(err) != step.Code {
				t.Errorf("%s, step %d: %v, want %s", sequence.Name, i, err, step.Code)
			}
		}
		sync()
		var effects [2][]gossiplog.ID
		for i, f := range nodes {
			for w, err := range f.Rules.Writes(f.Log) {
				effects[i] = append(effects[i], must(w, err).Entry)
			}
		}
		if len(effects[0]) != sequence.Effects || fmt.Sprint(effects[0]) != fmt.Sprint(effects[1]) {
			t.Errorf("%s: effects %v, want %d", sequence.Name, effects, sequence.Effects)
		}
	}
}

func FuzzMessage(f *testing.F) {
	file := vectors.Load[vectorFile](f, "gateway/valid.json")
	signed := map[common.Hash]bool{}
	for _, c := range file.Cases {
		f.Add([]byte(c.Message))
		signed[c.Expect.Digest] = true
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		if e, err := envelope.Parse(message); err == nil {
			if digest, err := e.Verify(file.Topic); err == nil && !signed[digest] {
				t.Errorf("nobody signed %s", message)
			}
		}
	})
}
