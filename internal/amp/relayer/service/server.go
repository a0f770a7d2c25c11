// Package service is both ends of AMP's RelayerService: a server in front of a relayer, and a client by which a node
// hands results to that or to AMP's own.
package service

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"net"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/relayer"
	"github.com/canvasd/canvasd/internal/amp/rpc"
	"github.com/canvasd/canvasd/internal/amp/schema"
)

const (
	maxMatchID = 64
	maxMessage = 16 << 10
)

var (
	// ErrNoKey means that an end has no API key, or an empty one, and has not been told to do without.
	ErrNoKey = errors.New("the relayer's API key is missing or empty: set RELAYER_API_KEY, or AMP_ALLOW_UNAUTHENTICATED_RELAYER=1 to do without")
	// ErrCleartext means that the API key would cross a network unencrypted, and nobody has allowed that.
	ErrCleartext = errors.New("the relayer's API key would travel in clear beyond loopback: use TLS, or set allow_cleartext")

	errUnauthorized = errors.New("unauthorized: call authenticate() first") // AMP's text, like those for bad arguments
)

// Security is what an operator can waive, on either end.
type Security struct {
	// TLS is nil for plain TCP.
	TLS                  *tls.Config
	AllowUnauthenticated bool
	AllowCleartext       bool
}

func (s Security) check(keys []string, address string) error {
	host, _, err := net.SplitHostPort(address)
	switch local := strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback(); {
	case err != nil:
		return fmt.Errorf("the relayer's address: %w", err)
	case len(keys) == 0 && !s.AllowUnauthenticated:
		return ErrNoKey
	case len(keys) > 0 && !local && s.TLS == nil && !s.AllowCleartext:
		return fmt.Errorf("%s: %w", address, ErrCleartext)
	}
	return nil
}

func withoutBlanks(keys ...string) []string {
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return strings.TrimSpace(key) == "" })
}

// ServerConfig describes a server.
type ServerConfig struct {
	// Keys are the API keys that may submit. A blank one is never valid.
	Keys []string
	Security
	// MaxConns and MaxPerIP bound the open connections. The defaults are 50 and 10.
	MaxConns, MaxPerIP int
	Logger             *slog.Logger
}

// Check says why the server would refuse to listen on an address, if it would.
func (c ServerConfig) Check(address string) error { return c.check(withoutBlanks(c.Keys...), address) }

// Serve answers a listener's connections until ctx ends, and closes it.
func Serve(ctx context.Context, listener net.Listener, r *relayer.Relayer, config ServerConfig) error {
	if err := config.Check(listener.Addr().String()); err != nil {
		return errors.Join(err, listener.Close())
	}
	var allowed [][sha256.Size]byte
	for _, key := range withoutBlanks(config.Keys...) {
		allowed = append(allowed, sha256.Sum256([]byte(key)))
	}
	if config.TLS != nil {
		listener = tls.NewListener(listener, config.TLS)
	}
	return rpc.Serve(ctx, listener, rpc.ServerConfig{
		Open:   func(*rpc.Conn) rpc.Object { return schema.ServeRelayer(&session{relayer: r, allowed: allowed}) },
		Limits: rpc.Limits{MessageSize: maxMessage}, Logger: config.Logger,
		MaxConns: cmp.Or(config.MaxConns, 50), RemoteConns: cmp.Or(config.MaxPerIP, 10),
	})
}

// A session is one connection.
type session struct {
	relayer       *relayer.Relayer
	allowed       [][sha256.Size]byte
	authenticated atomic.Bool
}

func (s *session) Authenticate(_ context.Context, key []byte) (bool, error) {
	offered, matches := sha256.Sum256(key), 0
	for _, allowed := range s.allowed {
		matches |= subtle.ConstantTimeCompare(offered[:], allowed[:])
	}
	if matches == 1 {
		s.authenticated.Store(true)
	}
	return matches == 1 || len(s.allowed) == 0, nil
}

func (s *session) authorize() error {
	if len(s.allowed) > 0 && !s.authenticated.Load() {
		return errUnauthorized
	}
	return nil
}

func (s *session) GameAdmin(ctx context.Context, game uint64) ([]byte, error) {
	admin, err := s.relayer.Admin(ctx, amp.GameID(game))
	if err != nil {
		return nil, fmt.Errorf("Registry query failed: %w", err) //nolint:staticcheck // AMP's text
	}
	return admin[:], nil
}

func (s *session) CustodialAddress(_ context.Context, game uint64) ([]byte, error) {
	if err := s.authorize(); err != nil {
		return nil, err
	}
	wallet, err := s.relayer.Wallet(amp.GameID(game))
	return wallet[:], err
}

// parseMatch reads 32 bytes as a big-endian number, and any other length as decimal text.
func parseMatch(id []byte) (amp.MatchID, error) {
	switch {
	case len(id) == 0 || len(id) > maxMatchID:
		return "", errors.New("match_id must be 1-64 bytes")
	case len(id) == common.HashLength:
		return amp.MatchID(new(big.Int).SetBytes(id).String()), nil
	}
	return amp.MatchID(id), nil
}

func (s *session) SubmitOutcome(ctx context.Context, offered schema.Settlement) (string, error) {
	match, err := parseMatch(offered.MatchID)
	switch err = cmp.Or(s.authorize(), err); {
	case err != nil:
		return "", err
	case !amp.Outcome(offered.Outcome).Valid():
		return "", fmt.Errorf("outcome must be 1-4, got %d", offered.Outcome)
	case len(offered.TranscriptHash) != common.HashLength:
		return "", fmt.Errorf("transcript_hash must be 32 bytes, got %d", len(offered.TranscriptHash))
	case len(offered.Signature) != 65:
		return "", fmt.Errorf("signature must be 65 bytes (secp256k1), got %d", len(offered.Signature))
	}
	err = s.relayer.Submit(ctx, amp.Statement{
		Match: match, Outcome: amp.Outcome(offered.Outcome), Transcript: common.Hash(offered.TranscriptHash), Signature: offered.Signature,
	})
	if errors.Is(err, relayer.ErrFull) {
		return "", rpc.Errorf(rpc.Overloaded, "%v", err)
	}
	return "queued", err
}

func (s *session) SettlementStatus(_ context.Context, id []byte) (status schema.SettlementStatus, err error) {
	match, err := parseMatch(id)
	if err = cmp.Or(s.authorize(), err); err != nil {
		return status, err
	}
	job, ok, err := s.relayer.Job(match)
	if !ok {
		return status, err
	}
	for state := range schema.SettlementDeadLettered + 1 {
		if state.String() == string(job.Status) {
			status.Status = state
		}
	}
	if job.Transaction != (common.Hash{}) {
		status.TxHash = job.Transaction.Hex()
	}
	status.RetryCount, status.UpdatedAtMs = uint32(job.Retries), uint64(job.Updated.UnixMilli())
	return status, nil
}
