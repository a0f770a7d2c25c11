// Package envelope is the wallet gateway's message: one JSON request, signed by EIP-712 with no login or token.
// It parses, checks and signs them, as pure code. docs/gateway.md gives the format.
package envelope

import (
	"crypto/ecdsa"
	"encoding/json"
	"math/big"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/ethsig"
)

const (
	// MaxSize is the most bytes that a message may have.
	MaxSize = 64 << 10
	// Tolerance is how long past its deadline a message is still taken, for clocks that differ.
	Tolerance = 30 * time.Second
	// MaxLifetime is how far ahead a deadline may be.
	MaxLifetime = 10 * time.Minute
	// Action is the name of the action that carries a write to the log. Its args are the message, as text.
	Action = "wallet.request"
)

// An Envelope is a request. Until [Envelope.Verify] has passed, nothing in it is to be believed.
type Envelope struct {
	Caller    common.Address
	Deadline  uint64 // seconds since 1970
	RequestID string
	Operation Operation

	hash    common.Hash
	v, r, s string
}

func (e *Envelope) payload() []member {
	return append([]member{word("requestId", &e.RequestID)}, e.Operation.describe().members...)
}

// Digest returns what the caller signs. It is good for one topic, and is the request's identity.
func (e *Envelope) Digest(topic string) common.Hash {
	var declarations []string
	var words []ethsig.Word
	for _, m := range e.payload() {
		declarations, words = append(declarations, m.solidity+" "+m.name), append(words, m.encode())
	}
	op := e.Operation.describe()
	payloadType := op.structName + "(" + strings.Join(declarations, ",") + ")"
	return ethsig.TypedDigest(
		ethsig.Struct("EIP712Domain(string name,string version)", ethsig.String("canvasd:"+topic), ethsig.String("1")),
		ethsig.Struct("GatewayMessage(string type,address callerAddress,uint256 deadline,"+op.structName+" payload)"+payloadType,
			ethsig.String(op.messageType), ethsig.Address(e.Caller), ethsig.Uint(e.Deadline), ethsig.Struct(payloadType, words...)))
}

// CheckDeadline is the second check, and the only one that reads a clock. Its error is an [*Error].
func (e *Envelope) CheckDeadline(now time.Time) error {
	switch ahead := int64(e.Deadline) - now.Unix(); {
	case ahead <= -int64(Tolerance/time.Second):
		return e.Refuse(ExpiredDeadline, "the deadline has passed")
	case ahead > int64(MaxLifetime/time.Second):
		return e.Refuse(DeadlineTooFar, "the deadline is over %v ahead; it is counted in seconds", MaxLifetime)
	}
	return nil
}

// Verify makes checks 3 to 6 on a parsed envelope, and returns its digest. Its error is an [*Error].
func (e *Envelope) Verify(topic string) (common.Hash, error) {
	var r, s common.Hash
	parity := map[string]byte{"0": 0, "1": 1, "27": 0, "28": 1}
	v, ok := parity[e.v]
	if !ok || !readHex(e.r, r[:]) || !readHex(e.s, s[:]) {
		return common.Hash{}, e.Refuse(InvalidSignature, "v must be 0, 1, 27 or 28, and r and s each 0x and 64 hex digits")
	}
	digest := e.Digest(topic)
	if digest != e.hash {
		return common.Hash{}, e.Refuse(HashMismatch, "signature.hash is not the EIP-712 digest of this message for this federation")
	}
	signer, err := ethsig.Recover(digest, append(append(r[:], s[:]...), v))
	if err != nil || !crypto.ValidateSignatureValues(v, new(big.Int).SetBytes(r[:]), new(big.Int).SetBytes(s[:]), true) {
		return common.Hash{}, e.Refuse(RecoveryFailed, "no key can be recovered from the signature, whose s must be low")
	}
	if signer != e.Caller {
		return common.Hash{}, e.Refuse(AddressMismatch, "the signer is not callerAddress; a contract wallet cannot sign here")
	}
	return digest, nil
}

// Sign returns the message for an operation, or an [*Error] if a gateway would find it malformed. The request ID is
// also the nonce: to repeat an operation on purpose, use a new one.
func Sign(topic string, wallet *ecdsa.PrivateKey, requestID string, deadline time.Time, op Operation) ([]byte, error) {
	e := Envelope{Caller: crypto.PubkeyToAddress(wallet.PublicKey), Deadline: uint64(deadline.Unix()), RequestID: requestID, Operation: op}
	digest := e.Digest(topic)
	signature, err := ethsig.Sign(wallet, digest)
	if err != nil {
		return nil, err
	}
	payload := make(map[string]any)
	for _, m := range e.payload() {
		payload[m.name] = m.value
	}
	message, err := json.Marshal(map[string]any{
		"type": TypeOf(op), "callerAddress": e.Caller, "deadline": e.Deadline, "payload": payload,
		"signature": map[string]any{"hash": digest, "v": signature[64], "r": hexutil.Bytes(signature[:32]), "s": hexutil.Bytes(signature[32:64])},
	})
	if err != nil {
		return nil, err
	}
	parsed, err := Parse(message)
	if err == nil && parsed.Digest(topic) != digest {
		err = e.Refuse(InvalidFormat, "a text of the operation is not valid UTF-8")
	}
	return message, err
}
