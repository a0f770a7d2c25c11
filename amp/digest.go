package amp

import (
	"bytes"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"sync"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/ethsig"
)

// DefaultChainID is the chain that AMP's SDKs sign for unless told otherwise: Avalanche Fuji.
const DefaultChainID = 43113

// A MatchID names a match. Those that a federation issues are decimal, or shaped like UUIDs if the game asks.
type MatchID string

// Word returns the uint256 that stands for the ID in signatures and on chain: its value if it is a decimal number
// that fits, which may hold underscores, and otherwise its Keccak-256.
func (id MatchID) Word() common.Hash {
	if strings.Trim(string(id), "0123456789_") == "" {
		digits := strings.TrimLeft(strings.ReplaceAll(string(id), "_", ""), "0")
		const maxDigits = 78 // of 2^256
		if len(digits) <= maxDigits {
			if n, _ := new(big.Int).SetString("0"+digits, 10); n.BitLen() <= 256 {
				return common.BigToHash(n)
			}
		}
	}
	return crypto.Keccak256Hash([]byte(id))
}

// A SigningDomain is the EIP-712 domain of a result. Under the zero contract a signature can move no money.
type SigningDomain struct {
	ChainID  uint64         `json:"chain"`
	Contract common.Address `json:"contract,omitzero"`
}

// Separator returns the domain's EIP-712 hash, which the contract gives as domainSeparator().
func (d SigningDomain) Separator() common.Hash {
	f := fixedWords()
	return ethsig.Array(f.domainType, f.name, f.version, ethsig.Uint(d.ChainID), ethsig.Address(d.Contract))
}

// fixedWords are the hashes that every statement's digest shares: half of all that it takes.
var fixedWords = sync.OnceValue(func() (f struct{ domainType, name, version, resultType ethsig.Word }) {
	f.domainType = ethsig.String("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)")
	f.name, f.version = ethsig.String("AMPSettlement"), ethsig.String("1")
	f.resultType = ethsig.String("AsyncResult(uint256 matchId,uint8 outcome,bytes32 transcriptHash)")
	return f
})

// A Statement is AMP's AsyncResult with its signature. From a player it is a claim, and from a verifier the
// countersignature that the contract pays on.
type Statement struct {
	Match      MatchID       `json:"matchId"`
	Outcome    Outcome       `json:"outcome"`
	Transcript common.Hash   `json:"transcriptHash"`
	Domain     SigningDomain `json:"domain"`
	Signature  hexutil.Bytes `json:"signature"`
}

// Digest returns what is signed.
func (s Statement) Digest() common.Hash {
	result := ethsig.Array(fixedWords().resultType, s.Match.Word(), ethsig.Uint(uint64(s.Outcome)), s.Transcript)
	return ethsig.TypedDigest(s.Domain.Separator(), result)
}

// Sign returns the statement with a key's signature.
func (s Statement) Sign(key *ecdsa.PrivateKey) (_ Statement, err error) {
	s.Signature, err = ethsig.Sign(key, s.Digest())
	return s, err
}

// Signer returns who signed the statement. It takes only the form that the contract does: see [NormalizeSignature].
func (s Statement) Signer() (common.Address, error) { return recoverStrictly(s.Digest(), s.Signature) }

func recoverStrictly(digest common.Hash, signature []byte) (common.Address, error) {
	normal, err := NormalizeSignature(signature)
	if err != nil {
		return common.Address{}, err
	}
	if !bytes.Equal(normal, signature) {
		return common.Address{}, errors.New("the signature must have a low s, and a v of 27 or 28")
	}
	return ethsig.Recover(digest, signature)
}

// NormalizeSignature takes r, s and v in any form that AMP's server does, and returns a copy in the one form that
// its contract does: low s, and a v of 27 or 28.
func NormalizeSignature(signature []byte) ([]byte, error) {
	if len(signature) != crypto.SignatureLength {
		return nil, fmt.Errorf("signature must be exactly %d bytes (secp256k1+r+s+v), got %d", crypto.SignatureLength, len(signature))
	}
	var parity byte
	switch v := signature[64]; {
	case v <= 1:
		parity = v
	case v == 27 || v == 28 || v >= 35:
		parity = 1 - v%2
	default:
		return nil, fmt.Errorf("invalid signature: v is %d", v)
	}
	normal := bytes.Clone(signature)
	order, s := crypto.S256().Params().N, new(big.Int).SetBytes(signature[32:64])
	if flipped := new(big.Int).Sub(order, s); flipped.Sign() > 0 && flipped.Cmp(s) < 0 {
		flipped.FillBytes(normal[32:64])
		parity ^= 1
	}
	normal[64] = 27 + parity
	return normal, nil
}

// A Ruling is an arbiter's decision of a dispute.
type Ruling struct {
	Match     MatchID       `json:"matchId"`
	Outcome   Outcome       `json:"outcome"`
	Signature hexutil.Bytes `json:"signature"`
}

// Message returns the text that the arbiter signs, by personal_sign (EIP-191).
func (r Ruling) Message() string {
	return fmt.Sprintf("canvasd ruling\nMatch: %s\nOutcome: %d", r.Match, r.Outcome)
}

// Sign returns the ruling with a key's signature.
func (r Ruling) Sign(key *ecdsa.PrivateKey) (_ Ruling, err error) {
	r.Signature, err = ethsig.Sign(key, ethsig.PersonalDigest([]byte(r.Message())))
	return r, err
}

// Signer returns who signed the ruling, which must be in the form that [NormalizeSignature] gives.
func (r Ruling) Signer() (common.Address, error) {
	return recoverStrictly(ethsig.PersonalDigest([]byte(r.Message())), r.Signature)
}
