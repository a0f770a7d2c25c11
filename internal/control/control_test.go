package control

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/iotest"
)

// serve answers on a directory's socket until the test ends, and returns a connection to it.
func serve(t *testing.T, handle func(context.Context, *Exchange) error) (net.Conn, context.CancelFunc) {
	t.Helper()
	dir := t.TempDir()
	listener, err := Listen(dir)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- Serve(ctx, listener, handle) }()
	t.Cleanup(func() {
		if err := <-done; !errors.Is(err, context.Canceled) {
			t.Errorf("serving ended with %v", err)
		}
	})
	conn, err := Dial(ctx, dir)
	if err != nil {
		t.Fatal(err)
	}
	return conn, stop
}

func ignore(json.RawMessage) error { return nil }

func TestStreamsGoBothWaysBeforeAnError(t *testing.T) {
	conn, _ := serve(t, func(_ context.Context, x *Exchange) error {
		x.Notice("about " + x.Op)
		_, err := io.Copy(x.Output, x.Input)
		return errors.Join(err, x.Result(x.Args), errors.New("and then it failed"))
	})
	input, heard := strings.Repeat("0123456789", maxData), ""
	var output bytes.Buffer
	streams := Streams{Input: strings.NewReader(input), Output: &output, Notice: func(text string) { heard += text }}
	err := Call(t.Context(), conn, Request{Op: "echo", Args: []byte("7")}, streams, func(result json.RawMessage) error {
		heard += string(result)
		return nil
	})
	if err == nil || err.Error() != "and then it failed" || heard != "about echo7" || output.String() != input {
		t.Errorf("got %v, %q and %d bytes", err, heard, output.Len())
	}
}

func TestInputThatIsCutShortDoesNotLookWhole(t *testing.T) {
	began, seen, failure := make(chan struct{}), make(chan error, 1), errors.New("the disk failed")
	conn, _ := serve(t, func(_ context.Context, x *Exchange) error {
		close(began)
		_, err := io.ReadAll(x.Input)
		seen <- err
		return err
	})
	input := io.MultiReader(strings.NewReader("half"), iotest.ErrReader(failure))
	if err := Call(t.Context(), conn, Request{}, Streams{Input: input}, ignore); !errors.Is(err, failure) {
		t.Errorf("the caller got %v", err)
	}
	<-began
	if err := <-seen; err == nil {
		t.Error("the input seemed to end well")
	}
}

func TestAnAnswerComesEvenIfTheInputIsNotRead(t *testing.T) {
	conn, _ := serve(t, func(context.Context, *Exchange) error { return errors.New("no") })
	err := Call(t.Context(), conn, Request{}, Streams{Input: bytes.NewReader(make([]byte, 16<<20))}, ignore)
	if err == nil || err.Error() != "no" {
		t.Errorf("got %v", err)
	}
}

func TestStoppingEndsACall(t *testing.T) {
	conn, stop := serve(t, func(ctx context.Context, x *Exchange) error {
		x.Notice("waiting")
		<-ctx.Done()
		return ctx.Err()
	})
	if err := Call(t.Context(), conn, Request{}, Streams{Notice: func(string) { stop() }}, ignore); err == nil {
		t.Error("the call succeeded")
	}
}

func TestFrameLimit(t *testing.T) {
	payload := make([]byte, maxFrame+1)
	conn, _ := serve(t, func(_ context.Context, x *Exchange) error {
		return errors.Join(x.Result(payload[:maxFrame]), x.Result(payload))
	})
	received := 0
	err := Call(t.Context(), conn, Request{}, Streams{}, func(result json.RawMessage) error {
		received += len(result)
		return nil
	})
	if received != maxFrame || err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %d bytes, and %v", received, err)
	}

	near, far := net.Pipe()
	defer near.Close()
	go func() { _, _ = far.Write(binary.BigEndian.AppendUint32([]byte{byte(kindData)}, maxFrame+1)) }()
	if _, _, err := newLink(near).receive(); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("a frame that claims one byte more gave %v", err)
	}
}
