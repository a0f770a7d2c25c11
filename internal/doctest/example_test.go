package doctest_test

// The manual's Go snippets are lines of this file. Each function shows what an app would write, and its example gives
// it a scene on loopback.

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/node/federation"
	"github.com/canvasd/canvasd/node/gateway"
	"github.com/canvasd/canvasd/node/httpapi"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/testnet"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func scene() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.Background(), time.Minute)
}

// A lastWord is standard output, until a first write ends the scene.
type lastWord context.CancelFunc

func (end lastWord) Write(text []byte) (int, error) {
	end()
	return os.Stdout.Write(text)
}

func embed(ctx context.Context, dir string, peers []string, out io.Writer) error {
	n, err := node.Open(ctx, node.Config{Dir: dir, Peers: peers})
	if err != nil {
		return err
	}
	defer n.Close()
	chat, err := n.Join(ctx, node.TopicConfig{Name: "chat.example.com"})
	if err != nil {
		return err
	}
	if _, err := chat.Append(ctx, map[string]string{"text": "hello"}); err != nil {
		return err
	}
	for entry, err := range chat.Subscribe(ctx, 0) {
		if err != nil {
			return err
		}
		fmt.Fprintln(out, entry.Payload)
	}
	return nil
}

func Example_embed() {
	ctx, end := scene()
	defer end()
	dir := must(os.MkdirTemp("", "canvasd-example-"))
	defer os.RemoveAll(dir)
	fmt.Println(embed(ctx, dir, nil, lastWord(end)))
	// Output:
	// {"text":"hello"}
	// context canceled
}

func serve(n *node.Node, listener net.Listener, yourRoutes http.Handler) error {
	handler := httpapi.New(n, httpapi.Config{Topic: "chat.example.com", Next: yourRoutes})
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	return server.Serve(listener)
}

func Example_serve() {
	ctx, end := scene()
	defer end()
	n, listener := must(node.Open(ctx, node.Config{})), must(net.Listen("tcp", "127.0.0.1:0"))
	defer n.Close()
	must(n.Join(ctx, node.TopicConfig{Name: "chat.example.com"}))
	var serving errgroup.Group
	serving.Go(func() error { return serve(n, listener, http.NotFoundHandler()) })
	response, err := http.Get("http://" + listener.Addr().String() + "/api/clock")
	check(err)
	defer response.Body.Close()
	fmt.Println(string(must(io.ReadAll(response.Body))))
	fmt.Println(listener.Close(), errors.Is(serving.Wait(), net.ErrClosed))
	// Output:
	// {"clock":1,"parents":[]}
	// <nil> true
}

func partition(ctx context.Context) error {
	mesh, err := testnet.Start(ctx, testnet.Config{Nodes: 3})
	if err != nil {
		return err
	}
	defer mesh.Close()
	chat, err := mesh.Join(ctx, node.TopicConfig{Name: "chat.example.com"})
	if err != nil {
		return err
	}
	mesh.Partition([]int{0}, []int{1, 2})
	_, left := chat[0].Append(ctx, "left")
	_, right := chat[2].Append(ctx, "right")
	if err := errors.Join(left, right, mesh.Heal(ctx), mesh.WaitConverged(ctx)); err != nil {
		return err
	}
	fmt.Println(chat[1].Status().Entries) // 2
	return nil
}

func Example_partition() {
	ctx, end := scene()
	defer end()
	check(partition(ctx))
	// Output: 2
}

func act(ctx context.Context, n *node.Node, wallet *ecdsa.PrivateKey) error {
	rules := session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}}})
	chat, err := n.Join(ctx, node.TopicConfig{Name: "chat.example.com", Rules: rules})
	if err != nil {
		return err
	}
	user := session.NewSigner(siwe.NewAuthorizer(wallet), session.SignerConfig{Duration: 24 * time.Hour})
	entry, err := chat.Act(ctx, user, "createMessage", []string{"hello"}) // the first also opens a session
	if err != nil {
		return err
	}
	payload, err := session.Parse(entry) // a *session.Session, *session.Action or *session.Snapshot
	if err != nil {
		return err
	}
	fmt.Printf("%T at clock %d\n", payload, entry.Clock)
	return nil
}

func Example_act() {
	ctx, end := scene()
	defer end()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	check(act(ctx, n, must(crypto.GenerateKey())))
	// Output: *session.Action at clock 2
}

func playMatch(ctx context.Context, addr string, wallet *ecdsa.PrivateKey, playGame func(*client.Match) (amp.Outcome, common.Hash)) error {
	conn, err := client.Dial(ctx, addr, client.Config{})
	if err != nil {
		return err
	}
	defer conn.Close()
	player, err := conn.Login(ctx, 0, wallet) // to game 0
	if err != nil {
		return err
	}
	match, err := player.RequestMatch(ctx, client.Request{Queue: "chess"})
	if err != nil {
		return err
	}
	outcome, transcriptHash := playGame(match) // yours: against match.Opponent, from match.Seat
	result, err := match.Submit(ctx, outcome, transcriptHash)
	if err != nil {
		return err
	}
	fmt.Println(result.Outcome) // and result.Signature is the countersignature, checked
	return nil
}

