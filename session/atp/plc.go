package atp

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/session/internal/signin"
)

// plcIDSize is how many bytes of its first operation's hash a did:plc holds.
const plcIDSize = 15

// An operation is one step in the history of a did:plc.
type operation struct {
	cbor         []byte
	previous     string // a CID; empty in the first
	signature    []byte
	rotationKeys []string
	signingKey   string
}

// signingKey checks the whole history of a did:plc, and returns the key that it ends with.
func signingKey(did string, log [][]byte) (string, error) {
	if len(log) == 0 {
		return "", errors.New("it is empty")
	}
	hash := sha256.Sum256(log[0])
	if derived := "did:plc:" + strings.ToLower(base32.StdEncoding.EncodeToString(hash[:plcIDSize])); derived != did {
		return "", fmt.Errorf("it is the history of %s", derived)
	}
	var last *operation
	for i, cbor := range log {
		op, err := parseOperation(cbor, last == nil)
		if err == nil {
			err = op.follows(last)
		}
		if err != nil {
			return "", fmt.Errorf("operation %d: %w", i, err)
		}
		last = op
	}
	return last.signingKey, nil
}

func parseOperation(cbor []byte, first bool) (*operation, error) {
	data := signin.NewData("operation", cbor)
	op := &operation{cbor: cbor}
	if !first {
		op.previous = data.Text("prev")
	} else if data.Kind("prev") != dagcbor.Null {
		return nil, errors.New("its prev is not null")
	}
	switch kind := data.Text("type"); {
	case kind == "create" && first:
		op.signingKey = data.Text("signingKey")
		op.rotationKeys = []string{op.signingKey}
	case kind == "plc_operation":
		// An account may have been without a signing key for a time.
		op.signingKey = dagcbor.NewReader(data.Raw("verificationMethods", "atproto")).Text()
		for _, key := range data.List("rotationKeys") {
			op.rotationKeys = append(op.rotationKeys, dagcbor.NewReader(key).Text())
		}
	default:
		return nil, fmt.Errorf("the type %.64q is not allowed here", kind)
	}
	signature := strings.TrimRight(data.Text("sig"), "=")
	if data.Err() != nil {
		return nil, data.Err()
	}
	var err error
	op.signature, err = signin.Base64(base64.RawURLEncoding.Strict(), "its signature", signature)
	return op, err
}

// follows checks an operation against the one before it. The first has none, and answers to its own keys.
func (op *operation) follows(last *operation) error {
	keys := op.rotationKeys
	if last != nil {
		link, err := cid.V1Builder{Codec: cid.DagCBOR, MhType: multihash.SHA2_256}.Sum(last.cbor)
		if err != nil || link.String() != op.previous {
			return errors.New("its prev is not the operation before it")
		}
		keys = last.rotationKeys
	}
	digest := signedDigest(op.cbor)
	if !slices.ContainsFunc(keys, func(key string) bool { return verify(key, digest, op.signature) }) {
		return errors.New("no rotation key signed it")
	}
	return nil
}
