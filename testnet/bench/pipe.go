package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/canvasd/canvasd/gossiplog"
)

// A pipedPeer serves syncs in this process. It counts as a round trip each request that is the first, or follows an answer.
type pipedPeer struct {
	log   *gossiplog.Log
	trips atomic.Int64
}

func (p *pipedPeer) open(ctx context.Context) (io.ReadWriteCloser, error) {
	client, server := net.Pipe()
	go func() { _ = p.log.ServeSync(ctx, server) }() // ends with the pipe; the client sees any failure
	return &countedPipe{Conn: client, trips: &p.trips}, nil
}

type countedPipe struct {
	net.Conn
	trips   *atomic.Int64
	waiting atomic.Bool
}

func (c *countedPipe) Write(b []byte) (int, error) {
	if !c.waiting.Swap(true) {
		c.trips.Add(1)
	}
	return c.Conn.Write(b)
}

func (c *countedPipe) Read(b []byte) (int, error) {
	defer c.waiting.Store(false)
	return c.Conn.Read(b)
}

// treeHeight asks a log for its root as a peer would, and returns the number of levels, with that of the leaves.
func treeHeight(ctx context.Context, log *gossiplog.Log) (int, error) {
	stream, err := (&pipedPeer{log: log}).open(ctx)
	if err != nil {
		return 0, err
	}
	defer stream.Close()
	const getRoot = "\x02\x0a\x00"
	if _, err := io.WriteString(stream, getRoot); err != nil {
		return 0, err
	}
	// The level is field 1 of the node, which is field 1 of the answer, which is field 1 of the frame.
	var frame wrapperspb.BytesValue
	if err := protodelim.UnmarshalFrom(bufio.NewReader(stream), &frame); err != nil {
		return 0, err
	}
	var node wrapperspb.BytesValue
	var level wrapperspb.UInt32Value
	err = errors.Join(proto.Unmarshal(frame.GetValue(), &node), proto.Unmarshal(node.GetValue(), &level))
	return int(level.GetValue()) + 1, err
}
