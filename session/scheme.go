package session

import (
	"context"
	"errors"
	"io"

	"github.com/canvasd/canvasd/signers"
)

// ErrContractWallet marks an authorization that only a smart-contract wallet (ERC-1271, ERC-6492) could have made.
var ErrContractWallet = errors.New("a contract wallet's signature cannot be checked without a chain; " +
	"sign in with an ordinary account")

// A Scheme checks the sessions of one kind of wallet. Its verdicts are part of admission, so they must depend on
// their arguments alone: no clock and no network. It must be safe for concurrent use.
type Scheme interface {
	// Name is a short lower-case word such as "siwe".
	Name() string
	// KeyType is the type of the scheme's delegate keys.
	KeyType() signers.KeyType
	// Matches reports whether a DID has the scheme's form.
	Matches(did string) bool
	// Verify returns nil if the user's wallet authorised the session for this topic.
	Verify(topic string, s *Session) error
}

// An Authorizer is one user's wallet.
type Authorizer interface {
	// Scheme returns the scheme that checks this wallet's sessions.
	Scheme() Scheme
	// DID returns the user's identifier.
	DID() string
	// Authorize returns the Authorization of a session whose other fields are set. Nonces come from rand.
	Authorize(ctx context.Context, topic string, s *Session, rand io.Reader) (signers.Payload, error)
}
