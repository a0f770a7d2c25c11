package service

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

const callTimeout = 10 * time.Second

// ErrRefused means that the relayer does not accept the API key.
var ErrRefused = errors.New("the relayer refuses the API key")

// ClientConfig describes a client.
type ClientConfig struct {
	// Address is the relayer's host:port.
	Address string
	Key     string
	Security
}

// A Client calls a relayer in another process. It connects when it has to, and is safe for concurrent use.
type Client struct {
	config ClientConfig

	mu   sync.Mutex
	conn *rpc.Conn
	stub schema.Relayer
}

// NewClient checks the settings. It does not connect.
func NewClient(config ClientConfig) (*Client, error) {
	if err := config.check(withoutBlanks(config.Key), config.Address); err != nil {
		return nil, err
	}
	return &Client{config: config}, nil
}

// Close ends the connection, if there is one.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil {
		c.conn.Close()
	}
}

func (c *Client) connect(ctx context.Context) (*rpc.Conn, schema.Relayer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil && c.conn.Context().Err() == nil {
		return c.conn, c.stub, nil
	}
	dial := new(net.Dialer).DialContext
	if c.config.TLS != nil {
		dial = (&tls.Dialer{Config: c.config.TLS}).DialContext
	}
	socket, err := dial(ctx, "tcp", c.config.Address)
	if err != nil {
		return nil, nil, err
	}
	conn := rpc.NewConn(socket, rpc.Limits{MessageSize: maxMessage}, nil)
	stub, err := schema.ConnectRelayer(ctx, conn)
	if err == nil && len(withoutBlanks(c.config.Key)) > 0 {
		var ok bool
		if ok, err = stub.Authenticate(ctx, []byte(c.config.Key)); err == nil && !ok {
			err = ErrRefused
		}
	}
	if err != nil {
		conn.Close()
		return nil, nil, err
	}
	c.conn, c.stub = conn, stub
	return conn, stub, nil
}

func call[T any](ctx context.Context, c *Client, method func(context.Context, schema.Relayer) (T, error)) (result T, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	conn, stub, err := c.connect(ctx)
	if err == nil {
		if result, err = method(ctx, stub); errors.Is(err, context.DeadlineExceeded) {
			conn.Close() // its other end may be gone without a word
		}
	}
	if err != nil {
		return result, fmt.Errorf("the relayer at %s: %w", c.config.Address, err)
	}
	return result, nil
}

// Submit makes one attempt to hand over a countersigned result.
func (c *Client) Submit(ctx context.Context, result amp.Statement) error {
	_, err := call(ctx, c, func(ctx context.Context, r schema.Relayer) (string, error) {
		return r.SubmitOutcome(ctx, schema.Settlement{
			MatchID: result.Match.Word().Bytes(), Outcome: uint8(result.Outcome), TranscriptHash: result.Transcript[:], Signature: result.Signature,
		})
	})
	return err
}

// Job returns as much of a match's job as the service tells. Its status is "unknown" if there is none.
func (c *Client) Job(ctx context.Context, match amp.MatchID) (relayer.Job, error) {
	status, err := call(ctx, c, func(ctx context.Context, r schema.Relayer) (schema.SettlementStatus, error) {
		return r.SettlementStatus(ctx, match.Word().Bytes())
	})
	return relayer.Job{
		Match: match.Word(), Status: relayer.Status(status.Status.String()), Transaction: common.HexToHash(status.TxHash),
		Retries: int(status.RetryCount), Updated: time.UnixMilli(int64(status.UpdatedAtMs)),
	}, err
}

// Admin returns who registered a game on chain, or zero.
func (c *Client) Admin(ctx context.Context, game amp.GameID) (common.Address, error) {
	address, err := call(ctx, c, func(ctx context.Context, r schema.Relayer) ([]byte, error) { return r.GameAdmin(ctx, uint64(game)) })
	return common.BytesToAddress(address), err
}

// Wallet returns the address of a game's own wallet.
func (c *Client) Wallet(ctx context.Context, game amp.GameID) (common.Address, error) {
	address, err := call(ctx, c, func(ctx context.Context, r schema.Relayer) ([]byte, error) {
		return r.CustodialAddress(ctx, uint64(game))
	})
	return common.BytesToAddress(address), err
}
