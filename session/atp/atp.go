// Package atp is the scheme of AT Protocol (Bluesky) accounts. The user publishes a record that names an Ed25519
// key, and the session carries the proof of it, so checking needs no network.
//
// The record names no time, so the holder of the key can change the session's timestamp and duration. Nothing shows
// that the proof is current: a signing key that the account has since replaced can still open sessions.
package atp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/internal/signin"
	"github.com/canvasd/canvasd/signers"
)

// maxURI is the AT Protocol's own limit. It bounds the cost of each step down a repository's tree.
const maxURI = 8 << 10

// Scheme is the [session.Scheme] named "atp".
type Scheme struct{}

// Name implements [session.Scheme].
func (Scheme) Name() string { return "atp" }

// KeyType implements [session.Scheme].
func (Scheme) KeyType() signers.KeyType { return signers.Ed25519 }

// Matches takes did:plc, and did:web so that Verify can say why that is refused.
func (Scheme) Matches(did string) bool {
	return strings.HasPrefix(did, "did:plc:") || strings.HasPrefix(did, "did:web:")
}

// Verify implements [session.Scheme]. Unlike Canvas, it requires each block of the proof to hash to its link;
// otherwise any public commit of an account would let anyone sign in as it.
func (Scheme) Verify(topic string, s *session.Session) error {
	if strings.HasPrefix(s.DID, "did:web:") {
		return errors.New("a did:web cannot be checked without the network; use a did:plc account")
	}
	data := signin.Authorization(s)
	declaredKey, operations := data.Text("verificationMethod"), data.List("plcOperationLog")
	car, uri := data.Bytes("recordArchive"), data.Text("recordURI")
	if data.Err() != nil {
		return data.Err()
	}
	path, ok := strings.CutPrefix(uri, "at://"+s.DID+"/")
	if !ok || len(uri) > maxURI {
		return fmt.Errorf("%.100q is not the URI of a record of %.100q", uri, s.DID)
	}
	key, err := signingKey(s.DID, operations)
	if err != nil {
		return fmt.Errorf("plcOperationLog: %w", err)
	}
	if key != declaredKey {
		return fmt.Errorf("the account's signing key is %.100q, not %.100q", key, declaredKey)
	}
	record, err := provenRecord(car, key, path)
	if err != nil {
		return fmt.Errorf("recordArchive: %w", err)
	}
	recordType, text := record.Text("$type"), record.Text("text")
	switch collection, _, _ := strings.Cut(path, "/"); {
	case record.Err() != nil:
		return record.Err()
	case recordType != collection:
		return fmt.Errorf("the record's type %.100q is not its collection, %.100q", recordType, collection)
	case text != recordText(topic, s):
		return fmt.Errorf("the record says %.300q, which does not authorise this key for this topic", text)
	}
	return nil
}

func recordText(topic string, s *session.Session) string {
	return "Authorizing " + s.PublicKey + " to sign actions for " + topic + " on behalf of " + s.DID
}

// A Proof shows that an account published a record.
type Proof struct {
	// SigningKey is the did:key that signs the account's repository.
	SigningKey string `cbor:"verificationMethod"`
	// Operations is the account's log from the PLC directory, oldest first. It can be read from JSON as it is.
	Operations []signers.Payload `cbor:"plcOperationLog"`
	// Archive is the CAR file that com.atproto.sync.getRecord returns.
	Archive []byte `cbor:"recordArchive"`
	// URI is the record's at:// URI.
	URI string `cbor:"recordURI"`
}

// An Authorizer is the [session.Authorizer] of an account. A key alone cannot make a session, as the account's
// server has to publish a record, so the app supplies that step.
type Authorizer struct {
	Account string // a did:plc
	// Publish creates a record, such as an app.bsky.feed.post, whose text field is text. The record may be deleted
	// once its proof has been fetched.
	Publish func(ctx context.Context, text string) (Proof, error)
}

// Scheme implements [session.Authorizer].
func (*Authorizer) Scheme() session.Scheme { return Scheme{} }

// DID implements [session.Authorizer].
func (a *Authorizer) DID() string { return a.Account }

// Authorize implements [session.Authorizer].
func (a *Authorizer) Authorize(ctx context.Context, topic string, s *session.Session, _ io.Reader) (signers.Payload, error) {
	proof, err := a.Publish(ctx, recordText(topic, s))
	if err != nil {
		return signers.Payload{}, err
	}
	return signers.NewPayload(proof)
}
