package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// maxChunksInFlight is far more than a node's own windows let it send, so the proxy adds delay and limits no rate.
const maxChunksInFlight = 4096

// A proxy stands before a node on loopback, delays each direction and counts bytes.
type proxy struct {
	addr     string       // the multiaddr to dial in place of the node's
	received atomic.Int64 // from the node
	close    func()
}

func startProxy(nodeAddr string, oneWay time.Duration) (*proxy, error) {
	const form = "/ip4/127.0.0.1/tcp/%d/p2p/%s"
	var port int
	var id string
	if _, err := fmt.Sscanf(nodeAddr, form, &port, &id); err != nil {
		return nil, fmt.Errorf("%s is not a TCP address on loopback: %w", nodeAddr, err)
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	p := &proxy{addr: fmt.Sprintf(form, listener.Addr().(*net.TCPAddr).Port, id), close: func() {
		cancel()
		listener.Close()
		running.Wait()
	}}
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			node, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
			if err != nil {
				client.Close()
				continue
			}
			running.Go(func() { relay(ctx, node, client, oneWay, new(atomic.Int64)) })
			running.Go(func() { relay(ctx, client, node, oneWay, &p.received) })
		}
	})
	return p, nil
}

// relay writes each chunk a fixed time after it was read, and closes the receiver after the last.
func relay(ctx context.Context, to, from net.Conn, delay time.Duration, count *atomic.Int64) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	defer context.AfterFunc(ctx, func() { from.Close() })()
	inFlight := make(chan chunk, maxChunksInFlight)
	go func() {
		defer close(inFlight)
		for buffer := make([]byte, 256<<10); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			count.Add(int64(n))
			inFlight <- chunk{bytes.Clone(buffer[:n]), time.Now().Add(delay)}
		}
	}()
	for c := range inFlight {
		time.Sleep(time.Until(c.due))
		if _, err := to.Write(c.data); err != nil {
			from.Close()
		}
	}
	to.Close()
}
