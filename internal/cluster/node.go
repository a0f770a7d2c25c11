package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/internal/amp/server"
	"github.com/canvasd/canvasd/internal/node/explorer"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/gateway"
	"github.com/canvasd/canvasd/internal/node/matchapi"
	"github.com/canvasd/canvasd/internal/node/pool"
	"github.com/canvasd/canvasd/node/httpapi"
)

// A Node is one running verifier.
type Node struct {
	Member *federation.Member
	Pool   *pool.Pool
	Server *server.Server
	// AMP is the host:port for game clients, and API the http:// URL of the HTTP API.
	AMP, API string

	stop    context.CancelFunc
	serving errgroup.Group
}

func (f *Federation) start(ctx context.Context, i int, genesis federation.Genesis) (err error) {
	n := new(Node)
	if err := f.assemble(ctx, n, i, genesis); err != nil {
		return fmt.Errorf("node %d: %w", i, errors.Join(err, n.close()))
	}
	f.nodes[i] = n
	return nil
}

func (f *Federation) assemble(ctx context.Context, n *Node, i int, genesis federation.Genesis) (err error) {
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	n.stop = stop
	member := adjusted(f.config.Member, i, federation.Config{Topic: f.topic, Key: f.keys[i], Dir: f.mesh.Dir(i)})
	if n.Member, err = federation.Join(ctx, f.mesh.Node(i), member); err != nil {
		return err
	}
	if err := n.Member.Adopt(ctx, genesis); err != nil {
		return err
	}
	if n.Pool, err = pool.Start(adjusted(f.config.Pool, i, pool.Config{Member: n.Member, Key: member.Key, Logger: member.Logger})); err != nil {
		return err
	}
	verifier := n.Member.Verifier()
	serverConfig := server.Config{Pool: n.Pool, Verifier: verifier, Behind: n.Member.Behind, Logger: member.Logger}
	if n.Server, err = server.New(adjusted(f.config.Server, i, serverConfig)); err != nil {
		return err
	}

	players, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	n.AMP = players.Addr().String()
	n.serving.Go(func() error { return n.Server.Serve(serving, players) })

	readers, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	n.API = "http://" + readers.Addr().String()
	wallets, err := gateway.New(gateway.ForMember(n.Member))
	if err != nil {
		return errors.Join(err, readers.Close())
	}
	page := explorer.New(explorer.Config{Topic: n.Member.Topic(), Member: n.Member, Next: matchapi.New(verifier, matchapi.Config{})})
	routes := wallets.Before(httpapi.New(f.mesh.Node(i), httpapi.Config{Topic: f.topic, Next: page}))
	web := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(serving, func() { web.Close() })
	n.serving.Go(func() error {
		defer wallets.Close()
		if err := web.Serve(readers); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	return nil
}

func adjusted[T any](adjust func(int, *T), i int, config T) T {
	if adjust != nil {
		adjust(i, &config)
	}
	return config
}

func (n *Node) close() error {
	if n.Member != nil {
		n.Member.Verifier().Close()
	}
	if n.Pool != nil {
		n.Pool.Close()
	}
	n.stop()
	err := n.serving.Wait()
	if n.Member != nil {
		err = errors.Join(err, n.Member.Close())
	}
	return err
}
