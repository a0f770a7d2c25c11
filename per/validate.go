package per

import (
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
)

// A history is what validation may know of the log: the ancestors of the receipt's entry.
type history interface {
	// roster returns the roster in force at the receipt's entry, or nil.
	roster() *Roster
	// snapshot reports whether id is a snapshot, and returns the roster in force there, or nil.
	snapshot(id gossiplog.ID) (*Roster, bool)
	// visible reports whether an entry with a clock up to logseq carries the artifact.
	visible(id ArtifactID, logseq uint64) bool
	// programVisible is like visible, for an artifact that must be tagged as a program.
	programVisible(id ArtifactID, logseq uint64) bool
}

// An inspection is all that can be learnt from a receipt's bytes alone. It holds the costly
// part of validation, so that entries can be inspected in parallel and judged in order.
type inspection struct {
	perID     ArtifactID
	per       PER
	payload   signingPayload
	signature signature

	decodeFault  fault // step 0
	signingFault fault // steps 3 and 4, which are reported only if 1 and 2 pass
}

func inspect(domain Hash, receipt Receipt) *inspection {
	in := &inspection{perID: perArtifact(receipt.PER).ID()}
	if in.decodeFault = in.decode(receipt); in.decodeFault == noFault {
		in.signingFault = in.checkSigning(domain, receipt)
	}
	return in
}

func (in *inspection) decode(receipt Receipt) fault {
	var err error
	if in.per, err = decodePER(receipt.PER); err != nil {
		return faultPER
	}
	if len(receipt.Signature) == 0 {
		return faultUnsigned
	}
	payload, err := decodeSigningPayload(receipt.Payload)
	switch {
	case err != nil:
		return faultPayload
	case payload.reserved != 0:
		return faultReserved
	case !slices.Equal(payload.inputs, sortedSet(payload.inputs)):
		return faultInputOrder
	}
	in.payload = payload
	return noFault
}

func (in *inspection) checkSigning(domain Hash, receipt Receipt) fault {
	var err error
	in.signature, err = decodeSignature(receipt.Signature)
	switch {
	case in.payload.domain != domain:
		return faultDomain
	case !slices.Equal(in.payload.inputs, sortedSet(in.per.Inputs)):
		return faultInputs
	case in.payload.program != in.per.Program:
		return faultProgram
	case in.payload.per != in.perID:
		return faultPERID
	case err != nil:
		return faultEncoding
	case in.signature.hash != payloadHash(receipt.Payload):
		return faultPayloadHash
	case !in.signature.key.verify(in.signature.hash, in.signature.bytes):
		return faultVerify
	}
	return noFault
}

// judge returns the first fault of a receipt whose entry has the given ancestors and clock.
func (in *inspection) judge(past history, clock uint64) fault {
	if in.decodeFault != noFault {
		return in.decodeFault
	}
	key, logseq := in.signature.key, in.payload.logseq
	sealed, known := past.snapshot(in.payload.snapshot)
	switch {
	case !known:
		return faultSnapshot
	case sealed == nil:
		return faultNoRoster
	case in.signingFault != noFault:
		return in.signingFault
	case !sealed.listsKey(key):
		return faultNotListed
	case !sealed.KeyHas(key, Execute):
		return faultNoExecuteRole
	case !past.roster().KeyHas(key, Execute):
		return faultRevoked
	case logseq < in.payload.snapshot.Clock() || logseq >= clock:
		return faultLogseq
	case !past.programVisible(in.payload.program, logseq):
		return faultProgramHidden
	}
	for _, input := range in.payload.inputs {
		if !past.visible(input, logseq) {
			return faultInputHidden
		}
	}
	return noFault
}
