package p2p

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"

	"github.com/canvasd/canvasd/gossiplog"
)

// openStream opens a stream on a live connection. It negotiates before it
// returns, because closing one of the host's lazy streams waits for the peer.
func (n *Network) openStream(ctx context.Context, id peer.ID, proto protocol.ID) (network.Stream, error) {
	opening, cancel := context.WithTimeout(network.WithNoDial(ctx, "the dialer dials"), n.cfg.Patience)
	defer cancel()
	s, err := n.host.Network().NewStream(opening, id)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	err = errors.Join(s.SetProtocol(proto), s.SetDeadline(time.Now().Add(n.cfg.Patience)))
	if err == nil {
		err = multistream.SelectProtoOrFail(proto, s)
	}
	if err == nil {
		err = s.SetDeadline(time.Time{})
	}
	if err != nil {
		_ = s.Reset()
		if os.IsTimeout(err) {
			err = fmt.Errorf("%w: %w", gossiplog.ErrProtocol, err)
		}
		return nil, fmt.Errorf("opening %s: %w", proto, err)
	}
	return interruptible(s), nil
}

// interruptible makes Close safe to repeat, and sure to end a blocked Read or
// Write on every transport.
func interruptible(s network.Stream) network.Stream {
	return closeOnce{s, sync.OnceValue(func() error {
		_ = s.SetDeadline(time.Now())
		return s.Close()
	})}
}

type closeOnce struct {
	network.Stream
	close func() error
}

func (s closeOnce) Close() error { return s.close() }
