package perlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/wire"
	"github.com/canvasd/canvasd/per"
)

// Sign makes a receipt for a run under a snapshot, when the highest clock on the log was
// logseq. A nil signer makes an unsigned receipt, which is only ever informational.
// [Writer.Execute] does this and all that goes with it.
func (d *Domain) Sign(signer per.Signer, run per.PER, snapshot gossiplog.ID, logseq uint64) (per.Receipt, error) {
	receipt := per.Receipt{PER: run.Artifact().Bytes}
	if _, err := decodePER(receipt.PER); err != nil {
		return per.Receipt{}, err
	}
	receipt.Payload = signingPayload{
		domain:   d.id,
		snapshot: snapshot,
		per:      perArtifact(receipt.PER).ID(),
		inputs:   sortedSet(run.Inputs),
		program:  run.Program,
		logseq:   logseq,
	}.encode()
	if signer == nil {
		return receipt, nil
	}
	hash := payloadHash(receipt.Payload)
	signed, err := signer.SignHash(hash)
	if err != nil {
		return per.Receipt{}, fmt.Errorf("signing a receipt: %w", err)
	}
	receipt.Signature = signature{hash: hash, key: signer.PublicKey(), bytes: signed}.encode()
	return receipt, nil
}

// A signingPayload holds the seven fields that PER/SIGNATURE/1 signs.
type signingPayload struct {
	domain   per.Hash
	snapshot gossiplog.ID
	per      per.ArtifactID
	inputs   []per.ArtifactID // ascending, without repeats
	program  per.ArtifactID
	logseq   uint64
	reserved uint32
}

func (p signingPayload) encode() []byte {
	b := slices.Concat(p.domain[:], p.snapshot[:])
	b = wire.AppendRef(b, p.per)
	b = wire.AppendRefs(b, p.inputs)
	b = wire.AppendRef(b, p.program)
	b = binary.BigEndian.AppendUint64(b, p.logseq)
	return binary.BigEndian.AppendUint32(b, p.reserved)
}

func decodeSigningPayload(encoded []byte) (signingPayload, error) {
	var p signingPayload
	r := reader{rest: encoded}
	r.fill(p.domain[:])
	r.fill(p.snapshot[:])
	p.per, p.inputs, p.program = r.ref(), r.refs(), r.ref()
	p.logseq, p.reserved = r.uint64(), r.uint32()
	return p, r.finish()
}

func payloadHash(payload []byte) per.Hash { return wire.HashFor("canvasd/PER/SIGNATURE/1", payload) }

func sortedSet(ids []per.ArtifactID) []per.ArtifactID {
	return slices.Compact(slices.SortedFunc(slices.Values(ids), func(a, b per.ArtifactID) int { return bytes.Compare(a[:], b[:]) }))
}

const signatureSize = 64 // under either algorithm

// A signature is PER/SIGNATURE/1's PERSignature.
type signature struct {
	hash  per.Hash
	key   per.PublicKey
	bytes []byte
}

func (s signature) encode() []byte {
	key, _ := s.key.MarshalBinary() // it cannot fail
	b := wire.AppendSized(s.hash[:], key)
	b = wire.AppendSized(b, s.bytes)
	return append(b, byte(s.key.Algorithm()))
}

func decodeSignature(encoded []byte) (signature, error) {
	var s signature
	r := reader{rest: encoded}
	r.fill(s.hash[:])
	if err := s.key.UnmarshalBinary(r.sized()); err != nil {
		r.fail(err)
	}
	s.bytes = r.sized()
	if per.Algorithm(r.uint8()) != s.key.Algorithm() || len(s.bytes) != signatureSize {
		r.fail(errors.New("the key and signature do not fit the algorithm"))
	}
	return s, r.finish()
}

func perArtifact(encoded []byte) per.Artifact {
	return per.Artifact{Tag: new(per.TagPER), Bytes: encoded}
}
