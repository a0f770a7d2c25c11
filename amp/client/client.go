// Package client plays matches through any node of a federation, over AMP's protocol.
//
//	conn, err := client.Dial(ctx, "127.0.0.1:50051", client.Config{})
//	...
//	defer conn.Close()
//	player, err := conn.Login(ctx, 0, wallet)
//	...
//	match, err := player.RequestMatch(ctx, client.Request{Queue: "chess"})
//	...
//	result, err := match.Submit(ctx, match.Seat.Win(), transcriptHash)
//
// A game with a referee keeps a transcript: see [Match.Play].
//
// Every method is safe for concurrent use. An error from the node has the text that the node gave it.
package client

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/google/uuid"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/ethsig"
)

// ErrClosed matches the errors that are due to the end of the connection. A match outlives it: dial any node, log
// in, and call [Player.Reconnect].
var ErrClosed = rpc.ErrClosed

// Config describes a connection. The zero value is plain TCP, and takes the node's word for who the verifiers are.
type Config struct {
	// TLS, if set, secures the connection.
	TLS *tls.Config
	// Verifiers, if set, are the only wallets whose countersignatures are accepted.
	Verifiers []common.Address
}

// A Conn is a connection to one node. It can hold several logins.
type Conn struct {
	config  Config
	rpc     *rpc.Conn
	service schema.GameService
}

// Dial connects to a node's AMP port, given as host:port. The connection lasts until Close, whatever becomes of ctx.
func Dial(ctx context.Context, addr string, config Config) (*Conn, error) {
	dial := new(net.Dialer).DialContext
	if config.TLS != nil {
		dial = (&tls.Dialer{Config: config.TLS}).DialContext
	}
	socket, err := dial(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	c := &Conn{config: config, rpc: rpc.NewConn(socket, rpc.Limits{}, nil)}
	if c.service, err = schema.ConnectGame(ctx, c.rpc); err != nil {
		c.Close()
		if errors.Is(err, rpc.ErrProtocol) {
			return nil, fmt.Errorf("%s does not answer as an AMP port does; a node prints that address as amp: %w", addr, err)
		}
		return nil, fmt.Errorf("reaching the game service at %s: %w", addr, err)
	}
	return c, nil
}

// Close ends the connection, and with it any request for a match. Claims already made stand.
func (c *Conn) Close() {
	c.rpc.Close()
	<-c.rpc.Done()
}

// A Player is one wallet's login to one game.
type Player struct {
	conn    *Conn
	wallet  *ecdsa.PrivateKey
	address common.Address
	session schema.UserSession
}

// Login proves a wallet to the node. The player keeps the key, to sign claims.
func (c *Conn) Login(ctx context.Context, game amp.GameID, wallet *ecdsa.PrivateKey) (*Player, error) {
	if wallet == nil {
		return nil, errors.New("a login needs a wallet key")
	}
	challenge, err := c.service.RequestChallenge(ctx, uint64(game))
	if err != nil {
		return nil, err
	}
	// A wallet that signed whatever it was sent could be made to seal a transcript.
	nonce, prefixed := bytes.CutPrefix(challenge.Challenge, fmt.Appendf(nil, "AMP_AUTH:%d:", game))
	if !prefixed || uuid.Validate(string(nonce)) != nil {
		return nil, fmt.Errorf("the node sent %.100q, which is not a login challenge for game %d", challenge.Challenge, game)
	}
	signature, err := ethsig.Sign(wallet, ethsig.PersonalDigest(challenge.Challenge))
	if err != nil {
		return nil, err
	}
	session, err := c.service.Login(ctx, schema.Login{GameID: uint64(game), Signature: signature, ChallengePayload: challenge.Challenge})
	if err != nil {
		return nil, err
	}
	return &Player{conn: c, wallet: wallet, address: crypto.PubkeyToAddress(wallet.PublicKey), session: session}, nil
}

// Address returns the player's wallet address.
func (p *Player) Address() common.Address { return p.address }

// Close frees the login on the node. Its matches go on.
func (p *Player) Close() { p.session.Release() }
