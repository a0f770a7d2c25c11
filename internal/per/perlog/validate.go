package perlog

import (
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/fault"
	"github.com/canvasd/canvasd/per"
)

// A history is what validation may know of the log: the ancestors of the receipt's entry.
type history interface {
	// roster returns the roster in force at the receipt's entry, or nil.
	roster() *per.Roster
	// snapshot reports whether id is a snapshot, and returns the roster in force there, or nil.
	snapshot(id gossiplog.ID) (*per.Roster, bool)
	// visible reports whether an entry with a clock up to logseq carries the artifact.
	visible(id per.ArtifactID, logseq uint64) bool
	// programVisible is like visible, for an artifact that must be tagged as a program.
	programVisible(id per.ArtifactID, logseq uint64) bool
}

// An inspection is all that can be learnt from a receipt's bytes alone. It holds the costly
// part of validation, so that entries can be inspected in parallel and judged in order.
type inspection struct {
	perID     per.ArtifactID
	per       per.PER
	payload   signingPayload
	signature signature

	decodeFault  string // step 0
	signingFault string // steps 3 and 4, which are reported only if 1 and 2 pass
}

func inspect(domain per.Hash, receipt per.Receipt) *inspection {
	in := &inspection{perID: perArtifact(receipt.PER).ID()}
	if in.decodeFault = in.decode(receipt); in.decodeFault == fault.None {
		in.signingFault = in.checkSigning(domain, receipt)
	}
	return in
}

func (in *inspection) decode(receipt per.Receipt) string {
	var err error
	if in.per, err = decodePER(receipt.PER); err != nil {
		return fault.PER
	}
	if len(receipt.Signature) == 0 {
		return fault.Unsigned
	}
	payload, err := decodeSigningPayload(receipt.Payload)
	switch {
	case err != nil:
		return fault.Payload
	case payload.reserved != 0:
		return fault.Reserved
	case !slices.Equal(payload.inputs, sortedSet(payload.inputs)):
		return fault.InputOrder
	}
	in.payload = payload
	return fault.None
}

func (in *inspection) checkSigning(domain per.Hash, receipt per.Receipt) string {
	var err error
	in.signature, err = decodeSignature(receipt.Signature)
	switch {
	case in.payload.domain != domain:
		return fault.Domain
	case !slices.Equal(in.payload.inputs, sortedSet(in.per.Inputs)):
		return fault.Inputs
	case in.payload.program != in.per.Program:
		return fault.Program
	case in.payload.per != in.perID:
		return fault.PERID
	case err != nil:
		return fault.Encoding
	case in.signature.hash != payloadHash(receipt.Payload):
		return fault.PayloadHash
	case !in.signature.key.Verify(in.signature.hash, in.signature.bytes):
		return fault.Verify
	}
	return fault.None
}

// judge returns the first fault of a receipt whose entry has the given ancestors and clock.
func (in *inspection) judge(past history, clock uint64) string {
	if in.decodeFault != fault.None {
		return in.decodeFault
	}
	key, logseq := in.signature.key, in.payload.logseq
	sealed, known := past.snapshot(in.payload.snapshot)
	switch {
	case !known:
		return fault.Snapshot
	case sealed == nil:
		return fault.NoRoster
	case in.signingFault != fault.None:
		return in.signingFault
	case rolesOf(sealed, key) == nil:
		return fault.NotListed
	case !mayExecute(sealed, key):
		return fault.NoExecuteRole
	case !mayExecute(past.roster(), key):
		return fault.Revoked
	case logseq < in.payload.snapshot.Clock() || logseq >= clock:
		return fault.Logseq
	case !past.programVisible(in.payload.program, logseq):
		return fault.ProgramHidden
	}
	for _, input := range in.payload.inputs {
		if !past.visible(input, logseq) {
			return fault.InputHidden
		}
	}
	return fault.None
}

// rolesOf returns the roles that a roster, which may be nil, gives a key of either algorithm.
func rolesOf(roster *per.Roster, key per.PublicKey) []per.Role {
	if roster != nil {
		for _, p := range roster.Principals {
			if p.Key == key {
				return p.Roles
			}
		}
	}
	return nil
}

func mayExecute(roster *per.Roster, key per.PublicKey) bool {
	return slices.Contains(rolesOf(roster, key), per.Execute)
}
