// Chat is a terminal chat on a replicated log. Start one:
//
//	go run ./examples/chat -name alice
//
// It prints the flag with which another joins. Whoever joins late gets the
// whole history, and with -dir it outlives the process.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"
	"unicode"

	"github.com/canvasd/canvasd/node"
)

const (
	maxLine = 16 << 10
	// farewell is how long peers get to fetch the last lines, once input has ended.
	farewell = 2 * time.Second
)

type message struct {
	Name string `json:"name"`
	Text string `json:"text"`
}

type options struct {
	node        node.Config
	name, topic string
}

func main() {
	var o options
	flag.StringVar(&o.name, "name", "anonymous", "the name that others see")
	flag.StringVar(&o.topic, "topic", "chat.example.com", "the room")
	flag.StringVar(&o.node.Dir, "dir", "", "where to keep the history (default: in memory)")
	flag.Func("peer", "the `multiaddr` of someone in the room (repeatable)", appendTo(&o.node.Peers))
	flag.Func("listen", "a `multiaddr` to listen on (repeatable; default: loopback)", appendTo(&o.node.Listen))
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o, os.Stdin, os.Stdout)
	if stop(); err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "chat:", err)
		os.Exit(1)
	}
}

func appendTo(list *[]string) func(string) error {
	return func(value string) error {
		*list = append(*list, value)
		return nil
	}
}

// run chats until the input or ctx ends.
func run(ctx context.Context, o options, in io.Reader, out io.Writer) error {
	n, err := node.Open(ctx, o.node)
	if err != nil {
		return err
	}
	defer n.Close()
	room, err := n.Join(ctx, node.TopicConfig{Name: o.topic})
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "others join with: -peer", n.Addrs()[0])

	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	go func() { end(send(ctx, room, o.name, in)) }()
	for entry, err := range room.Subscribe(ctx, 0) {
		if ctx.Err() != nil {
			break
		} else if err != nil {
			return err
		}
		// The topic admits any payload, so some may not be messages.
		if m := (message{}); entry.Payload.Decode(&m) == nil && m.Text != "" {
			fmt.Fprintf(out, "<%s> %s\n", printable(m.Name), printable(m.Text))
		}
	}
	return context.Cause(ctx)
}

// send appends each line of the input.
func send(ctx context.Context, room *node.Topic, name string, in io.Reader) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		if text := strings.TrimSpace(printable(strings.TrimPrefix(lines.Text(), "\uFEFF"))); text != "" {
			if _, err := room.Append(ctx, message{name, text}); err != nil {
				return err
			}
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("reading a line of up to %d bytes: %w", maxLine, err)
	}
	ctx, cancel := context.WithTimeout(ctx, farewell)
	defer cancel()
	_ = room.WaitConverged(ctx) // there may be nobody left to tell
	return nil
}

// printable keeps a stranger's text from controlling the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
