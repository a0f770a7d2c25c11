package per

import (
	"encoding/binary"
	"fmt"
)

const perVersion = 1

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
func (p PER) ID() ArtifactID { return perArtifact(p.encode()).ID() }

func (p PER) encode() []byte {
	b := binary.BigEndian.AppendUint16(nil, perVersion)
	b = appendRef(b, p.Program)
	b = appendRefs(b, p.Inputs)
	b = appendRefs(b, p.Outputs)
	return append(b, byte(p.Status))
}

func decodePER(encoded []byte) (PER, error) {
	r := reader{rest: encoded}
	if version := r.uint16(); version != perVersion {
		r.fail(fmt.Errorf("version %d is unknown", version))
	}
	p := PER{Program: r.ref(), Inputs: r.refs(), Outputs: r.refs(), Status: Status(r.uint8())}
	if p.Status > StatusRuntimeFailed {
		r.fail(fmt.Errorf("%v is unknown", p.Status))
	}
	if p.Status != StatusOK && len(p.Outputs) > 0 {
		r.fail(fmt.Errorf("a run that ended with %v has outputs", p.Status))
	}
	if err := r.finish(); err != nil {
		return PER{}, fmt.Errorf("malformed PER: %w", err)
	}
	return p, nil
}
