package control

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
)

// Streams are the caller's ends of a call. Any may be nil.
type Streams struct {
	// Input may still be in a Read when the call returns. That read is the last.
	Input    io.Reader
	Output   io.Writer
	Notice   func(string)
	Progress func(done, total uint64)
}

// Call makes a request, gives each of its results to a function, and closes the connection. The operation's own error
// keeps only its text.
func Call(ctx context.Context, conn net.Conn, request Request, streams Streams, result func(json.RawMessage) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer conn.Close()
	context.AfterFunc(ctx, func() { conn.Close() })
	header, err := json.Marshal(request)
	if err != nil {
		return err
	}
	l := newLink(conn)
	err = l.send(kindRequest, header)
	if err == nil {
		go sendInput(l, streams.Input, cancel)
	}
	for err == nil {
		var k kind
		var payload []byte
		if k, payload, err = l.receive(); err != nil {
			break
		}
		switch {
		case k == kindEnd && len(payload) > 0:
			return errors.New(string(payload))
		case k == kindEnd:
			return nil
		}
		if err := streams.deliver(k, payload, result); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return fmt.Errorf("the node stopped before it had answered: %w", err)
}

func (s Streams) deliver(k kind, payload []byte, result func(json.RawMessage) error) (err error) {
	switch {
	case k == kindResult:
		err = result(payload)
	case k == kindData && s.Output != nil:
		_, err = s.Output.Write(payload)
	case k == kindNotice && s.Notice != nil:
		s.Notice(string(payload))
	case k == kindProgress && s.Progress != nil && len(payload) == 16:
		s.Progress(binary.BigEndian.Uint64(payload), binary.BigEndian.Uint64(payload[8:]))
	}
	return err
}

// sendInput leaves a failure to write for the reading side to find, since an answer may be on its way.
func sendInput(l *link, input io.Reader, fail context.CancelCauseFunc) {
	buffer := make([]byte, maxData)
	for input != nil {
		n, err := input.Read(buffer)
		if _, err := l.Write(buffer[:n]); err != nil {
			return
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			fail(err)
			return
		}
	}
	_ = l.send(kindEnd, nil)
}
