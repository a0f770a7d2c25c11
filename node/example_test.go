package node_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

type message struct {
	Text string `json:"text"`
}

// Two nodes share a log.
func Example() {
	ctx := context.Background()
	alice := must(node.Open(ctx, node.Config{}))
	defer alice.Close()
	bob := must(node.Open(ctx, node.Config{Peers: alice.Addrs()}))
	defer bob.Close()

	chat := node.TopicConfig{Name: "chat.example.com"}
	hers, his := must(alice.Join(ctx, chat)), must(bob.Join(ctx, chat))
	must(hers.Append(ctx, message{Text: "hello"}))

	for entry, err := range his.Subscribe(ctx, 0) {
		fmt.Println(must(entry, err).Payload)
		break
	}
	// Output: {"text":"hello"}
}

// A cursor lets a reader go on where it stopped, even after a restart.
func ExampleTopic_Subscribe() {
	ctx := context.Background()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	chat := must(n.Join(ctx, node.TopicConfig{Name: "chat.example.com"}))
	must(chat.Append(ctx, message{Text: "first"}))
	must(chat.Append(ctx, message{Text: "second"}))

	var cursor gossiplog.Cursor // an app saves this with the state that it derives
	for range 2 {
		for delivery, err := range chat.Subscribe(ctx, cursor) {
			var m message
			if err := must(delivery, err).Payload.Decode(&m); err != nil {
				log.Panic(err)
			}
			fmt.Println(m.Text)
			cursor = delivery.Cursor
			break
		}
	}
	// Output:
	// first
	// second
}

func ExampleTopic_Entries() {
	ctx := context.Background()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	counter := must(n.Join(ctx, node.TopicConfig{Name: "counter.example.com"}))
	first := must(counter.Append(ctx, "one"))
	must(counter.Append(ctx, "two"))
	must(counter.Append(ctx, "three"))

	for entry, err := range counter.Entries(gossiplog.Range{GT: &first.ID, Reverse: true}) {
		fmt.Println(must(entry, err).Clock, entry.Payload)
	}
	// Output:
	// 3 "three"
	// 2 "two"
}

// A wallet signs once, to open a session. The session's key signs each action.
func ExampleTopic_Act() {
	ctx := context.Background()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	rules := session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}}, Actions: []string{"createMessage"}})
	chat := must(n.Join(ctx, node.TopicConfig{Name: "chat.example.com", Rules: rules}))

	user := session.NewSigner(siwe.NewAuthorizer(must(crypto.GenerateKey())), session.SignerConfig{})
	must(chat.Act(ctx, user, "createMessage", []string{"hello"}))
	_, err := chat.Act(ctx, user, "deleteEverything", nil)
	fmt.Println(chat.Status().Entries, "entries; refused:", errors.Is(err, gossiplog.ErrInvalid))
	// Output: 2 entries; refused: true
}

// shortMessages admits only messages of up to 20 bytes.
type shortMessages struct{ gossiplog.Rules }

func (shortMessages) Name() string { return "short-messages" }

func (r shortMessages) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	var m message
	if err := e.Payload.DecodeExact(&m); err != nil {
		return nil, gossiplog.Refuse("message.form", "%v", err)
	}
	if len(m.Text) > 20 {
		return nil, gossiplog.Refuse("message.length", "the text has %d bytes", len(m.Text))
	}
	return r.Rules.Check(e)
}

// Rules see only an entry and its ancestors, so every peer reaches one verdict.
func ExampleTopicConfig_rules() {
	ctx := context.Background()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	chat := must(n.Join(ctx, node.TopicConfig{Name: "chat.example.com", Rules: shortMessages{gossiplog.BareRules()}}))

	must(chat.Append(ctx, message{Text: "hello"}))
	_, err := chat.Append(ctx, message{Text: "a message that goes on and on"})
	if refusal, ok := errors.AsType[*gossiplog.InvalidError](err); ok {
		fmt.Println(refusal.Rule)
	}
	// Output: message.length
}
