// Package eip712 is the scheme that contracts can check cheaply: an Ethereum wallet signs typed data that authorises
// a secp256k1 key. The arguments of its actions are limited to a list of texts, integers and booleans.
package eip712

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"io"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/didkey"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

const sessionDataType = "SessionData(string topic,address sessionAddress,uint64 duration,uint64 timestamp,string blockhash)"

// SessionData is the EIP-712 struct that the wallet signs, under the domain {name: Topic}.
type SessionData struct {
	Topic          string
	SessionAddress common.Address
	Duration       uint64
	Timestamp      uint64
	Blockhash      string
}

// Digest returns the hash that the signature is over.
func (d SessionData) Digest() common.Hash {
	return ethsig.TypedDigest(ethsig.NameDomain(d.Topic), ethsig.Struct(sessionDataType,
		ethsig.String(d.Topic), ethsig.Address(d.SessionAddress),
		ethsig.Uint(d.Duration), ethsig.Uint(d.Timestamp), ethsig.String(d.Blockhash)))
}

func sessionData(topic string, s *session.Session) (SessionData, error) {
	if s.Timestamp < 0 || s.Duration != nil && *s.Duration < 0 {
		return SessionData{}, errors.New("the timestamp or the duration is negative")
	}
	key, err := didkey.Secp256k1(s.PublicKey)
	if err != nil {
		return SessionData{}, err
	}
	data := SessionData{Topic: topic, SessionAddress: crypto.PubkeyToAddress(*key), Timestamp: uint64(s.Timestamp)}
	if s.Duration != nil {
		data.Duration = uint64(*s.Duration)
	}
	if s.Blockhash != nil {
		data.Blockhash = *s.Blockhash
	}
	return data, nil
}

// Scheme is the [session.Scheme] named "eip712".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "eip712" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Secp256k1 }

// Matches takes did:pkh:eip155:<chain>:<address>.
func (Scheme) Matches(did string) bool {
	_, _, ok := ethsig.SplitDID(did)
	return ok
}

// Verify implements [session.Scheme]. Nobody signs the DID's chain ID, so identify a user by the address.
func (Scheme) Verify(topic string, s *session.Session) error {
	_, address, err := signin.EthereumAccount(s.DID)
	if err != nil {
		return err
	}
	authorization := signin.Authorization(s)
	signature := authorization.Bytes("signature")
	if authorization.Err() != nil {
		return authorization.Err()
	}
	data, err := sessionData(topic, s)
	if err != nil {
		return err
	}
	return signin.CheckEthereum(data.Digest(), signature, address)
}

// An Authorizer is the [session.Authorizer] of an Ethereum account. Set its fields before its first use.
type Authorizer struct {
	Address common.Address
	// Sign is the wallet's eth_signTypedData_v4.
	Sign func(ctx context.Context, data SessionData) ([]byte, error)
	// ChainID is part of the DID. Zero means 1, mainnet.
	ChainID uint64
}

// NewAuthorizer returns the authorizer of a key at hand.
func NewAuthorizer(key *ecdsa.PrivateKey) *Authorizer {
	return &Authorizer{
		Address: crypto.PubkeyToAddress(key.PublicKey),
		Sign:    func(_ context.Context, data SessionData) ([]byte, error) { return ethsig.Sign(key, data.Digest()) },
	}
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string { return signin.EthereumDID(a.ChainID, a.Address) }

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, _ io.Reader) (signers.Payload, error) {
	data, err := sessionData(topic, s)
	if err != nil {
		return signers.Payload{}, err
	}
	signature, err := a.Sign(ctx, data)
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(map[string][]byte{"signature": signature})
}
