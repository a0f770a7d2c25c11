package amplog

import (
	"bytes"
	"encoding/binary"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/signers"
)

// A coder writes the value of a mark, or reads it back: one list of fields serves both ways. A match is read after
// each entry about it, so the values that every match has are laid out plainly, and only the rest are dag-cbor.
type coder struct {
	reads  bool
	data   []byte      // what has been written, or is left to read
	match  amp.MatchID // when reading, from the mark's key
	failed bool
}

func code[T any](c *coder, item *Logged[T]) {
	c.fixed(item.Author[:])
	number(c, &item.Time)
	number(c, &item.roster)
	switch v := any(&item.Value).(type) {
	case *Opening:
		c.fixed(v.Game[:], v.A[:], v.B[:], v.Nonce[:])
		number(c, &v.GameID)
		number(c, &v.Opened)
		number(c, &v.Deadline)
		c.domain(&v.Domain)
		v.UUID = c.flag(v.UUID)
	case *Said:
		c.fixed(v.Signer[:], v.Transcript[:])
		number(c, &v.Outcome)
	case *CastVote:
		v.Match = c.match
		number(c, &v.Outcome)
		c.basis(&v.Basis)
		c.fixed(v.Transcript[:])
		c.stake(&v.Stake)
		if v.Basis == amp.Replayed {
			c.fixed(v.Receipt[:], v.Run[:])
		}
	case *amp.Attestation:
		v.Match = c.match
		number(c, &v.Outcome)
		c.basis(&v.Basis)
		if c.reads {
			v.Signature = make([]byte, crypto.SignatureLength)
		}
		c.fixed(v.Transcript[:], v.Signature, v.Winner[:])
		c.domain(&v.Domain)
		if c.stake(&v.Stake) {
			c.fixed(v.Payouts.A[:], v.Payouts.B[:], v.Payouts.Fee[:])
		}
	default:
		codeAsCBOR(c, &item.Value)
	}
}

func codeAsCBOR[T any](c *coder, value *T) {
	if c.reads {
		payload, err := signers.ParsePayload(c.data)
		c.data, c.failed = nil, c.failed || err != nil || payload.Decode(value) != nil
		return
	}
	payload, err := signers.NewPayload(*value)
	c.data, c.failed = append(c.data, payload.Bytes()...), err != nil
}

func (c *coder) fixed(fields ...[]byte) {
	for _, field := range fields {
		if !c.reads {
			c.data = append(c.data, field...)
			continue
		}
		n := copy(field, c.data)
		c.data, c.failed = c.data[n:], c.failed || n < len(field)
	}
}

func number[N ~uint8 | ~uint16 | ~uint64 | ~int64](c *coder, n *N) {
	if !c.reads {
		c.data = binary.AppendUvarint(c.data, uint64(*n))
		return
	}
	value, size := binary.Uvarint(c.data)
	*n, c.data, c.failed = N(value), c.data[max(0, size):], c.failed || size <= 0
}

// flag writes what it is given, and returns that or what it has read.
func (c *coder) flag(set bool) bool {
	var b uint8
	if set {
		b = 1
	}
	number(c, &b)
	return b != 0
}

// basis is text that a zero byte ends.
func (c *coder) basis(b *amp.Basis) {
	if !c.reads {
		c.data = append(append(c.data, *b...), 0)
		return
	}
	text, rest, ok := bytes.Cut(c.data, []byte{0})
	*b, c.data, c.failed = amp.Basis(text), rest, c.failed || !ok
}

func (c *coder) domain(d *amp.SigningDomain) {
	number(c, &d.ChainID)
	c.fixed(d.Contract[:])
}

func (c *coder) stake(s *amp.Stake) (present bool) {
	if present = c.flag(*s != amp.Stake{}); present {
		c.fixed(s.PlayerA[:], s.A[:], s.B[:])
		number(c, &s.FeeBps)
	}
	return present
}
