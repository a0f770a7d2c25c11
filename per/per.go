package per

import (
	"encoding/binary"
	"fmt"

	"github.com/canvasd/canvasd/internal/per/wire"
)

// A Status says how a run ended. A receipt for a failed run attests the failure.
type Status uint8

// The ways in which a run can end.
const (
	StatusOK             Status = iota
	StatusInvalidProgram        // the module does not load
	StatusInvalidInputs         // the program declined its inputs
	StatusRuntimeFailed         // it trapped, or passed a limit that is the same on every machine
)

func (s Status) String() string {
	switch s {
	case StatusOK:
		return "OK"
	case StatusInvalidProgram:
		return "INVALID_PROGRAM"
	case StatusInvalidInputs:
		return "INVALID_INPUTS"
	case StatusRuntimeFailed:
		return "RUNTIME_FAILED"
	}
	return fmt.Sprintf("status %d", uint8(s))
}

// A PER describes one run. It names no executor and no time, so all who agree on a run arrive
// at the same [PER.ID].
type PER struct {
	Program ArtifactID   `json:"program"`
	Inputs  []ArtifactID `json:"inputs"`  // in the order given to the program
	Outputs []ArtifactID `json:"outputs"` // none unless the status is OK
	Status  Status       `json:"status"`
}

// ID returns the PER's own artifact ID.
func (p PER) ID() ArtifactID { return p.Artifact().ID() }

// Artifact returns the PER's encoding, tagged as one.
func (p PER) Artifact() Artifact {
	b := binary.BigEndian.AppendUint16(nil, wire.PERVersion)
	b = wire.AppendRef(b, p.Program)
	b = wire.AppendRefs(b, p.Inputs)
	b = wire.AppendRefs(b, p.Outputs)
	return Artifact{Tag: new(TagPER), Bytes: append(b, byte(p.Status))}
}
