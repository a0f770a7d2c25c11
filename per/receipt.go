package per

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
)

// A Receipt is a PER with its signature, as the args of a per.receipt action hold them.
type Receipt struct {
	PER       []byte `json:"per"`
	Payload   []byte `json:"payload"`
	Signature []byte `json:"signature"` // empty if the receipt is unsigned
}

// Sign makes a receipt for a run under a snapshot, when the highest clock on the log was
// logseq. A nil signer makes an unsigned receipt, which is only ever informational.
// [Writer.Execute] does this and all that goes with it.
func (d *Domain) Sign(signer Signer, run PER, snapshot gossiplog.ID, logseq uint64) (Receipt, error) {
	receipt := Receipt{PER: run.encode()}
	if _, err := decodePER(receipt.PER); err != nil {
		return Receipt{}, err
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
		return Receipt{}, fmt.Errorf("signing a receipt: %w", err)
	}
	receipt.Signature = signature{hash: hash, key: signer.PublicKey(), bytes: signed}.encode()
	return receipt, nil
}

// A signingPayload holds the seven fields that PER/SIGNATURE/1 signs.
type signingPayload struct {
	domain   Hash
	snapshot gossiplog.ID
	per      ArtifactID
	inputs   []ArtifactID // ascending, without repeats
	program  ArtifactID
	logseq   uint64
	reserved uint32
}

func (p signingPayload) encode() []byte {
	b := slices.Concat(p.domain[:], p.snapshot[:])
	b = appendRef(b, p.per)
	b = appendRefs(b, p.inputs)
	b = appendRef(b, p.program)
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

func payloadHash(payload []byte) Hash { return hashFor("canvasd/PER/SIGNATURE/1", payload) }

func sortedSet(ids []ArtifactID) []ArtifactID {
	return slices.Compact(slices.SortedFunc(slices.Values(ids), ArtifactID.compare))
}

// A signature is PER/SIGNATURE/1's PERSignature.
type signature struct {
	hash  Hash
	key   PublicKey
	bytes []byte
}

func (s signature) encode() []byte {
	b := appendSized(s.hash[:], []byte(s.key.bytes))
	b = appendSized(b, s.bytes)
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
	if Algorithm(r.uint8()) != s.key.Algorithm() || len(s.bytes) != signatureSize {
		r.fail(errors.New("the key and signature do not fit the algorithm"))
	}
	return s, r.finish()
}
