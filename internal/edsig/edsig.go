// Package edsig verifies Ed25519 signatures by Canvas's rule, singly and in batches.
//
// The rule is ZIP-215, except that the challenge hashes the canonical encodings of R and A, not those received.
// It is cofactored, so a batch and a single check always agree.
package edsig

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha512"
	"errors"
	"fmt"
	"slices"

	"github.com/oasisprotocol/curve25519-voi/curve"
	"github.com/oasisprotocol/curve25519-voi/curve/scalar"
)

// A PublicKey is a key prepared for many checks. It takes about 1.5 KiB and is safe for concurrent use.
type PublicKey struct {
	encoded curve.CompressedEdwardsY
	negated curve.EdwardsPoint
	table   curve.ExpandedEdwardsPoint // of negated
}

// ParsePublicKey reads any 32 bytes that decode to a curve point, those of small order included.
func ParsePublicKey(key []byte) (*PublicKey, error) {
	if len(key) != ed25519.PublicKeySize {
		return nil, fmt.Errorf("an Ed25519 key has 32 bytes, not %d", len(key))
	}
	k := &PublicKey{encoded: curve.CompressedEdwardsY(key)}
	if !decodePoint(&k.negated, &k.encoded) {
		return nil, errors.New("the Ed25519 key is not on the curve")
	}
	k.table.SetEdwardsPoint(k.negated.Neg(&k.negated))
	return k, nil
}

// decodePoint sets point, and rewrites encoded to its canonical form.
func decodePoint(point *curve.EdwardsPoint, encoded *curve.CompressedEdwardsY) bool {
	if _, err := point.SetCompressedY(encoded); err != nil {
		return false
	}
	if !encoded.IsCanonicalVartime() {
		encoded.SetEdwardsPoint(point)
	}
	return true
}

// Verify reports whether signature is key's signature of message.
func Verify(key, message, signature []byte) bool {
	parsed, err := ParsePublicKey(key)
	var e equation
	return err == nil && e.set(parsed, message, signature) && e.holds()
}

// An equation is the claim that s·B − k·A − R has small order.
type equation struct {
	key  *PublicKey
	r    curve.EdwardsPoint
	s, k scalar.Scalar
	id   int
}

func (e *equation) set(key *PublicKey, message, signature []byte) bool {
	if len(signature) != ed25519.SignatureSize {
		return false
	}
	r := curve.CompressedEdwardsY(signature[:32])
	if _, err := e.s.SetCanonicalBytes(signature[32:]); err != nil || !decodePoint(&e.r, &r) {
		return false
	}
	hash := sha512.New()
	hash.Write(r[:])
	hash.Write(key.encoded[:])
	hash.Write(message)
	var challenge [sha512.Size]byte
	_, err := e.k.SetBytesModOrderWide(hash.Sum(challenge[:0]))
	e.key = key
	return err == nil
}

func (e *equation) holds() bool {
	var sum curve.EdwardsPoint
	return sum.ExpandedTripleScalarMulBasepointVartime(&e.k, &e.key.table, &e.s, &e.r).IsSmallOrder()
}

// A Batch checks many signatures at once. The zero value is empty.
type Batch struct {
	equations []equation
	malformed []int
}

// NewBatch returns a batch with room for n signatures.
func NewBatch(n int) *Batch { return &Batch{equations: make([]equation, 0, n)} }

// Add queues a check under an id of the caller's. It keeps neither slice.
func (b *Batch) Add(id int, key *PublicKey, message, signature []byte) {
	last := len(b.equations)
	b.equations = append(b.equations, equation{id: id})
	if !b.equations[last].set(key, message, signature) {
		b.equations, b.malformed = b.equations[:last], append(b.malformed, id)
	}
}

// Failures returns the ids of the bad signatures, in no particular order.
func (b *Batch) Failures() []int {
	failures := slices.Clone(b.malformed)
	if len(b.equations) > 1 && allHold(b.equations) {
		return failures
	}
	for i := range b.equations {
		if e := &b.equations[i]; !e.holds() {
			failures = append(failures, e.id)
		}
	}
	return failures
}

// allHold checks a random linear combination of the equations; a bad one survives with probability 2^-128.
// The library's batch verifier spends a full-size term on the key of every signature. A log has few writers,
// so here the signatures of one key share a term, which about halves the work.
func allHold(equations []equation) bool {
	const weightSize = 16
	random := make([]byte, weightSize*len(equations))
	rand.Read(random) // the weights must be unpredictable, so they are not the caller's to supply

	var base, product scalar.Scalar
	weights := make([]scalar.Scalar, len(equations))
	scalars := append(make([]*scalar.Scalar, 0, 2*len(equations)+1), &base)
	points := append(make([]*curve.EdwardsPoint, 0, cap(scalars)), curve.ED25519_BASEPOINT_POINT)
	byKey := make(map[*PublicKey]*scalar.Scalar)
	for i := range equations {
		e, weight := &equations[i], &weights[i]
		var bits [scalar.ScalarSize]byte
		copy(bits[:weightSize], random[i*weightSize:])
		if _, err := weight.SetBits(bits[:]); err != nil {
			return false
		}
		keyWeight := byKey[e.key]
		if keyWeight == nil {
			keyWeight = scalar.New()
			byKey[e.key] = keyWeight
			scalars, points = append(scalars, keyWeight), append(points, &e.key.negated)
		}
		scalars, points = append(scalars, weight), append(points, &e.r)
		base.Sub(&base, product.Mul(weight, &e.s))
		keyWeight.Sub(keyWeight, product.Mul(weight, &e.k))
	}
	var sum curve.EdwardsPoint
	return sum.MultiscalarMulVartime(scalars, points).IsSmallOrder()
}
