package service

import (
	"errors"
	"net"
	"testing"

	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

func TestMessageLimit(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, ServerConfig{Keys: []string{"right"}})
	// The caller's own limit shows how large its message is: a larger one is not sent.
	offer := func(keySize, ownLimit int) error {
		socket, err := net.Dial("tcp", address)
		check(t, err)
		conn := rpc.NewConn(socket, rpc.Limits{MessageSize: ownLimit}, nil)
		defer conn.Close()
		stub, err := schema.ConnectRelayer(t.Context(), conn)
		check(t, err)
		_, err = stub.Authenticate(t.Context(), make([]byte, keySize))
		return err
	}
	const word = 8
	const exact = maxMessage + word // the caller counts the segment table too
	largest := maxMessage
	for err := offer(largest, exact); err != nil; err = offer(largest, exact) {
		if largest -= word; errors.Is(err, rpc.ErrClosed) || largest < maxMessage-256 {
			t.Fatalf("a message within the limit gave %v", err)
		}
	}
	if err := offer(largest+word, exact+word); !errors.Is(err, rpc.ErrClosed) {
		t.Errorf("one word more gave %v", err)
	}
}
