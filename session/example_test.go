package session_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
)

func Example() {
	rules := session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}}})
	chat, err := gossiplog.Open("", gossiplog.Config{Topic: "chat.example.com", Rules: rules})
	if err != nil {
		log.Fatal(err)
	}
	key, err := crypto.GenerateKey()
	if err != nil {
		log.Fatal(err)
	}
	user := session.NewSigner(siwe.NewAuthorizer(key), session.SignerConfig{})

	// The first action opens a session, so it is the log's second entry.
	entry, err := user.Act(context.Background(), chat, "createMessage", []any{"hello"})
	if err != nil {
		log.Fatal(err)
	}
	payload, err := session.Parse(entry)
	if action, ok := payload.(*session.Action); ok {
		fmt.Println(entry.Clock, action.Name, action.Args)
	}
	fmt.Println(err, chat.Close())
	// Output:
	// 2 createMessage ["hello"]
	// <nil> <nil>
}