func Example_playMatch() {
	ctx, end := scene()
	defer end()
	fed := must(fednet.Start(ctx, fednet.Config{Nodes: 1}))
	defer fed.Close()
	var players errgroup.Group
	for range 2 {
		players.Go(func() error {
			return playMatch(ctx, fed.Node(0).AMP, must(crypto.GenerateKey()), func(*client.Match) (amp.Outcome, common.Hash) {
				return amp.WinA, common.Hash{1}
			})
		})
	}
	check(players.Wait())
	// Output:
	// A wins
	// A wins
}

// moveFirst plays seat A, and wins with its last move.
func moveFirst(ctx context.Context, match *client.Match, url string, moves [][]byte, exchange func(*amp.Transcript) *amp.Transcript) error {
	play, err := match.Play(client.PlayConfig{Nodes: []client.API{{URL: url}}})
	if err != nil {
		return err
	}
	defer play.Close()
	for _, move := range moves {
		sealed, err := play.Move(ctx, move)
		if err != nil {
			return err
		}
		reply := exchange(sealed) // yours: send it to the opponent, and get theirs back
		if err := play.Receive(ctx, reply); err != nil {
			return err // a seal is wrong, or it does not extend yours
		}
	}
	result, err := play.Finish(ctx, amp.WinA)
	if err != nil {
		return err
	}
	fmt.Println(result.Outcome)
	return nil
}

func Example_transcript() {
	ctx, end := scene()
	defer end()
	fed, game := must(fednet.Start(ctx, fednet.Config{Nodes: 1})), amp.NewGame(1, false)
	defer fed.Close()
	game.Window = amp.MillisOf(time.Minute)
	check(fed.AddGame(ctx, game, tictactoe.Module()))
	table := must(fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 1))
	defer table.Close()
	opponent, replies := must(table.B.Match.Play(client.PlayConfig{Nodes: []client.API{{URL: fed.Node(0).API}}})), []byte{3, 4}
	defer opponent.Close()
	var conceding errgroup.Group
	check(moveFirst(ctx, table.A.Match, fed.Node(0).API, [][]byte{{0}, {1}, {2}}, func(sealed *amp.Transcript) *amp.Transcript {
		check(opponent.Receive(ctx, sealed))
		if turn := len(sealed.Frames) / 2; turn < len(replies) {
			return must(opponent.Move(ctx, replies[turn:turn+1]))
		}
		conceding.Go(func() error {
			_, err := opponent.Finish(ctx, amp.WinA)
			return err
		})
		return sealed
	}))
	check(conceding.Wait())
	// Output: A wins
}

func say(ctx context.Context, api, topic string, wallet *ecdsa.PrivateKey) error {
	c := gateway.Client{URL: api + "/gateway", Topic: topic, Wallet: wallet}
	ack, err := c.AppendAction(ctx, "say", `["hello"]`)
	if err != nil {
		return err
	}
	entry, err := c.Entry(ctx, ack.Entry) // it is on the log
	if err != nil {
		return err
	}
	fmt.Println(entry.Topic == topic)
	return nil
}

func Example_gateway() {
	ctx, end := scene()
	defer end()
	fed := must(fednet.Start(ctx, fednet.Config{Nodes: 1}))
	defer fed.Close()
	check(say(ctx, fed.Node(0).API, fed.Topic(), must(crypto.GenerateKey())))
	// Output: true
}

// found makes a federation of one, and runs an app on it.
func found(ctx context.Context, n *node.Node, rootKey, wallet *ecdsa.PrivateKey, app func(*federation.Member) error) error {
	self := federation.Verifier(per.WalletSigner(wallet).PublicKey())
	genesis, err := federation.Found(ctx, "league", rootKey, per.Policy{}, self)
	if err != nil {
		return err
	}
	member, err := federation.Join(ctx, n, federation.Config{Topic: genesis.Topic, Key: wallet})
	if err != nil {
		return err
	}
	defer member.Close()
	if err := member.Adopt(ctx, genesis); err != nil { // at any one member, and only once
		return err
	}
	if err := member.WaitReady(ctx); err != nil {
		return err
	}
	return app(member)
}

func execute(ctx context.Context, member *federation.Member, module []byte, inputs ...per.ArtifactID) error {
	program, err := member.Put(ctx, per.Program(module))
	if err != nil {
		return err
	}
	run, receipt, err := member.Execute(ctx, program, inputs...) // each input is the ID of a per.Data that was put
	if err != nil {
		return err
	}
	fmt.Println(run.PER.Status) // if it is OK, run.PER.Outputs[0] can be another run's input

	review, err := member.Rerun(ctx, receipt.Entry) // on any node
	if err != nil {
		return err
	}
	return review.Err() // nil if the receipt is authoritative, stands, and is true
}

func Example_execute() {
	ctx, end := scene()
	defer end()
	n := must(node.Open(ctx, node.Config{}))
	defer n.Close()
	check(found(ctx, n, must(crypto.GenerateKey()), must(crypto.GenerateKey()), func(member *federation.Member) error {
		empty := must(member.Put(ctx, per.Data(nil)))
		return execute(ctx, member, tictactoe.Module(), empty, empty)
	}))
	// Output: OK
}
