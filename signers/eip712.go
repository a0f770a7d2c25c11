package signers

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/internal/didkey"
	"github.com/canvasd/canvasd/internal/ethsig"
)

const (
	authorizationType = "AuthorizationData(bytes signature)"
	actionType        = "Action(address userAddress,bytes args,string name,uint64 timestamp,string blockhash)"
	sessionType       = "Session(address userAddress,bytes publicKey,AuthorizationData authorizationData," +
		"uint64 duration,uint64 timestamp,string blockhash)"

	messageTypeStart   = "Message(string topic,uint64 clock,string[] parents,"
	actionMessageType  = messageTypeStart + "Action payload)" + actionType
	sessionMessageType = messageTypeStart + "Session payload)" + authorizationType + sessionType
)

func (m *Message) typedDigest(codec Codec) (common.Hash, error) {
	p := typedPayload{cbor: m.Payload.Bytes()}
	messageType, hashPayload := actionMessageType, p.action
	if codec == SessionEIP712 {
		messageType, hashPayload = sessionMessageType, p.session
	}
	payload := hashPayload()
	if p.err != nil {
		return common.Hash{}, p.err
	}
	parents := make([]ethsig.Word, len(m.Parents))
	for i, parent := range m.Parents {
		parents[i] = ethsig.String(parent)
	}
	message := ethsig.Struct(messageType, ethsig.String(m.Topic), ethsig.Uint(m.Clock), ethsig.Array(parents...), payload)
	return ethsig.TypedDigest(ethsig.NameDomain(m.Topic), message), nil
}

// A typedPayload encodes a payload's fields as EIP-712 members, and keeps the first error.
type typedPayload struct {
	cbor []byte
	err  error
}

// An encoder reads one value as an EIP-712 member. It reports errors through the reader.
type encoder func(*dagcbor.Reader) ethsig.Word

func (p *typedPayload) action() ethsig.Word {
	p.requireType("action")
	return ethsig.Struct(actionType,
		p.member(encodeUser, "did"),
		p.member(encodeArgs, "args"),
		p.member(encodeText, "name"),
		p.member(encodeUint, "context", "timestamp"),
		p.member(optional(encodeText, ethsig.String("")), "context", "blockhash"))
}

func (p *typedPayload) session() ethsig.Word {
	p.requireType("session")
	return ethsig.Struct(sessionType+authorizationType,
		p.member(encodeUser, "did"),
		p.member(encodePublicKey, "publicKey"),
		ethsig.Struct(authorizationType, p.member(encodeBytes, "authorizationData", "signature")),
		p.member(optional(encodeUint, ethsig.Uint(0)), "context", "duration"),
		p.member(encodeUint, "context", "timestamp"),
		p.member(optional(encodeText, ethsig.String("")), "context", "blockhash"))
}

func (p *typedPayload) requireType(want string) {
	if payloadType(p.cbor) != want {
		p.err = fmt.Errorf("the payload's type is not %q", want)
	}
}

func payloadType(payload []byte) string {
	return dagcbor.NewReader(dagcbor.Field(payload, "type")).Text()
}

func (p *typedPayload) member(encode encoder, path ...string) ethsig.Word {
	r := dagcbor.NewReader(dagcbor.Field(p.cbor, path...))
	word := encode(r)
	if p.err == nil && r.Err() != nil {
		p.err = fmt.Errorf("%s: %w", path[len(path)-1], r.Err())
	}
	return word
}

func optional(encode encoder, absent ethsig.Word) encoder {
	return func(r *dagcbor.Reader) ethsig.Word {
		if r.Kind() == dagcbor.Absent || r.Kind() == dagcbor.Null {
			return absent
		}
		return encode(r)
	}
}

func encodeText(r *dagcbor.Reader) ethsig.Word  { return ethsig.Bytes(r.TextBytes()) }
func encodeBytes(r *dagcbor.Reader) ethsig.Word { return ethsig.Bytes(r.Bytes()) }
func encodeUint(r *dagcbor.Reader) ethsig.Word  { return ethsig.Uint(r.Uint()) }

func encodeUser(r *dagcbor.Reader) ethsig.Word {
	did := r.Text()
	_, address, ok := ethsig.SplitDID(did)
	if !ok {
		r.Failf("%.100q is not an Ethereum account", did)
	}
	return encodeAddress(r, address)
}

func encodeAddress(r *dagcbor.Reader, text string) ethsig.Word {
	address, err := ethsig.ParseAddress(text)
	if err != nil {
		r.Failf("%w", err)
	}
	return ethsig.Address(address)
}

func encodePublicKey(r *dagcbor.Reader) ethsig.Word {
	point, err := didkey.Secp256k1(r.Text())
	if err != nil {
		r.Failf("%w", err)
		return ethsig.Word{}
	}
	return ethsig.Bytes(crypto.FromECDSAPub(point)[1:])
}

// encodeArgs hashes Solidity's abi.encode of a list, with the ABI type of each item inferred from its value.
func encodeArgs(r *dagcbor.Reader) ethsig.Word {
	const wordSize = len(ethsig.Word{})
	var heads, tails []byte
	count := r.List()
	for i := 0; i < count && r.Err() == nil; i++ {
		var head ethsig.Word
		switch kind := r.Kind(); kind {
		case dagcbor.Bool:
			if r.Bool() {
				head = ethsig.Uint(1)
			}
		case dagcbor.Int:
			n := r.Int()
			if n > dagcbor.MaxSafeInt || n < -dagcbor.MaxSafeInt {
				r.Failf("item %d is an integer beyond 2^53-1", i)
			}
			head = ethsig.Int(n)
		case dagcbor.Text:
			text := r.Text()
			if ethsig.IsAddress(text) {
				head = encodeAddress(r, text)
				break
			}
			head = ethsig.Uint(uint64(count*wordSize + len(tails)))
			tails = append(tails, ethsig.Uint(uint64(len(text))).Bytes()...)
			tails = append(tails, text...)
			tails = append(tails, make([]byte, -len(text)&(wordSize-1))...)
		default:
			r.Failf("item %d is %s; only text, integers and booleans can be signed", i, kind)
		}
		heads = append(heads, head[:]...)
	}
	return crypto.Keccak256Hash(heads, tails)
}
