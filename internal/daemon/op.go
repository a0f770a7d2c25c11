package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/control"
)

// operations lists every [Op].
func operations() []operation {
	return []operation{
		Status, Verify, Topics, Leave, Entries, Peers, Wait,
		Import, Export, Backup,
		Roster, Draft, Publish,
		AddGame, Games, Match, RefereeFailure, Attestation, Rating, History, Leaderboard,
		Rule, Challenge, Evidence, AddArtifact, RunProgram, ReadArtifact, Receipts,
	}
}

// A need is what an operation works on. With no node running, only that much is opened.
type need int

const (
	needDirectory    need = iota // no topic
	needNewDirectory             // no topic, and the directory is made if it is missing
	needLog                      // a topic's entries
	needState                    // and, if it is a federation, its matches and ratings
	needMatches                  // the same, but it must be a federation
	needKey                      // and a member that can write
)

// An Op is something that a command can ask of a directory. Its argument and results must survive a trip through JSON.
type Op[Args, Result any] struct {
	name string
	need need
	// run gives one result. An operation that gives any number has stream instead.
	run    func(context.Context, *call, Args) (Result, error)
	stream func(context.Context, *call, Args, func(Result) error) error
}

// None is the argument of an operation that takes none.
type None struct{}

// A call is an operation under way: its node, its caller's streams, and the topic that it needs.
type call struct {
	*Daemon
	*control.Exchange
	topic *Topic
}

// A Client is a command's way to a directory.
type Client struct {
	// Config names the directory and the topic. Its other settings count only while no node is running.
	Config *config.Config
	Logger *slog.Logger
	control.Streams
}

// Call does an operation that has one result.
func (op Op[Args, Result]) Call(ctx context.Context, client Client, args Args) (result Result, err error) {
	err = op.Each(ctx, client, args, func(r Result) error {
		result = r
		return nil
	})
	return result, err
}

// Each does an operation, and gives each of its results to a function.
func (op Op[Args, Result]) Each(ctx context.Context, client Client, args Args, each func(Result) error) error {
	encoded, err := json.Marshal(args)
	if err != nil {
		return err
	}
	conn, finish, err := client.connect(ctx, op.need == needNewDirectory)
	if err != nil {
		return err
	}
	request := control.Request{Op: op.name, Topic: string(client.Config.Name), Args: encoded}
	err = control.Call(ctx, conn, request, client.Streams, func(encoded json.RawMessage) error {
		var result Result
		if err := json.Unmarshal(encoded, &result); err != nil {
			return fmt.Errorf("reading the node's answer: %w", err)
		}
		return each(result)
	})
	return errors.Join(err, finish())
}

// connect reaches the running node, or opens one with no network. Either way a call then takes the same path.
func (c Client) connect(ctx context.Context, create bool) (_ net.Conn, finish func() error, _ error) {
	conn, unlock, err := reach(ctx, string(c.Config.Dir), create, func(text string) { c.Logger.Warn(text) })
	if err != nil || conn != nil {
		return conn, func() error { return nil }, err
	}
	d, err := open(ctx, c.Config, c.Logger, unlock, false)
	if err != nil {
		return nil, nil, err
	}
	near, far := net.Pipe()
	var answering sync.WaitGroup
	answering.Go(func() { control.Answer(ctx, far, d.answer) })
	return near, func() error {
		answering.Wait()
		return d.Close()
	}, nil
}

type operation interface {
	label() string
	answer(context.Context, *call) error
}

func (op Op[Args, Result]) label() string { return op.name }

func (op Op[Args, Result]) answer(ctx context.Context, c *call) (err error) {
	var args Args
	if err := json.Unmarshal(c.Args, &args); err != nil {
		return err
	}
	if op.need >= needLog {
		if c.topic, err = c.find(ctx, c.Topic, op.need); err != nil {
			return err
		}
	}
	send := func(result Result) error {
		encoded, err := json.Marshal(result)
		if err != nil {
			return err
		}
		return c.Result(encoded)
	}
	if op.stream != nil {
		return op.stream(ctx, c, args, send)
	}
	result, err := op.run(ctx, c, args)
	if err != nil {
		return err
	}
	return send(result)
}

func (d *Daemon) answer(ctx context.Context, x *control.Exchange) error {
	for _, op := range operations() {
		if op.label() == x.Op {
			return op.answer(ctx, &call{Daemon: d, Exchange: x})
		}
	}
	return fmt.Errorf("the running node has no operation %q; restart it with this version of canvasd", x.Op)
}

func startControl(_ context.Context, d *Daemon) error {
	listener, err := control.Listen(string(d.config.Dir))
	if err != nil {
		return err
	}
	d.spawn("the control socket", func(ctx context.Context) error { return control.Serve(ctx, listener, d.answer) })
	return nil
}
